"""Stray light: what the spectrograph scatters evenly over its array, from all light that enters.

Behind the long-pass filter the pixels at the laser's wavelength get no light of their own, so what
they count of the lamp is stray. Without the filter it grows as the light that enters does.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..analysis import OneSunError
from .counts import Rate, bridged
from .records import StrayLight

# Stray light is not quite even, so it is read next to the laser line: this far to the blue.
BLIND_NM = 40.0
# Of what is removed. The stray light of one colour differs from that of another, and between
# settings of the grating.
REMOVAL_UNCERTAINTY = 0.05
# More than this is no stray light: the filter passes the laser's wavelength, or was not in.
HIGHEST_SHARE = 0.05


def mean_signal(rates: Sequence[Rate], level: float = 0.0) -> float:
    """Counts per second of all the light in these windows, as if spread over one window's pixels.

    Where windows overlap, each counts up to the middle. `level` is taken off each pixel first.
    """
    ordered = sorted(rates, key=lambda rate: rate.centre_nm)
    cuts = [(a.wavelength_nm[-1] + b.wavelength_nm[0]) / 2 for a, b in pairwise(ordered)]
    total = 0.0
    for rate, low, high in zip(ordered, [-np.inf, *cuts], [*cuts, np.inf], strict=True):
        own = (rate.wavelength_nm >= low) & (rate.wavelength_nm < high)
        total += float(np.sum(bridged(rate)[own] - level)) if rate.usable.any() else 0.0
    return total / ordered[0].rate.size


def stray_rate(rates: Sequence[Rate], share: float) -> float:
    """The counts per second that stray onto each pixel. The rates themselves hold them too."""
    if not share:
        return 0.0
    with_stray = mean_signal(rates)
    windows = with_stray - mean_signal(rates, 1.0)
    return share * with_stray / (1 + share * windows)


def less(rate: Rate, level: float) -> Rate:
    return replace(rate, rate=rate.rate - level) if level else rate


def measure_stray_light(
    filtered: Sequence[Rate], unfiltered: Sequence[Rate], laser_nm: float
) -> StrayLight:
    """From the lamp in the same windows, with the long-pass filter in and out.

    The first of each is the laser's window. Together they must hold most of the light that enters.
    """
    blocked, open_ = filtered[0], unfiltered[0]
    beside = laser_nm - blocked.wavelength_nm
    blind = blocked.usable & (beside >= 0) & (beside < BLIND_NM)
    if not blind.any():
        blind = blocked.usable & (beside > -3)
    level = max(float(blocked.rate[blind].mean()), 0.0)
    noise = float(np.linalg.norm(blocked.noise[blind]) / blind.sum())
    entering = mean_signal(filtered, level)
    if level > HIGHEST_SHARE * entering:
        raise OneSunError(
            f"The lamp shows at the laser's {laser_nm:.0f} nm with the long-pass filter in. Check "
            "that the filter was in, and that it blocks this laser."
        )
    share = level / entering
    at_line = open_.usable & (np.abs(open_.wavelength_nm - laser_nm) < 3)
    removed = stray_rate(unfiltered, share)
    own = max(float(open_.rate[at_line].mean()) - removed, noise) if at_line.any() else np.inf
    return StrayLight(
        share=share,
        at_laser=removed / own,
        uncertainty=float(np.hypot(REMOVAL_UNCERTAINTY * removed, noise)) / own,
    )
