"""Fits gap fluctuations and an Urbach tail to a measured edge (Gharabeiki Eq. 16 and 18)."""

import math
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM, Array
from ..core.measurement import Window
from ..core.uncertainty import WINDOWS, Key, Uncertain
from ..errors import InputError
from ..losses.details import Details
from .absorption import OPAQUE_DEPTH, fluctuating_absorptance, optical_depth
from .fitting import LogFit, Points, clear_points, fit_logs

_FEWEST_POINTS = 12
# An opaque film shows only one mix of its gap and alpha0 d. This sigma of ln(alpha0 d) about 0
# keeps the fit from drifting along the other, and is too wide to matter elsewhere.
_LOG_DEPTH_SIGMA = 3.0


class Slider(NamedTuple):
    low: float
    high: float
    step: float


@dataclass(frozen=True)
class EdgeParameters:
    """A = plateau x (Gharabeiki Eq. 16 and 18)."""

    local_gap_eV: float
    sigma_meV: float
    urbach_energy_meV: float
    alpha0_d: float
    plateau: float

    def __post_init__(self) -> None:
        values = astuple(self)
        positive = (self.local_gap_eV, self.alpha0_d, self.plateau)
        if not all(0 <= value < math.inf for value in values) or 0 in positive:
            names = ", ".join(f"{f.name} {v:g}" for f, v in zip(fields(self), values, strict=True))
            raise InputError(f"An edge needs positive parameters; only widths may be 0: {names}.")

    def absorptance(self, energy_eV: Array, temperature_K: float) -> Array:
        return self.plateau * fluctuating_absorptance(
            energy_eV,
            band_gap_eV=self.local_gap_eV,
            sigma_meV=self.sigma_meV,
            urbach_energy_meV=self.urbach_energy_meV,
            alpha0_d=self.alpha0_d,
            temperature_K=temperature_K,
        )

    def local_absorptance(self, energy_eV: Array, temperature_K: float) -> Array:
        """Of a spot that has the mean gap."""
        excess = energy_eV - self.local_gap_eV
        depth = optical_depth(excess, self.urbach_energy_meV, self.alpha0_d, temperature_K)
        return -self.plateau * np.expm1(-depth)

    def sliders(self) -> dict[str, Slider]:
        """A range around each of these parameters, by field name; the glossary has their labels."""
        gap, sigma, urbach, depth, plateau = astuple(self)
        return {
            "local_gap_eV": Slider(gap - 0.15, gap + 0.15, 0.001),
            "sigma_meV": Slider(0.0, max(80.0, sigma), 0.5),
            "urbach_energy_meV": Slider(0.0, max(25.0, urbach), 0.1),
            "alpha0_d": Slider(min(0.05, depth), max(5.0, 2 * depth), 0.01),
            "plateau": Slider(min(0.3, plateau), max(1.0, plateau), 0.005),
        }


def from_fitted(x: Array) -> EdgeParameters:
    """The fit varies sigma squared, in which the model stays linear down to 0, and two logs."""
    gap, variance, urbach, log_depth, log_plateau = x.tolist()
    return EdgeParameters(
        gap, math.sqrt(variance), urbach, math.exp(log_depth), math.exp(log_plateau)
    )


@dataclass(frozen=True, eq=False)
class EdgeFit:
    """`fitted` holds the numbers that `from_fitted` takes.

    An `opaque` film saturates within its tail, which hides its gap and its thickness.
    """

    fitted: list[Uncertain]
    window: Window
    misfit: float
    opaque: bool

    @property
    def parameters(self) -> EdgeParameters:
        return from_fitted(np.array([number.value for number in self.fitted]))

    def numbers(self) -> dict[str, Uncertain]:
        gap, variance, urbach, log_depth, log_plateau = self.fitted
        sigma = math.sqrt(variance.value)
        # A secant instead of the tangent, which is infinite at 0.
        slope = 1 / (sigma + math.sqrt(variance.value + variance.scatter + 1e-12))
        return {
            "local_gap_eV": gap,
            "sigma_meV": (variance - variance.value) * slope + sigma,
            "urbach_energy_meV": urbach,
            "alpha0_d": log_depth.exp(),
            "plateau": log_plateau.exp(),
        }


def fit_edge(details: Details) -> EdgeFit | None:
    """From the deep tail to a little above the gap, short of any blue roll-off.

    None if the analysis found too little of an edge.
    """
    edge, measured, band = details.edge, details.measured_edge, details.band
    if edge is None or not (measured or band):
        return None
    if details.gap:
        gap, width = details.gap.gap_eV.value, details.gap.width_eV.value
    elif measured:
        gap, width = measured.onset_eV, measured.rise_eV
    else:
        assert band is not None
        gap, width = band.peak_eV, band.width_eV / 2.6
    urbach = details.urbach
    low = min(urbach.window[0], gap - 2 * width) if urbach else 0.0
    step = min(max(width / 12, 0.001), 0.004)
    reach = 0.08 + 4 * width
    wide, narrow = (clear_points(edge, (low, gap + r), step, gap) for r in (reach, 0.7 * reach))
    if narrow.energy_eV.size < _FEWEST_POINTS:
        return None
    highest = float(wide.log_value.max())
    tail_meV = 1e3 * urbach.energy.value if urbach else 15.0
    ranges = [
        (gap, max(gap - 0.4, 0.05), gap + 0.4),
        ((700 * width) ** 2, 0.0, 200.0**2),
        (tail_meV, 0.5, 200.0),
        (0.0, math.log(0.01), math.log(100.0)),
        # A measured curve cannot exceed 1; luminescence alone has no scale.
        (highest, highest - 1, max(highest + 0.02, 0.02) if measured else highest + 2),
    ]
    main = _fit(wide, ranges, details)
    again = [(p.value, *limits[1:]) for p, limits in zip(main.parameters, ranges, strict=True)]
    other = _fit(narrow, again, details)
    fitted = [
        a.widened(WINDOWS, "edge fit", b.value - a.value)
        for a, b in zip(main.parameters, other.parameters, strict=True)
    ]
    best = from_fitted(np.array([number.value for number in fitted]))
    urbach_meV, temperature_K = best.urbach_energy_meV, details.measurement.temperature_K
    # The covariance misses this valley, which is flat on one side only.
    opaque = (
        optical_depth(urbach_meV / 2e3, urbach_meV, best.alpha0_d, temperature_K) > OPAQUE_DEPTH
    )
    opaque = bool(opaque) or fitted[3].scatter > _LOG_DEPTH_SIGMA / 2
    window = (float(wide.energy_eV[0]), float(wide.energy_eV[-1]))
    return EdgeFit(fitted, window, main.misfit, opaque)


def _fit(points: Points, ranges: list[tuple[float, float, float]], details: Details) -> LogFit:
    temperature_K = details.measurement.temperature_K

    def deviation(x: Array) -> Array:
        model = from_fitted(x).absorptance(points.energy_eV, temperature_K)
        return np.append(np.log(model + 1e-300) - points.log_value, x[3])

    levers = {key: np.append(lever, 0.0) for key, lever in _levers(points, details).items()}
    return fit_logs(deviation, np.append(points.noise, _LOG_DEPTH_SIGMA), ranges, levers)


def _levers(points: Points, details: Details) -> dict[Key, Array]:
    """How the logarithm of the edge moves with the scale, tilt, temperature and wavelength."""
    energy, joint, measured = points.energy_eV, details.joint, details.measured_edge
    levers: dict[Key, Array] = {measured.kind: np.ones_like(energy)} if measured else {}
    if details.band:
        temperature_K = details.measurement.temperature_K
        kt = BOLTZMANN_EV_K * temperature_K
        share = np.interp(energy, joint.edge.energy_eV, joint.share) if joint else 1.0
        centre = joint.centre_eV if joint else float(energy[-1])
        shifted = (np.gradient(points.log_value, energy) - 1 / kt) * energy**2 / HC_EV_NM
        levers["tilt"] = share * (energy - centre)
        levers["temperature"] = -levers["tilt"] / (kt * temperature_K)
        levers["wavelength"] = share * (shifted - np.interp(centre, energy, shifted))
    return levers
