"""The Urbach energy (Wolter, 4.1), and a tail for an edge that has no luminescence."""

import math
from dataclasses import dataclass

import numpy as np

from ..constants import BOLTZMANN_EV_K, Array
from ..core.curves import Fraction
from ..core.findings import Findings
from ..core.measurement import Window
from ..core.numerics import Line, first, fit_line, widths
from ..core.uncertain import EXTRAPOLATION, NOISE, WINDOWS, Uncertain, exact, relative
from ..radiometry import black_body
from .band import Band
from .direct import NAMES, Direct

# Upper ends of the windows, as heights of the emission. Nearer the peak the edge's width adds.
HEIGHTS = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
WANTED_PRECISION = 0.012
WORST_PRECISION = 0.15
FILLED_WITHIN_KT = 5.0
TAIL_LENGTH_EV = 0.5


@dataclass(frozen=True, eq=False)
class UrbachFit:
    """`line` is fitted to `log_alpha_d`, the logarithm of -ln(1 - A)."""

    window: Window
    energy: Uncertain
    line: Line
    energy_eV: Array
    log_alpha_d: Array


def _log_alpha_d(absorptance: Array) -> Array:
    return np.log(-np.log1p(-np.minimum(absorptance, 0.99)))


def fit_urbach(
    band: Band, log_scale: float, temperature_K: float, window: Window | None, found: Findings
) -> UrbachFit | None:
    """From luminescence, in the deepest window that the noise allows."""
    energy, variance = band.energy_eV, band.variance
    log_value = band.log_flux - log_scale - np.log(black_body(energy, temperature_K))
    log_alpha = _log_alpha_d(np.exp(np.minimum(log_value, 0)))

    def fit(start: int, stop: int) -> Line:
        return fit_line(energy[start:stop], log_alpha[start:stop], variance[start:stop], 0.005)

    if by_hand := found.chosen(window, energy, "Urbach"):
        start, stop = by_hand.start, by_hand.stop
        line = fit(start, stop)
    else:
        falling = band.height[: band.peak + 1][::-1]
        # Further down, stray light and defect bands take over in real spectra.
        start = band.peak + 1 - first(falling < 1e-4)
        if band.spectrum.absolute:
            # Near the splitting the states are filled, which steepens the flank.
            filled_eV = (log_scale + FILLED_WITHIN_KT) * BOLTZMANN_EV_K * temperature_K
            start = max(start, int(energy.searchsorted(filled_eV)))
        stops = [band.peak + 1 - first(falling < height) for height in HEIGHTS]
        # A tail as wide as kT emits a band that never falls, so the absorptance bounds it instead.
        stops.append(min(first(log_value > math.log(0.01)), energy.size - 1))
        stops = [stop for stop in stops if stop - start >= 5]
        if not stops:
            return None
        fits = []
        for stop in stops:
            line = fit(start, stop)
            offset = energy[start:stop] - line.centre
            noise = 1 / math.sqrt(offset.dot(offset / variance[start:stop]))
            # Noise against the bias of a shallow window.
            doubt = math.hypot(noise / max(line.slope, 1e-9), band.height[stop - 1] ** 2)
            fits.append((doubt, stop, line))
            if doubt < WANTED_PRECISION:
                break
        _, stop, line = min(fits)
    if not line.slope > line.slope_sigma / WORST_PRECISION:
        return None
    slope = Uncertain(
        line.slope,
        {
            "tilt": 1.0,
            "temperature": -1 / (BOLTZMANN_EV_K * temperature_K**2),
            (NOISE, "Urbach"): line.slope_sigma,
        },
    )
    # What the edge's width adds to the slope grows about as the square of the height.
    misfit = line.slope * float(min(band.height[stop - 1], 0.3)) ** 2
    if stop - start >= 6:
        middle = min(max(int(energy.searchsorted(line.centre)), start + 3), stop - 3)
        deep, shallow = fit(start, middle), fit(middle, stop)
        # Only as far as the two halves differ by more than their noise.
        noise = math.hypot(deep.slope_sigma, shallow.slope_sigma)
        excess = (deep.slope - shallow.slope) ** 2 - 2 * noise**2
        misfit = max(misfit, math.sqrt(max(excess, 0.0)) / 2)
    slope = slope.widened(WINDOWS, "Urbach", misfit)
    limits = (float(energy[start]), float(energy[stop - 1]))
    return UrbachFit(limits, exact(1.0) / slope, line, energy, log_alpha)


@dataclass(frozen=True, eq=False)
class Tail:
    """A direct curve continued by a fit. `dark_flux` is F_0, or None where the tail diverges."""

    fit: UrbachFit
    edge: Fraction
    dark_flux: Uncertain | None


def attach_tail(
    direct: Direct, temperature_K: float, window: Window | None, found: Findings
) -> Tail | None:
    """Fit the lowest readings that stand clear of the floor, and continue them downwards."""
    points = direct.points
    assert points.sigma is not None
    value = points.value - direct.offset
    doubt = np.hypot(points.sigma, direct.floor / 2)
    stop = int(points.energy_eV.searchsorted(direct.onset_eV)) + 2
    clear = slice(stop - first((value < 5 * doubt)[:stop][::-1]), stop)
    energy, value, doubt = points.energy_eV[clear], value[clear], doubt[clear]
    name = NAMES[direct.kind]
    if energy.size < 2 or value[0] > 0.25 * direct.plateau:
        return None
    log_alpha, variance = _log_alpha_d(value), (doubt / value) ** 2
    inside = found.chosen(window, energy, "Urbach")
    if inside is None:
        reach = first(value > min(20 * value[0], max(0.15 * direct.plateau, 4 * value[0])))
        inside = slice(0, max(reach, 3 if value[:3].max() < 0.5 * direct.plateau else 2))
    x, y = energy[inside], log_alpha[inside]
    line = fit_line(x, y, variance[inside], 0.05)
    if line.slope <= 0:
        return None

    # Gap fluctuations bend the logarithm: such an edge steepens on under the floor.
    bend = 0.0
    if x.size >= 4:
        terms = np.polyfit(x - line.centre, y, 2, w=1 / np.sqrt(variance[inside] + 0.05**2))
        bend = max(-2 * float(terms[0]), 0.0)
    step = min(direct.rise_eV / 10, 0.002)
    depth = np.arange(step, min(TAIL_LENGTH_EV, x[0] / 2), step)
    steepening = np.minimum(bend * (depth + line.centre - x[0]), 0.6 * line.slope)
    anchor = float(x[0])
    above = direct.energy_eV >= anchor
    measured = direct.value[above]
    # The floor's offset is taken out where it matters, and left in the plateau.
    measured = measured - direct.offset * np.maximum(1 - measured / direct.plateau, 0)
    tail = measured[0] * np.exp(-np.cumsum(line.slope + steepening) * step)
    grid = np.concatenate((anchor - depth[::-1], direct.energy_eV[above]))
    noise = np.sqrt(direct.noise_density[above] / widths(direct.energy_eV[above]))
    edge = Fraction(
        grid, np.concatenate((tail[::-1], measured)), np.concatenate((tail[::-1], noise))
    )

    unsettled = min(bend * (x[-1] - x[0]), 0.5 * line.slope)
    slope = Uncertain(
        line.slope, {(NOISE, "Urbach"): line.slope_sigma, (WINDOWS, "Urbach"): unsettled}
    )
    fit = UrbachFit((anchor, float(x[-1])), exact(1.0) / slope, line, energy, log_alpha)
    kt = BOLTZMANN_EV_K * temperature_K
    weight = black_body(grid, temperature_K) * widths(grid)
    emitted = edge.value * weight
    dark_flux = float(emitted.sum())
    share = float(emitted[: depth.size].sum()) / dark_flux
    converges = dark_flux > 0 and (line.slope + steepening[-1]) * kt > 1.1
    found.warn(
        "tail_extrapolated",
        f"Without luminescence the {name} was continued below {anchor:.3f} eV by a fitted Urbach "
        f"tail of {1e3 / line.slope:.1f} meV"
        + (f", which holds {share:.0%} of J_0." if converges else ", too wide to give J_0."),
        "Measure EL or PL: it gives the tail far below the noise floor.",
    )
    if not converges:
        return Tail(fit, edge, None)
    lever = float(emitted[: depth.size] @ depth[::-1]) / dark_flux
    rough = emitted[depth.size :] * noise / np.maximum(np.abs(measured), noise) / dark_flux
    # Straight lines between the readings bound what the interpolation can do.
    chords = np.interp(grid[depth.size :], points.energy_eV, points.value) - direct.value[above]
    parts = {
        direct.kind: 1.0,
        "temperature": float(emitted.dot(grid)) / dark_flux / (kt * temperature_K),
        (NOISE, "Urbach"): -lever * line.slope_sigma,
        (NOISE, "edge"): math.sqrt(rough @ rough + share**2 * variance[inside][0]),
        (WINDOWS, "interpolation"): float(chords @ weight[depth.size :]) / dark_flux / 4,
        (EXTRAPOLATION, "tail"): min(lever * max(unsettled / 2, 0.1 * line.slope), 2.0),
    }
    return Tail(fit, edge, relative(dark_flux, parts))
