"""Takes the band out of a spectrum: which feature it is, where it ends, and what lies under it."""

from typing import NamedTuple

import numpy as np

from ...constants import Array
from ...core.findings import Findings
from ...core.measurement import Window
from ...core.numerics import first, rebin, running_mean, widths
from ..edge import MeasuredEdge
from .background import Bins, find_baseline, neighbour_wing
from .peaks import FEATURE_SIGMAS, VALLEY_DEPTH, choose_band, find_features, valley

BINS_PER_WIDTH = 30
SMOOTHING_BINS = 3
# A feature beside the band is worth a word from this share of the band's flux.
NEIGHBOUR_SHARE = 0.01
# A band has two tops if both stand this much above the dip between, and lie this far apart.
DIP_RISE, TOPS_APART_EV = 1.05, 0.06


class Beside(NamedTuple):
    """Light below the band, at `energy_eV`, with `share` of the band's flux.

    A `separate` band was left out. A shoulder could not be, and is part of the band's integral.
    """

    energy_eV: float
    share: float
    separate: bool


class Isolated(NamedTuple):
    """`flux` and `bins` are free of background, within `doubt`. The band has the bins `own`."""

    flux: Array
    bins: Bins
    doubt: Array
    own: slice
    width_eV: float
    beside: Beside | None


def isolate_band(
    cleaned: tuple[Array, Array, Array],
    sought: slice,
    edge: MeasuredEdge | None,
    temperature_K: float,
    found: Findings,
) -> Isolated | None:
    """The band is sought among the points `sought`. None if nothing stands above the background."""
    energy, flux, sigma = cleaned
    features = find_features(energy[sought], flux[sought], sigma[sought])
    feature = choose_band(features, (energy, flux), edge, temperature_K)

    def binned(flux: Array) -> Bins:
        return _bin(energy, flux, sigma, feature.width_eV, feature.limits)

    bins = binned(flux)
    doubt = np.zeros(bins.flux.size)
    end = _valley_beyond(bins, doubt, +1, feature.limits) or bins.flux.size
    if baseline := find_baseline(bins, end, edge, temperature_K):
        share = float(baseline.level[bins.peak]) / bins.top
        found.note("baseline", f"A baseline of {share:.2%} of the peak was subtracted.")
        flux, doubt = flux - np.interp(energy, bins.energy_eV, baseline.level), baseline.doubt
        bins = binned(flux)
    if bins.top <= 0:
        return None

    below, above = (_valley_beyond(bins, doubt, side, feature.limits) for side in (-1, +1))
    own, beside = slice(below or 0, above + 1 if above else bins.flux.size), None
    if below:
        held = widths(bins.energy_eV) * bins.flux
        share = float(held[:below].sum()) / max(float(held[own].sum()), 1e-300)
        top = int(bins.smooth[:below].argmax())
        # A feature that is highest at the range's end is the detector's.
        if share > NEIGHBOUR_SHARE and top > SMOOTHING_BINS:
            beside = Beside(float(bins.energy_eV[top]), share, separate=True)
        if wing := neighbour_wing(bins, below):
            under = np.interp(energy, bins.energy_eV, wing.level) * (
                energy >= bins.energy_eV[below]
            )
            flux, doubt = flux - under, np.hypot(doubt, wing.doubt)
            bins = binned(flux)
    _note_ends(bins, None if beside else below, above, found)
    beside = beside or _lower_top(bins, own)
    return Isolated(flux, bins, doubt, own, feature.width_eV, beside)


def _bin(energy: Array, flux: Array, sigma: Array, width_eV: float, limits: Window) -> Bins:
    energy, flux, sigma = rebin(energy, flux, sigma, width_eV / BINS_PER_WIDTH)
    # Points further apart than a bin are smoothed over the same energy, not the same count.
    filled = energy.size * width_eV / (BINS_PER_WIDTH * (energy[-1] - energy[0]) or 1.0)
    half = round(SMOOTHING_BINS * min(float(filled), 1.0))
    smooth = running_mean(flux, half)
    smooth_sigma = np.sqrt(running_mean(sigma**2, half) / (2 * half + 1))
    own = within(energy, limits)
    own = own if own.stop > own.start else slice(0, None)
    peak = own.start + int((smooth - FEATURE_SIGMAS * smooth_sigma)[own].argmax())
    return Bins(energy, flux, sigma, smooth, smooth_sigma, peak, float(smooth[peak]))


def within(axis: Array, window: Window) -> slice:
    return slice(int(axis.searchsorted(window[0])), int(axis.searchsorted(window[1], side="right")))


def _valley_beyond(bins: Bins, doubt: Array, side: int, limits: Window) -> int | None:
    """The bin that parts the band from the next feature, going down (-1) or up (+1)."""
    limit = limits[side > 0]
    if not bins.energy_eV[0] < limit < bins.energy_eV[-1]:
        return None
    level, noise = bins.smooth[bins.peak :: side], (bins.smooth_sigma + doubt)[bins.peak :: side]
    # Valleys that the edge accounts for lie within the limits, and are passed over.
    reach = first(side * (bins.energy_eV[bins.peak :: side] - limit) > 0)
    begin = max(reach - BINS_PER_WIDTH // 2, 1)
    found = valley(np.append(level[0], level[begin:]), np.append(noise[0], noise[begin:]))
    return None if found is None else bins.peak + side * (begin + found - 1)


def _lower_top(bins: Bins, own: slice) -> Beside | None:
    """The lower of two tops whose valley is too shallow to part them."""
    energy, level, noise = bins.energy_eV[own], bins.smooth[own], bins.smooth_sigma[own]
    peak = bins.peak - own.start
    high = level > VALLEY_DEPTH * level[peak]
    top = level[first(high) : high.size - first(high[::-1])]
    # Most bands only rise and then fall, which is quick to see.
    rim = np.minimum(np.maximum.accumulate(top), np.maximum.accumulate(top[::-1])[::-1])
    if not np.count_nonzero(rim > DIP_RISE * top):
        return None
    for side in (-1, +1):
        dip = valley(level[peak::side], noise[peak::side], 1 / DIP_RISE, DIP_RISE)
        if dip is None or level[dip := peak + side * dip] < level[peak] * VALLEY_DEPTH:
            continue
        lower, upper = int(level[:dip].argmax()), dip + int(level[dip:].argmax())
        if energy[upper] - energy[lower] > TOPS_APART_EV:
            held = widths(energy) * level
            return Beside(
                float(energy[lower]), float(held[:dip].sum() / held.sum()), separate=False
            )
    return None


def _note_ends(bins: Bins, below: int | None, above: int | None, found: Findings) -> None:
    sides = [
        f"{word} {bins.energy_eV[index]:.2f} eV"
        for word, index in (("below", below), ("above", above))
        if index
    ]
    if sides:
        found.note(
            "left_out",
            f"The light {' and '.join(sides)} is not the band's, and is left out.",
        )
