"""The fit of Planck's generalised law to the high-energy wing (Gharabeiki, Eq. 20, SI note 9)."""

from dataclasses import dataclass

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM, Array
from ..core.findings import Findings
from ..core.measurement import Window
from ..core.numerics import Line, excess, first, fit_line, running_mean
from ..core.uncertainty import NOISE, WINDOWS, Uncertain
from ..radiometry import BLACK_BODY_PREFACTOR
from .band import BACKGROUND, Band
from .joint import Overlap

# The wing begins at the first of these heights of the emission that leaves a factor 4 to fit.
START_HEIGHTS = (0.1, 0.25, 0.6)
END_HEIGHT = 0.003
# It ends sooner where the background is not known to this share of the signal.
MOST_BACKGROUND = 0.1
# Evens out the weights, so that the far wing, where A is flattest, has a say.
WING_WEIGHT_FLOOR = 0.02


@dataclass(frozen=True, eq=False)
class PlanckFit:
    """`ordinate` is ln(flux h^3 c^2 / (2 pi A E^2)), which should be (splitting - E) / kT."""

    window: Window
    splitting_eV: Uncertain
    temperature_K: Uncertain | None
    line: Line
    energy_eV: Array
    ordinate: Array

    def differential_temperature(self) -> tuple[Array, Array]:
        """Energies where the ordinate falls, and the temperature from its local slope."""
        reach = max(min(5, self.energy_eV.size // 5), 1)
        x, y = running_mean(self.energy_eV, reach // 2), running_mean(self.ordinate, reach // 2)
        slope = (y[2 * reach :] - y[: -2 * reach]) / (x[2 * reach :] - x[: -2 * reach])
        return x[reach:-reach][slope < 0], -1 / (BOLTZMANN_EV_K * slope[slope < 0])


def wing_window(band: Band, window: Window | None, found: Findings) -> Window | None:
    energy = band.energy_eV
    if by_hand := found.chosen(window, energy, "Planck"):
        return float(energy[by_hand][0]), float(energy[by_hand][-1])
    wing = band.height[band.peak :]
    stop = first((wing < END_HEIGHT) | (band.doubt[band.peak :] > MOST_BACKGROUND))
    for height in START_HEIGHTS:
        start = first(wing < height)
        if stop - start >= 4 and wing[stop - 1] < height / 4:
            return float(energy[band.peak + start]), float(energy[band.peak + stop - 1])
    return None


def fit_planck(
    band: Band, overlap: Overlap | None, temperature_K: float, window: Window
) -> PlanckFit | None:
    """The splitting at the known temperature, and the free slope's temperature. No curve: A = 1."""
    energy, variance, doubt = band.energy_eV, band.variance, band.doubt
    ordinate = band.log_flux - np.log(BLACK_BODY_PREFACTOR * energy**2)
    if overlap:
        energy, variance, doubt = overlap.energy_eV, overlap.variance, doubt[overlap.bins]
        ordinate = ordinate[overlap.bins] - overlap.log_value
    inside = slice(energy.searchsorted(window[0]), energy.searchsorted(window[1], side="right"))
    if inside.stop - inside.start < 3:
        return None
    x, doubt = energy[inside], doubt[inside]
    variance = variance[inside] + doubt**2
    line = fit_line(x, ordinate[inside], variance, WING_WEIGHT_FLOOR)
    background = (
        fit_line(x, doubt, variance, WING_WEIGHT_FLOOR) if doubt[0] else Line(0, 0, 0, 0, 0)
    )
    kt = BOLTZMANN_EV_K * temperature_K
    name = "Planck" if overlap else "Planck, A = 1"
    # Moving the window by a quarter of its width moves the result by the slope's misfit.
    misfit = excess(line.slope + 1 / kt, line.slope_sigma)
    splitting = Uncertain(
        line.centre + kt * line.level,
        {
            "emission": kt,
            "tilt": kt * line.centre,
            "temperature": BOLTZMANN_EV_K * line.level,
            "wavelength": kt * line.slope * line.centre**2 / HC_EV_NM,
            BACKGROUND: kt * background.level,
            (NOISE, name): kt * line.level_sigma,
            (WINDOWS, name): kt * misfit * (window[1] - window[0]) / 4,
        },
    )
    if overlap:
        splitting.parts[overlap.kind] = -kt
    temperature = None
    if line.slope < -4 * line.slope_sigma:
        noise = (NOISE, f"{name} slope")
        parts = {"tilt": 1.0, noise: line.slope_sigma, BACKGROUND: background.slope}
        temperature = -1 / (BOLTZMANN_EV_K * Uncertain(line.slope, parts))
    return PlanckFit(window, splitting, temperature, line, energy, ordinate)
