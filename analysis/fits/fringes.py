"""Interference fringes of a smooth film: found in T, R, the QE or the emission, and taken out of
the edge where both T and R are known.

They are real, so F_0 and the voltages keep them. But they move the edge's steepest point, and with
it the gap and the radiative loss, by what a few percent of thickness happen to make.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..constants import Array
from ..core.curves import Fraction
from ..core.measurement import Measurement
from ..core.numerics import (
    estimate_noise,
    first,
    largest,
    least_squares,
    rebin,
    rms,
    run_around,
    running_mean,
)
from .band import Band
from .edge import MeasuredEdge

# Vibronic replicas lie 0.15 eV or more apart, the fringes of a micrometre film closer.
SHORTEST_REPLICA_EV = 0.13
# Fringes are sought in the band above this share of its height. They dent its logarithm by more
# than this and than so many standard errors, and it then turns concave again.
FRINGE_HEIGHT = 0.04
LEAST_DENT, DENT_SIGMAS = 0.06, 4.0
# Beside a measured edge, ripples of a few percent move nothing. A detector's own window makes such.
LEAST_DENT_BESIDE_EDGE = 0.12
# Fringes run across the whole band, and at least this share of them shows. Noise dents it here
# and there.
DENTED_SHARE = 0.4

# In T, R or a QE a fringe swings by more than this, and than this many times the noise.
LEAST_SWING = 0.02
SWING_SIGMAS = 6.0
SWING_BIN_EV = 0.005
# Longer fringes are straight across an edge, and do not move it.
LONGEST_FRINGE_EV = 0.3
# They are sought within this of the edge.
FRINGE_REACH_EV = 0.45
FEWEST_READINGS = 12
# Below this share of its height a band's logarithm is a parabola, within this. The emission is free
# of the fringes in T and R if it shows less than this share of them there.
SMOOTH_FLANK, FLANK_ROUGHNESS, FAINT_SHARE = 0.3, 0.01, 0.3
# A film that is opaque above its gap has fringes in the tail alone. Between these heights they
# swing the band's logarithm by more than this, so many times, and a sine leaves this share of them.
TAIL_HEIGHTS, LEAST_RIPPLE, FEWEST_PERIODS, LEFT_BY_SINE = (3e-4, 0.5), 0.03, 1.8, 0.3
# An indirect gap's tail has steps up to this far apart; silicon's are 58 to 64 meV.
PHONON_STEP_EV = 0.075


class Fringes(NamedTuple):
    """`gain` is the factor that they put on the edge, where that is known."""

    seen_in: str
    period_eV: float
    gain: Fraction | None = None


def find_fringes(
    given: Measurement, edge: MeasuredEdge | None, band: Band | None
) -> Fringes | None:
    onset = edge.onset_eV if edge else band.peak_eV if band else None
    if onset is None:
        return None
    for name, curve in (("reflectance", given.reflectance), ("transmittance", given.transmittance)):
        # They are plain where the film is transparent.
        if curve and (turns := _turns(curve, onset - FRINGE_REACH_EV, onset)):
            gain = _gain(given, turns, onset)
            if gain and band and _free_of(gain, band, _period(turns)):
                break
            return Fringes(name, _period(turns), gain)
    if edge and edge.kind == "qe":
        turns = _turns(edge.measured, onset, onset + FRINGE_REACH_EV)
        if len(turns) > 2 and _period(turns) < SHORTEST_REPLICA_EV:
            return Fringes("QE", _period(turns))
    period = _dents(band, LEAST_DENT_BESIDE_EDGE if edge else LEAST_DENT) if band else None
    period = period or (_ripple(band) if band else None)
    return Fringes("spectrum", period) if period else None


def _period(turns: list[float]) -> float:
    return 2 * (turns[-1] - turns[0]) / (len(turns) - 1)


def _turns(curve: Fraction, low: float, high: float) -> list[float]:
    """The energies of a curve's alternating maxima and minima, if they look like fringes."""
    inside = (curve.energy_eV >= low) & (curve.energy_eV <= high)
    x, y = curve.energy_eV[inside], curve.value[inside]
    if x.size < FEWEST_READINGS:
        return []
    # Most curves never turn back by as much, which is quick to see.
    if (
        min(largest(np.maximum.accumulate(y) - y), largest(y - np.minimum.accumulate(y)))
        < LEAST_SWING
    ):
        return []
    x, y, noise = rebin(x, y, estimate_noise(x, y, y.size), SWING_BIN_EV)
    swing = max(LEAST_SWING, SWING_SIGMAS * largest(noise))
    turns, values = [], y.tolist()
    top = bottom = direction = 0
    for index, value in enumerate(values):
        top = index if value > values[top] else top
        bottom = index if value < values[bottom] else bottom
        if direction >= 0 and value < values[top] - swing:
            turns += [top] if direction else []
            direction, bottom = -1, index
        elif direction <= 0 and value > values[bottom] + swing:
            turns += [bottom] if direction else []
            direction, top = 1, index
    found = x[turns].tolist()
    return found if len(found) >= 2 and _period(found) < LONGEST_FRINGE_EV else []


def _gain(given: Measurement, turns: list[float], onset_eV: float) -> Fraction | None:
    """(1 - R) / (1 - R of a rough film).

    T / (1 - R) is all but free of fringes (Hishikawa), and so is A / (1 - R). The rough film's R
    falls from the fringes' mean to the front surface's as the light's round trip, which is the
    square of that transparency, dies out.
    """
    reflected, passed = given.reflectance, given.transmittance
    if reflected is None or passed is None:
        return None
    energy, entering = reflected.energy_eV, np.maximum(1 - reflected.value, 0.01)
    clear = np.interp(energy, passed.energy_eV, passed.value) / entering
    swinging = (energy >= turns[0]) & (energy <= turns[-1])
    above = (energy > onset_eV + FRINGE_REACH_EV / 4) & (energy < onset_eV + FRINGE_REACH_EV)
    if not above.any() or clear[swinging].mean() <= 0:
        return None
    round_trip = np.clip(clear / largest(running_mean(clear, 2)[energy <= turns[-1]]), 0, 1) ** 2
    low, high = round_trip[swinging].mean(), round_trip[above].mean()
    if low - high < 0.2:
        return None
    below, opaque = entering[swinging].mean(), entering[above].mean()
    rough = opaque + (below - opaque) * (round_trip - high) / (low - high)
    return Fraction(energy, running_mean(entering / rough, 1))


def _free_of(gain: Fraction, band: Band, period_eV: float) -> bool:
    """Whether the band's low flank clearly lacks these fringes, as that of a rougher spot does."""
    flank = slice(0, first(band.height > SMOOTH_FLANK))
    x = band.energy_eV[flank] - band.peak_eV
    if x.size < FEWEST_READINGS or x[-1] - x[0] < period_eV:
        return False
    log_gain = np.log(np.interp(band.energy_eV[flank], gain.energy_eV, gain.value))
    variance = band.variance[flank] + band.doubt[flank] ** 2 + FLANK_ROUGHNESS**2
    design = np.array([log_gain, np.ones(x.size), x, x**2])
    terms, solver = least_squares(design, band.log_flux[flank], 1 / variance)
    return abs(terms[0]) + 2 * math.sqrt(solver[0] ** 2 @ variance) < FAINT_SHARE


def _ripple(band: Band) -> float | None:
    """The period of a sine that explains what a parabola leaves of the low flank, if any does."""
    low, high = (first(band.height > level) for level in TAIL_HEIGHTS)
    if high - low < 2 * FEWEST_READINGS:
        return None
    x, y = band.energy_eV[low:high] - band.peak_eV, band.log_flux[low:high]
    weight = 1 / (band.variance[low:high] + FLANK_ROUGHNESS**2)

    def left_by(*rows: Array) -> float:
        design = np.array([np.ones(x.size), x, x**2, *rows])
        return rms(y - least_squares(design, y, weight)[0] @ design, weight)

    if (swing := left_by()) < LEAST_RIPPLE:
        return None
    longest_eV = min((x[-1] - x[0]) / FEWEST_PERIODS, LONGEST_FRINGE_EV)
    periods = longest_eV / np.arange(1, 4, 0.05)
    left = [left_by(np.sin(2 * np.pi * x / p), np.cos(2 * np.pi * x / p)) for p in periods]
    best = int(np.argmin(left))
    # One bump is fitted best by the longest period, or by a longer one still.
    wavy = best and left[best] < LEFT_BY_SINE * swing
    return float(periods[best]) if wavy and periods[best] > PHONON_STEP_EV else None


@cache
def _bend_kernel(reach: int) -> Array:
    """The second difference over ± `reach` points, of means over a few neighbours."""
    difference, count = np.zeros(2 * reach + 1), 2 * (reach // 3) + 1
    difference[::reach] = 1, -2, 1
    return np.convolve(difference, np.ones(count) / count)


def _dents(band: Band, least: float) -> float | None:
    """A band's logarithm is concave. Fringes dent it repeatedly, also on the high-energy side."""
    strong = run_around(band.height > FRINGE_HEIGHT, band.peak)
    energy, log_flux, variance = (
        band.energy_eV[strong],
        band.log_flux[strong],
        band.variance[strong],
    )
    half_points = int(np.count_nonzero(band.height > 0.5))
    for reach in {max(half_points // 4, 2), max(half_points // 10, 2)}:
        kernel = _bend_kernel(reach)
        if log_flux.size < 4 * reach:
            continue
        bend, margin = np.correlate(log_flux, kernel), kernel.size // 2
        if largest(bend) < least:
            continue
        noise = DENT_SIGMAS * np.sqrt(np.correlate(variance, kernel * kernel))
        sign = (bend > np.maximum(noise, least)) * 1 - (bend < -np.maximum(noise / 2, least / 4))
        marked = sign.nonzero()[0]
        # A dent counts once the curve has turned concave again beyond it.
        turns = marked[1:][sign[marked[1:]] < sign[marked[:-1]]] + margin
        spacing = np.diff(energy[turns])
        beyond_peak = spacing.size and turns[-1] > band.peak - strong.start
        if beyond_peak and (period := float(spacing.min())) < SHORTEST_REPLICA_EV:
            expected = (energy[-1] - energy[0]) / period
            if turns.size >= DENTED_SHARE * expected:
                return period
    return None
