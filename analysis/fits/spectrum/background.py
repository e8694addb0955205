"""What lies under a band: a baseline, and the wing of a neighbouring feature.

Background, not noise, limits a real spectrum. It is smooth, so it looks well measured. It is read
where the band cannot be: on the high side the edge and the black body say where that is.
"""

import math
from typing import NamedTuple

import numpy as np

from ...constants import BOLTZMANN_EV_K, Array
from ...core.numerics import crossing, excess, first, largest, least_squares, rms
from ..edge import MeasuredEdge
from .peaks import pedestal

# A spectrum has no baseline if this share of its bins is zero at either end.
OUTER_SHARE = 0.15
# The high wing is fitted from this share of the band's height outwards.
WING_START = 0.2
# A wing follows edge × black body, with a free tilt, within this share of itself.
WING_MISFIT = 0.03
FEWEST_WING_BINS = 10
# A baseline is taken for real at this many standard errors, and if at the range's end it is this
# share of the wing. A warm sample's wing would fake less.
BASELINE_SIGMAS = 4.0
LEAST_OF_WING = 0.3
# A baseline below this share of the band changes no result.
NEGLIGIBLE_BASELINE = 2e-5
# The low flank is continued from between these heights. Where that falls below this share of the
# signal, the band has ended.
CONTINUED_HEIGHTS = (0.4, 0.1)
ENDED = 0.15
FEWEST_FAR_BINS = 8
# A line or parabola in the wavelength is the baseline if it leaves less than this share of it.
BASELINE_MISFIT = 0.12
# Under the band a baseline that fits both ends is known to this share; one that does not, to that.
FITTED_DOUBT, GUESSED_DOUBT = 0.1, 0.5
# A neighbour's flank is fitted over this share of the way to the valley, and is known to this
# share where it runs under the band. It makes at most this share of the valley.
NEIGHBOUR_REACH = 0.6
NEIGHBOUR_DOUBT = 0.3
NEIGHBOUR_OF_VALLEY = 0.8


class Bins(NamedTuple):
    """`smooth` is the running mean, whose `top` within the band is in the bin `peak`."""

    energy_eV: Array
    flux: Array
    sigma: Array
    smooth: Array
    smooth_sigma: Array
    peak: int
    top: float


class Background(NamedTuple):
    """In each bin, with its doubt."""

    level: Array
    doubt: Array


class _Far(NamedTuple):
    """Readings of the baseline times E², which a constant per nm makes flat."""

    energy_eV: Array
    level: Array
    sigma: Array

    def mean(self) -> tuple[float, float]:
        weight = self.sigma**-2
        return float(weight @ self.level / weight.sum()), float(weight.sum()) ** -0.5

    def stands_out(self, least: float) -> bool:
        mean, noise = self.mean()
        return abs(mean) > BASELINE_SIGMAS * noise + least


def find_baseline(
    bins: Bins, stop: int, edge: MeasuredEdge | None, temperature_K: float
) -> Background | None:
    """The simplest polynomial in the wavelength through what lies beyond both of the band's wings.

    The band's high side ends before the bin `stop`.
    """
    energy, count = bins.energy_eV, max(round(OUTER_SHARE * bins.flux.size), 1)
    if all(_is_zero(bins, end) for end in (slice(count), slice(-count, None))):
        return None
    height = bins.smooth - pedestal(energy, bins.smooth)
    if height[bins.peak] <= 0:
        return None
    height = height / height[bins.peak]
    high = _beyond_high_wing(bins, height, stop, edge, temperature_K)
    low = _beyond_low_wing(bins, height)
    least = NEGLIGIBLE_BASELINE * bins.top * energy[bins.peak] ** 2
    ends = [end for end in (low, high) if end]
    if high is None or not any(end.stands_out(least) for end in ends):
        return None
    inverse = 1 / energy - 1 / energy[bins.peak]
    if low:
        for degree in range(3 if high.level.size >= FEWEST_FAR_BINS else 2):
            if fitted := _polynomial(ends, degree, energy[bins.peak]):
                level = np.polyval(fitted[0], inverse) / energy**2
                return Background(level, np.hypot(FITTED_DOUBT * level, fitted[1] / energy**2))
    if not high.stands_out(least):
        return None
    # The low side shows something else, or nothing. The baseline cannot lie above it.
    level, per_nm = high.mean()[0], (bins.smooth + bins.smooth_sigma) * energy**2
    lowest = int(per_nm[: bins.peak + 1].argmin())
    at_low = min(level, max(float(per_nm[lowest]), 0.0))
    level = np.interp(energy, [energy[lowest], high.energy_eV.mean()], [at_low, level]) / energy**2
    return Background(level, GUESSED_DOUBT * np.abs(level))


def _is_zero(bins: Bins, part: slice) -> bool:
    weight = bins.sigma[part] ** -2
    return abs(float(weight @ bins.flux[part])) < BASELINE_SIGMAS * math.sqrt(weight.sum())


def _beyond_high_wing(
    bins: Bins, height: Array, stop: int, edge: MeasuredEdge | None, temperature_K: float
) -> _Far | None:
    """What edge × black body leaves unexplained: bin by bin where the wing has died, else as one
    reading from a fit of wing plus constant."""
    wing = slice(bins.peak + first(height[bins.peak :] < WING_START), stop)
    energy, flux, sigma = bins.energy_eV[wing], bins.flux[wing], bins.sigma[wing]
    if energy.size < FEWEST_WING_BINS:
        return None
    x = energy - energy[0]
    if edge and edge.trusted_eV < energy[0] and energy[-1] < edge.energy_eV[-1]:
        shape = np.interp(energy, edge.energy_eV, edge.value) / edge.height * energy**2
        shape *= np.exp(-x / (BOLTZMANN_EV_K * temperature_K))
    else:
        # The wing goes on at least as it began, and no faster than the black body.
        foot = crossing(energy, height[wing], 0, WING_START / 4, +1) or float(energy[-1])
        decay = max((foot - energy[0]) / math.log(4), BOLTZMANN_EV_K * temperature_K)
        shape = np.exp(-x / decay)
    variance = sigma**2 + (WING_MISFIT * bins.smooth[wing]) ** 2
    design = np.array([shape, shape * x, energy**-2])
    terms, solver = least_squares(design, flux, 1 / variance)
    level, own = float(terms[2]), np.maximum(terms[:2] @ design[:2], 0.0) * energy**2
    far = slice(
        energy.size - first((own > np.maximum(abs(level) / 2, sigma * energy**2))[::-1]), None
    )
    if energy[far].size >= FEWEST_FAR_BINS:
        noise = np.hypot(sigma * energy**2, own)
        return _Far(energy[far], (flux * energy**2 - own)[far], noise[far])
    misfit = max(rms((flux - terms @ design) / np.sqrt(variance)), 1.0)
    noise = misfit * math.sqrt(solver[2] ** 2 @ variance)
    lowest = float(((bins.smooth + bins.smooth_sigma)[wing] * energy**2).min())
    if level > lowest or (level < 0 and lowest > 0) or abs(level) < LEAST_OF_WING * own[-1]:
        level, noise = 0.0, max(noise, abs(level))
    return _Far(energy[-1:], np.array([level]), np.array([noise]))


def _beyond_low_wing(bins: Bins, height: Array) -> _Far | None:
    upper, lower = (crossing(bins.energy_eV, height, bins.peak, h, -1) for h in CONTINUED_HEIGHTS)
    if upper is None or lower is None or upper <= lower:
        return None
    energy = bins.energy_eV[: bins.energy_eV.searchsorted(lower)]
    decay = (upper - lower) / math.log(CONTINUED_HEIGHTS[0] / CONTINUED_HEIGHTS[1])
    wing = CONTINUED_HEIGHTS[1] * bins.top * np.exp((energy - lower) / decay)
    smooth, sigma = bins.smooth[: energy.size], bins.sigma[: energy.size]
    count = first(wing > ENDED * np.abs(smooth) + sigma)
    if count < FEWEST_FAR_BINS:
        return None
    square = energy[:count] ** 2
    level, noise = (bins.flux[:count] - wing[:count] / 2), np.hypot(sigma, wing)[:count]
    return _Far(energy[:count], level * square, noise * square)


def _polynomial(ends: list[_Far], degree: int, centre_eV: float) -> tuple[Array, float] | None:
    """Its terms and its misfit, if it fits both ends."""
    size = max(rms(end.level) for end in ends)
    # The ends count alike, however many bins they have.
    weight = np.concatenate(
        [1 / (end.level.size * (BASELINE_MISFIT * size / 4) ** 2 + end.sigma**2) for end in ends]
    )
    x, y = (np.concatenate(columns) for columns in zip(*(end[:2] for end in ends), strict=True))
    terms, _ = least_squares(np.vander(1 / x - 1 / centre_eV, degree + 1).T, y, weight)
    worst = 0.0
    for end in ends:
        left = end.level - np.polyval(terms, 1 / end.energy_eV - 1 / centre_eV)
        own = end.sigma**-2
        noise = math.sqrt(own.size / own.sum())
        allowance = BASELINE_SIGMAS / math.sqrt(own.size)
        shifted = excess(abs(float(own @ left / own.sum())), allowance * noise)
        misfit = max(excess(rms(left, own), (1 + allowance) * noise), shifted)
        if misfit > BASELINE_MISFIT * (rms(end.level, own) + size / 4):
            return None
        worst = max(worst, misfit)
    return terms, worst


def neighbour_wing(bins: Bins, valley: int) -> Background | None:
    """The flank of the feature below the bin `valley`, continued under the band as a Gaussian."""
    energy, smooth = bins.energy_eV, bins.smooth
    top = int(smooth[: valley + 1].argmax())
    start = top + 1 - first(smooth[top::-1] < largest(smooth[: valley + 1]) / 2)
    flank = slice((start + top) // 2, top + round(NEIGHBOUR_REACH * (valley - top)) + 1)
    x = energy[flank] - energy[valley]
    if x.size < 4 or smooth[flank].min() <= 0 or smooth[valley] <= 0:
        return None
    design, log_flux = np.vander(x, 3).T, np.log(smooth[flank])
    weight = 1 / ((bins.smooth_sigma[flank] / smooth[flank]) ** 2 + WING_MISFIT**2)
    terms, _ = least_squares(design, log_flux, weight)
    if terms[0] > 0:
        terms = np.append(0.0, least_squares(design[1:], log_flux, weight)[0])
    if terms[1] >= 0:
        return None
    level = np.exp(np.polyval(terms, np.maximum(energy - energy[valley], 0.0)))
    level *= min(1.0, NEIGHBOUR_OF_VALLEY * smooth[valley] / (level[valley] or 1.0))
    # Whatever its shape, a good part of the valley is the neighbour's.
    straight = smooth[valley] * np.exp(terms[1] * np.maximum(energy - energy[valley], 0.0)) / 2
    return Background(level, NEIGHBOUR_DOUBT * np.maximum(level, straight))
