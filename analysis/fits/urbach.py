"""The Urbach energy from luminescence (Wolter, 4.1)."""

import math
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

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
    energy = band.energy_eV
    log_value = band.log_flux - log_scale - log_gain - np.log(black_body(energy, temperature_K))
    log_alpha = log_alpha_d(np.exp(np.maximum(np.minimum(log_value, 0), -700)))
    flank = _LowFlank(band, log_alpha, band.variance + band.doubt**2)
    if by_hand := found.chosen(window, energy, "Urbach"):
        start, stop, line = by_hand.start, by_hand.stop, flank.line(by_hand.start, by_hand.stop)
    else:
        start = _deepest_bin(band, log_scale, temperature_K)
        if (chosen := _best_window(flank, start, log_value)) is None:
            return None
        stop, line = chosen
    if not line.slope > line.slope_sigma / WORST_PRECISION:
        return None
    shallow_bias = SHALLOW_DOUBT * math.exp(min(log_value[stop - 1], 0.0) / 2)
    misfit = max(
        line.slope * min(float(band.height[stop - 1]) ** 2, shallow_bias),
        _misfit_within(flank, start, stop, line),
        0.0 if by_hand else _misfit_beside(flank, start, stop, line),
    )
    parts: dict[Key, float] = {
        "tilt": 1.0,
        "temperature": -1 / (BOLTZMANN_EV_K * temperature_K**2),
        (NOISE, "Urbach"): line.slope_sigma,
        (WINDOWS, "Urbach"): misfit,
    }
    if band.doubt[start]:
        parts[BACKGROUND] = flank._replace(log_alpha=band.doubt).line(start, stop).slope
    limits = (float(energy[start]), float(energy[stop - 1]))
    return UrbachFit(limits, 1 / Uncertain(line.slope, parts), line, energy, log_alpha)


class _LowFlank(NamedTuple):
    band: Band
    log_alpha: Array
    variance: Array

    def line(self, start: int, stop: int) -> Line:
        x, y = self.band.energy_eV[start:stop], self.log_alpha[start:stop]
        return fit_line(x, y, self.variance[start:stop], TAIL_WEIGHT_FLOOR)

    def bin_at(self, height: float) -> int:
        """The lowest bin from which the band stays above this share of its peak."""
        return self.band.peak + 1 - first(self.band.height[self.band.peak :: -1] < height)


def _best_window(flank: _LowFlank, start: int, log_value: Array) -> tuple[int, Line] | None:
    """Its end and its line: noise is weighed against the bias of a shallow window."""
    band, best, least = flank.band, None, math.inf
    opaque = min(first(log_value > math.log(TAIL_ABSORPTANCE)), log_value.size - 1)
    for stop in chain(map(flank.bin_at, HEIGHTS), [opaque]):
        if stop - start < FEWEST_TAIL_BINS:
            continue
        line = flank.line(start, stop)
        offset = band.energy_eV[start:stop] - line.centre
        noise = 1 / math.sqrt(offset @ (offset / flank.variance[start:stop]))
        doubt = math.hypot(noise / max(line.slope, 1e-9), band.height[stop - 1] ** 2)
        if doubt < least:
            best, least = (stop, line), doubt
        if doubt < WANTED_PRECISION:
            break
    return best


def _misfit_within(flank: _LowFlank, start: int, stop: int, line: Line) -> float:
    """What the window's own bins say against its slope, beyond their noise."""
    x, variance = flank.band.energy_eV[start:stop], flank.variance[start:stop]
    # Ripples and dips are not noise: they do not average out along the window.
    left, weight = flank.log_alpha[start:stop] - line.at(x), 1 / (variance + TAIL_WEIGHT_FLOOR**2)
    rough = excess(rms(left, weight), NOISE_MARGIN * rms(np.sqrt(variance), weight))
    misfit = rough / rms(x - line.centre, weight)
    if x.size < 6:
        return misfit
    middle = start + min(max(int(x.searchsorted(line.centre)), 3), x.size - 3)
    deep, shallow = flank.line(start, middle), flank.line(middle, stop)
    noise = math.sqrt(2) * math.hypot(deep.slope_sigma, shallow.slope_sigma)
    return max(misfit, excess(deep.slope - shallow.slope, noise) / 2)


def _misfit_beside(flank: _LowFlank, start: int, stop: int, line: Line) -> float:
    """What the rest of the flank says against it: waves, a shoulder, or a steeper stretch."""
    band, wide = flank.band, slice(start, max(flank.bin_at(WAVY_HEIGHT), stop))
    waves = _waviness(band.energy_eV[wide], flank.log_alpha[wide], flank.variance[wide])
    misfit = 2 * math.pi * math.sqrt(2) * waves / WAVE_PERIOD_EV
    if band.beside and not band.beside.separate:
        misfit = max(misfit, SHOULDER_TILT * math.sqrt(max(band.beside.share, 0.0)) * line.slope)
    # An edge's logarithm only steepens downwards. If it is steeper higher up, the window holds
    # other light.
    low, high = max(flank.bin_at(FLANK_HEIGHTS[0]), start), flank.bin_at(FLANK_HEIGHTS[1])
    if high > stop and high - low >= FEWEST_TAIL_BINS:
        above = flank.line(low, high)
        noise = 2 * math.hypot(above.slope_sigma, line.slope_sigma)
        misfit = max(misfit, above.slope - line.slope - noise)
    return misfit


def _waviness(energy: Array, log_alpha: Array, variance: Array) -> float:
    """The rms that a parabola leaves, beyond noise."""
    if energy.size < 2 * FEWEST_TAIL_BINS:
        return 0.0
    x = energy - energy[-1]
    design, weight = np.array([x * x, x, np.ones(x.size)]), 1 / (variance + SMOOTH_WITHIN**2)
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
