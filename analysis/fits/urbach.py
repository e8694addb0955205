"""The Urbach energy from luminescence (Wolter, 4.1)."""

import math
from dataclasses import dataclass

import numpy as np

from ..constants import BOLTZMANN_EV_K, Array
from ..core.findings import Findings
from ..core.measurement import Window
from ..core.numerics import Line, excess, first, fit_line, least_squares, rms
from ..core.uncertainty import NOISE, WINDOWS, Key, Uncertain
from ..radiometry import black_body
from .band import BACKGROUND, Band

# Upper ends of the windows, as heights of the emission. Nearer the peak the edge's width adds to
# the slope, by about the square of the height, or `SHALLOW_DOUBT` times the root of the
# absorptance if that is less.
HEIGHTS = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
SHALLOW_DOUBT = 0.7
FLANK_HEIGHTS = (0.05, 0.3)
# Further down, stray light and defect bands take over in real spectra.
LOWEST_HEIGHT = 1e-4
# The window begins where the background is known to this share of the signal.
MOST_TAIL_BACKGROUND = 0.1
# A tail as wide as kT emits a band that never falls, so this absorptance bounds its window.
TAIL_ABSORPTANCE = 0.01
FEWEST_TAIL_BINS = 5
# Evens out the weights, so that the deep bins have a say.
TAIL_WEIGHT_FLOOR = 0.005
# The noise itself is known only within this factor.
NOISE_MARGIN = 1.5
WANTED_PRECISION = 0.012
WORST_PRECISION = 0.15
# Within this of the splitting the states are filled, which steepens the flank.
FILLED_WITHIN_KT = 5.0
OPAQUE = 0.99
# Up to this height an edge's logarithm is a parabola, within this. What is left is taken as a wave
# of this period, such as fringes too few to be found: in a short window it passes for a slope.
WAVY_HEIGHT, SMOOTH_WITHIN, WAVE_PERIOD_EV = 0.4, 0.012, 0.1
# A shoulder's flank reaches into the window, and tilts it by this times the root of its share.
SHOULDER_TILT = 0.5


@dataclass(frozen=True, eq=False)
class UrbachFit:
    """`line` is fitted to `log_alpha_d`, the logarithm of -ln(1 - A)."""

    window: Window
    energy: Uncertain
    line: Line
    energy_eV: Array
    log_alpha_d: Array


def log_alpha_d(absorptance: Array) -> Array:
    return np.log(-np.log1p(-np.minimum(absorptance, OPAQUE)))


def fit_urbach(
    band: Band,
    log_scale: float,
    temperature_K: float,
    window: Window | None,
    found: Findings,
    log_gain: Array | float = 0.0,
) -> UrbachFit | None:
    """In the deepest window that noise and background allow. `log_gain` is what fringes add."""
    energy, variance = band.energy_eV, band.variance
    log_value = band.log_flux - log_scale - log_gain - np.log(black_body(energy, temperature_K))
    log_alpha = log_alpha_d(np.exp(np.clip(log_value, -700, 0)))
    weighting = variance + band.doubt**2

    def fit(start: int, stop: int, y: Array = log_alpha) -> Line:
        return fit_line(energy[start:stop], y[start:stop], weighting[start:stop], TAIL_WEIGHT_FLOOR)

    if by_hand := found.chosen(window, energy, "Urbach"):
        start, stop = by_hand.start, by_hand.stop
    else:
        start = _deepest_bin(band, log_scale, temperature_K)
        stops = [band.peak + 1 - first(band.height[band.peak :: -1] < top) for top in HEIGHTS]
        stops.append(min(first(log_value > math.log(TAIL_ABSORPTANCE)), energy.size - 1))
        best = (math.inf, 0)
        for stop in (stop for stop in stops if stop - start >= FEWEST_TAIL_BINS):
            line = fit(start, stop)
            offset = energy[start:stop] - line.centre
            noise = 1 / math.sqrt(offset @ (offset / weighting[start:stop]))
            # Noise against the bias of a shallow window.
            doubt = math.hypot(noise / max(line.slope, 1e-9), band.height[stop - 1] ** 2)
            best = min(best, (doubt, stop))
            if doubt < WANTED_PRECISION:
                break
        if not (stop := best[1]):
            return None
    line = fit(start, stop)
    if not line.slope > line.slope_sigma / WORST_PRECISION:
        return None
    shallow_bias = SHALLOW_DOUBT * math.exp(min(log_value[stop - 1], 0.0) / 2)
    misfit = line.slope * min(float(band.height[stop - 1]) ** 2, shallow_bias)
    if stop - start >= 6:
        middle = min(max(int(energy.searchsorted(line.centre)), start + 3), stop - 3)
        deep, shallow = fit(start, middle), fit(middle, stop)
        # Only as far as the two halves differ by more than their noise.
        noise = math.sqrt(2) * math.hypot(deep.slope_sigma, shallow.slope_sigma)
        misfit = max(misfit, excess(deep.slope - shallow.slope, noise) / 2)
    # Ripples and dips are not noise: they do not average out along the window.
    x, left = energy[start:stop], (log_alpha - line.at(energy))[start:stop]
    weight = 1 / (weighting[start:stop] + TAIL_WEIGHT_FLOOR**2)
    rough = excess(rms(left, weight), NOISE_MARGIN * rms(np.sqrt(weighting[start:stop]), weight))
    misfit = max(misfit, rough / rms(x - line.centre, weight))
    if not by_hand:
        # An edge's logarithm only steepens downwards. If it is steeper higher up, the window holds
        # other light.
        low, high = (band.peak + 1 - first(band.height[band.peak :: -1] < h) for h in FLANK_HEIGHTS)
        low = max(low, start)
        if high > stop and high - low >= FEWEST_TAIL_BINS:
            flank = fit(low, high)
            steeper = flank.slope - line.slope - 2 * math.hypot(flank.slope_sigma, line.slope_sigma)
            misfit = max(misfit, steeper)
        wide = slice(
            start, max(band.peak + 1 - first(band.height[band.peak :: -1] < WAVY_HEIGHT), stop)
        )
        waves = _waviness(energy[wide], log_alpha[wide], weighting[wide])
        misfit = max(misfit, 2 * math.pi * math.sqrt(2) * waves / WAVE_PERIOD_EV)
        if band.beside and not band.beside.separate:
            under = SHOULDER_TILT * math.sqrt(max(band.beside.share, 0.0))
            misfit = max(misfit, under * line.slope)
    parts: dict[Key, float] = {
        "tilt": 1.0,
        "temperature": -1 / (BOLTZMANN_EV_K * temperature_K**2),
        (NOISE, "Urbach"): line.slope_sigma,
        (WINDOWS, "Urbach"): misfit,
    }
    if band.doubt[start]:
        parts[BACKGROUND] = fit(start, stop, band.doubt).slope
    limits = (float(energy[start]), float(energy[stop - 1]))
    return UrbachFit(limits, 1 / Uncertain(line.slope, parts), line, energy, log_alpha)


def _waviness(energy: Array, log_alpha: Array, variance: Array) -> float:
    """The rms that a parabola leaves, beyond noise."""
    if energy.size < 2 * FEWEST_TAIL_BINS:
        return 0.0
    design, weight = np.vander(energy - energy[-1], 3).T, 1 / (variance + SMOOTH_WITHIN**2)
    left = log_alpha - least_squares(design, log_alpha, weight)[0] @ design
    return excess(rms(left, weight), NOISE_MARGIN * math.sqrt(energy.size / weight.sum()))


def _deepest_bin(band: Band, log_scale: float, temperature_K: float) -> int:
    spoiled = (band.height < LOWEST_HEIGHT) | (band.doubt > MOST_TAIL_BACKGROUND)
    lowest_eV = band.beside.energy_eV + band.width_eV / 2 if band.beside else 0.0
    if band.spectrum.absolute:
        filled_eV = (log_scale + FILLED_WITHIN_KT) * BOLTZMANN_EV_K * temperature_K
        lowest_eV = max(lowest_eV, filled_eV)
    start = band.peak + 1 - first(spoiled[band.peak :: -1])
    return max(start, int(band.energy_eV.searchsorted(lowest_eV)))
