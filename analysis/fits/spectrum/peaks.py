"""Tells the band from a spectrum's other features: defect bands, lines, the detector's ends."""

from typing import NamedTuple

import numpy as np

from ...constants import BOLTZMANN_EV_K, Array
from ...core.measurement import Window
from ...core.numerics import crossing, first, largest, running_mean
from ...radiometry import black_body
from ..edge import MeasuredEdge

# Features are sought among this many groups of points, which averages the noise down.
PEAK_GROUPS = 150
FEATURE_SIGMAS = 3.0
# A valley parts two features if it lies below half the taller one, and if the curve then rises
# by this factor and by this share of the taller one. Fringes and phonon steps do not reach that.
VALLEY_DEPTH, VALLEY_RISE = 0.5, 1.25
LEAST_FEATURE = 0.002
MOST_FEATURES = 8
# A feature belongs to the edge if edge × black body is above this share of its peak there.
PREDICTED_SHARE = 0.1
# With no edge to ask, the band is the highest in energy that has this share of the tallest's
# height and is this many kT wide. Defects emit below the band, and lines are narrower.
LEAST_BAND = 0.1
LEAST_WIDTH_KT = 1.0
NARROWEST_BAND_EV = 0.01
# A lower feature belongs to it too if, this far beyond the valley, the edge reads within this
# factor of what the feature needs. Charge-transfer states do; defects absorb far less.
BEYOND_VALLEY_EV = 0.025
ABSORBS_WITHIN = 2.0


class Feature(NamedTuple):
    """It spans `limits`, from valley to valley, and is `whole` if it falls on both sides."""

    peak_eV: float
    height: float
    width_eV: float
    limits: Window
    whole: bool


def valley(
    outward: Array, sigma: Array, depth: float = VALLEY_DEPTH, rise: float = VALLEY_RISE
) -> int | None:
    """Going out from a peak: the lowest point before the curve clearly rises again."""
    start = first(outward < depth * outward[0])
    level, margin = outward[start:], FEATURE_SIGMAS * sigma[start:]
    lowest = np.maximum(np.minimum.accumulate(level + margin), 0.0)
    risen = first(level - margin > rise * lowest + LEAST_FEATURE * outward[0])
    return start + int((level + margin)[:risen].argmin()) if 0 < risen < level.size else None


def pedestal(energy_eV: Array, level: Array) -> Array:
    """The greatest constant per nm that fits under a spectrum."""
    return max(float((level * energy_eV**2).min()), 0.0) / energy_eV**2


def find_features(energy_eV: Array, flux: Array, sigma: Array) -> list[Feature]:
    """The tallest first."""
    group = flux.size // PEAK_GROUPS + 1
    count = flux.size // group * group
    starts = np.arange(0, count, group)
    x, y, variance = (
        np.add.reduceat(c[:count], starts) / group for c in (energy_eV, flux, sigma**2)
    )
    noise = np.sqrt(variance / group)
    y = y - pedestal(x, running_mean(y, 1))
    features, parts = [], [(0, y.size)]
    while parts and len(features) < MOST_FEATURES:
        start, stop = parts.pop(0)
        # Noise alone must not pick the peak where a detector's response ends.
        peak = start + int((y - FEATURE_SIGMAS * noise)[start:stop].argmax())
        below = valley(y[start : peak + 1][::-1], noise[start : peak + 1][::-1])
        above = valley(y[peak:stop], noise[peak:stop])
        low = start if below is None else peak - below
        high = stop - 1 if above is None else peak + above
        if below is not None:
            parts.append((start, low + 1))
        if above is not None:
            parts.append((high, stop))
        own = slice(low, high + 1)
        left, right = (crossing(x[own], y[own], peak - low, y[peak] / 2, side) for side in (-1, 1))
        width = max(float((right or x[high]) - (left or x[low])), NARROWEST_BAND_EV)
        limits = (x[low] if low else energy_eV[0], x[high] if high < y.size - 1 else energy_eV[-1])
        whole = bool((left or low) and (right or high < y.size - 1))
        features.append(Feature(float(x[peak]), float(y[peak]), width, limits, whole))
    return sorted(features, key=lambda feature: -feature.height)


def predicted_band(edge: MeasuredEdge, temperature_K: float) -> tuple[float, Window]:
    """Where edge × black body peaks, and where it is strong, as far as the edge is trusted."""
    start = min(int(edge.energy_eV.searchsorted(edge.trusted_eV)), edge.energy_eV.size - 1)
    energy = edge.energy_eV[start:]
    emitted = edge.value[start:] * black_body(energy, temperature_K)
    strong = energy[emitted >= min(PREDICTED_SHARE * largest(emitted), largest(emitted))]
    return float(energy[emitted.argmax()]), (float(strong[0]), float(strong[-1]))


def choose_band(
    features: list[Feature],
    spectrum: tuple[Array, Array],
    edge: MeasuredEdge | None,
    temperature_K: float,
) -> Feature:
    """The feature that the edge emits, merged with any others that it accounts for."""
    if len(features) == 1:
        return features[0]
    if edge:
        peak_eV, (low, high) = predicted_band(edge, temperature_K)
        own = [
            feature
            for feature in features
            if low <= feature.peak_eV <= high or feature.limits[0] <= peak_eV <= feature.limits[1]
        ]
        if own := [feature for feature in own if feature.whole] or own:
            own += [f for f in features if _absorbed(f, own[0], spectrum, edge, temperature_K)]
            limits = min(f.limits[0] for f in own), max(f.limits[1] for f in own)
            return own[0]._replace(limits=limits)
    least_width = LEAST_WIDTH_KT * BOLTZMANN_EV_K * temperature_K
    bands = [f for f in features if f.whole and f.width_eV > least_width]
    if not bands or bands[0].height < LEAST_BAND**2 * features[0].height:
        return features[0]
    tall = [band for band in bands if band.height >= LEAST_BAND * bands[0].height]
    return max(tall or bands, key=lambda band: band.peak_eV)


def _absorbed(
    lower: Feature,
    band: Feature,
    spectrum: tuple[Array, Array],
    edge: MeasuredEdge,
    temperature_K: float,
) -> bool:
    """Whether the edge's readings, noisy as they are, show the states that emit a lower feature."""
    end_eV = lower.limits[1] - BEYOND_VALLEY_EV
    if not (lower.whole and lower.peak_eV < min(band.peak_eV, end_eV)):
        return False
    at = np.append(np.linspace(lower.peak_eV, end_eV, 20), band.peak_eV)
    own = np.interp(at, spectrum[0], running_mean(spectrum[1], 2)) / black_body(at, temperature_K)
    if own[-1] <= 0:
        return False
    scale = np.interp(band.peak_eV, edge.energy_eV, edge.value) / own[-1]
    factor = edge.shows(at[:-1], scale * own[:-1])
    return factor is not None and 1 / ABSORBS_WITHIN < factor < ABSORBS_WITHIN
