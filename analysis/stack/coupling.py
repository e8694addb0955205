"""Takes the other subcells' response out of a subcell's measured QE.

A flooded subcell passes a part of the chopped light's current on: as light to those below it, and
through the measured one's shunt to any. Either way a reading is a mixture of the true curves
(Steiner et al., IEEE J. Photovolt. 3, 879, 2013, where w = η / (1 + η)):

    read = (1 - Σ w) × own + Σ w × other's
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..constants import HC_EV_NM, Array
from ..core.curves import Fraction

# A smaller share is not told from a scan's floor or stray light.
LEAST_SHARE = 0.005
# Beyond this the bias light did not single the subcell out, and the correction would amplify noise.
MOST_SHARE = 0.6
# A share holds if it is this near the same in both halves of its range. Light that an upper subcell
# really passes fades towards the blue.
FLAT_WITHIN = 0.25
# This far below its edge a subcell has no response of its own.
BELOW_EDGE_EV = 0.15


class Uncoupled(NamedTuple):
    """`share` was the others'. `overlap` is a response in their range that was left in."""

    qe: Fraction
    share: float = 0.0
    overlap: float = 0.0


def on_axis(curve: Fraction, energy_eV: Array) -> Array:
    return np.interp(energy_eV, curve.energy_eV, curve.value, left=0.0, right=0.0)


def _share(read: Array, other: Array, alone: Array) -> tuple[float, bool]:
    """read / other where only the other absorbs, and whether that is constant."""
    if np.count_nonzero(alone) < 2:
        return 0.0, True
    ratio = read[alone] / other[alone]
    halves = [float(np.median(half)) for half in np.array_split(ratio, 2)]
    share = float(np.median(ratio))
    return share, abs(halves[0] - halves[1]) < max(FLAT_WITHIN * share, 2 * LEAST_SHARE)


def _bluest_third(energy_eV: Array, strong: Array) -> Array:
    """Of an upper subcell's range, where it is most opaque."""
    if not strong.any():
        return strong
    nm = HC_EV_NM / energy_eV
    return strong & (nm <= nm[strong].min() + np.ptp(nm[strong]) / 3)


def uncouple(curves: Sequence[Fraction], edges_eV: Sequence[float]) -> list[Uncoupled]:
    """The curves of one stack, top first. Each is cleaned with the cleaned ones above it."""
    done: list[Uncoupled] = []
    for index, own in enumerate(curves):
        energy, rest, taken, overlap = own.energy_eV, own.value, 0.0, 0.0
        others = [(upper.qe, True) for upper in done]
        others += [(lower, False) for lower in reversed(curves[index + 1 :])]
        for curve, is_above in others:
            other = on_axis(curve, energy)
            strong = other > max(curve.value.max() / 2, 0.0)
            if is_above:
                # The range is the other's own, however little of it this scan covers.
                whole = _bluest_third(curve.energy_eV, curve.value > curve.value.max() / 2)
                alone = strong & (energy >= curve.energy_eV[whole].min(initial=np.inf))
            else:
                alone = strong & (energy < edges_eV[index] - BELOW_EDGE_EV)
            share, constant = _share(rest, other, alone)
            if share < LEAST_SHARE:
                continue
            if constant and taken + share < MOST_SHARE:
                rest, taken = rest - share * other, taken + share
            else:
                overlap = max(overlap, share)
        sigma = None if own.sigma is None else own.sigma / (1 - taken)
        cleaned = Fraction(energy, rest / (1 - taken), sigma) if taken else own
        done.append(Uncoupled(cleaned, taken, overlap))
    return done
