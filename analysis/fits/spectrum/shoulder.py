"""A second band on the low flank of the first. An edge alone makes a concave logarithm."""

import math

import numpy as np

from ...constants import Array
from ...core.numerics import first, running_mean, widths
from .isolate import Beside

# The low flank has a shoulder where, over two thirds of the band's width, its slope falls to this
# share of the steepest above it.
SHOULDER_SLOPE = 0.35
# A nearer one only dents it: the slope sags by this, times the band's width, and then recovers.
LEAST_SAG = 0.4
DENT_SIGMAS = 3.0
# Further down a dent holds too little light to matter, and may be the background's.
DENT_HEIGHT = 0.03
# Beyond this many widths of the band, a second one with more than this share levels the flank. A
# mere dent there holds less, or is the structure of a molecular absorber.
DENT_REACH, FAR_SHARE = 1.4, 0.035


def find_shoulder(
    energy: Array, log_flux: Array, variance: Array, peak: int, width_eV: float, flux: float
) -> Beside | None:
    flank = (energy, log_flux, variance, peak, width_eV, flux)
    found = filter(None, (_level_stretch(*flank), _dent(*flank)))
    return max(found, key=lambda beside: beside.share, default=None)


def _level_stretch(
    energy: Array, log_flux: Array, variance: Array, peak: int, width_eV: float, flux: float
) -> Beside | None:
    """Where the low flank levels off, and what it holds beyond its own steepest decay."""
    reach = max(int(np.count_nonzero(np.abs(energy - energy[peak]) < width_eV / 3)), 2)
    if peak < 2 * reach:
        return None
    x, y = energy[peak::-1], running_mean(log_flux[: peak + 1], 1)[::-1]
    slope = (y[:-reach] - y[reach:]) / (x[:-reach] - x[reach:])
    noise = np.sqrt(variance[peak::-1][reach:]) / (x[:-reach] - x[reach:])
    steepest = np.maximum.accumulate(slope - noise)
    flat = first(slope + 2 * noise < SHOULDER_SLOPE * steepest)
    if flat == slope.size:
        return None
    knee = int((slope - noise)[: flat + 1].argmax()) + reach
    own = np.exp(y[knee] + steepest[flat] * (x[knee:] - x[knee]))
    share = float(-widths(x[knee:]) @ (np.exp(y[knee:]) - own)) / flux
    return Beside(float(x[flat + reach // 2]), share, separate=False)


def _dent(
    energy: Array, log_flux: Array, variance: Array, peak: int, width_eV: float, flux: float
) -> Beside | None:
    """What lies above the steepest chord from the knee. The edge's own band cannot lie below it.

    It is sought from the high flank down, since the second band may be the taller one.
    """
    reach = max(int(np.count_nonzero(np.abs(energy - energy[peak]) < width_eV / 12)), 3)
    top = int(np.flatnonzero(log_flux > log_flux[peak] - math.log(2))[-1])
    if top < 4 * reach:
        return None
    x, y = energy[top::-1], running_mean(log_flux, 1)[top::-1]
    step = x[:-reach] - x[reach:]
    slope = (y[:-reach] - y[reach:]) / step
    noise = DENT_SIGMAS * np.sqrt(variance[top::-1][reach:]) / step
    steepest = np.maximum.accumulate(slope - noise)
    sagging = (steepest > 0) & ((steepest - slope - noise) * width_eV > LEAST_SAG)
    dent = first(sagging & (y[reach:] > log_flux[peak] + math.log(DENT_HEIGHT)))
    if dent == slope.size or (steepest[-1] - steepest[dent]) * width_eV < LEAST_SAG:
        return None
    knee = int((slope - noise)[: dent + 1].argmax()) + reach // 2
    chords = (y[knee] - y[dent + reach :]) / (x[knee] - x[dent + reach :])
    own = np.exp(y[knee] + chords.max() * (x[knee:] - x[knee]))
    beyond = np.maximum(np.exp(y[knee:]) - own, 0)
    at_eV = float(x[knee + int(beyond.argmax())])
    share = float(-widths(x[knee:]) @ beyond) / flux
    far = energy[peak] - at_eV > DENT_REACH * width_eV
    return Beside(at_eV, min(share, FAR_SHARE) if far else share, separate=False)
