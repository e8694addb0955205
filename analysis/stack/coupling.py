"""Takes the other subcells' response out of a subcell's measured QE.

A flooded subcell passes a part of the chopped light's current on: as light to those below it, and
through the measured one's shunt to any. Either way a reading is a mixture of the true curves
(Steiner, where w = η / (1 + η)):

    read = (1 - Σ w) × own + Σ w × other's
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..constants import HC_EV_NM, Array
from ..core.curves import Fraction
from ..core.numerics import estimate_noise

# A smaller share is not told from a scan's floor or stray light.
LEAST_COUPLING = 0.005
# Beyond this the bias light did not single the subcell out, and the correction would amplify noise.
MOST_SHARE = 0.6
# A share holds if it is this near the same in both halves of its range. Light that an upper subcell
# really passes fades towards the blue.
FLAT_WITHIN, NOISE_SIGMAS = 0.25, 3.0
# This far below its edge a subcell has no response of its own.
BELOW_EDGE_EV = 0.15


class Uncoupled(NamedTuple):
    """`share` was the others'. `overlap` is a response in their range that was left in."""

    qe: Fraction
    share: float = 0.0
    overlap: float = 0.0


def on_axis(curve: Fraction, energy_eV: Array) -> Array:
    return np.interp(energy_eV, curve.energy_eV, curve.value, left=0.0, right=0.0)


def _share(ratio: Array, noise: Array) -> tuple[float, bool]:
    """Of readings over another subcell's where only that one absorbs, and if it is constant."""
    if ratio.size < 2:
        return 0.0, True
    red, blue = (float(np.median(half)) for half in np.array_split(ratio, 2))
    share = float(np.median(ratio))
    # Each half has half the readings, and their difference twice its variance.
    by_noise = NOISE_SIGMAS * 2 * float(np.sqrt(np.mean(noise**2) / ratio.size))
    return share, abs(red - blue) < FLAT_WITHIN * share + max(by_noise, LEAST_COUPLING)


def _opaque_above_eV(upper: Fraction) -> float:
    """Where the bluest third of an upper subcell's range begins."""
    nm = upper.wavelength_nm[upper.value >= upper.value.max() / 2]
    return HC_EV_NM / float(nm.min() + np.ptp(nm) / 3)


def uncouple(curves: Sequence[Fraction], edges_eV: Sequence[float]) -> list[Uncoupled]:
    """The curves of one stack, top first. Each is cleaned with the cleaned ones above it."""
    done: list[Uncoupled] = []
    for index, own in enumerate(curves):
        energy, rest, taken, overlap = own.energy_eV, own.value, 0.0, 0.0
        noise = estimate_noise(energy, rest) if own.sigma is None else own.sigma
        others = [(upper.qe, True) for upper in done]
        others += [(lower, False) for lower in reversed(curves[index + 1 :])]
        for curve, is_above in others:
            other = on_axis(curve, energy)
            strong = other > max(curve.value.max() / 2, 0.0)
            if is_above:
                alone = strong & (energy >= _opaque_above_eV(curve))
            else:
                alone = strong & (energy < edges_eV[index] - BELOW_EDGE_EV)
            share, constant = _share(rest[alone] / other[alone], noise[alone] / other[alone])
            if share < LEAST_COUPLING:
                continue
            if constant and taken + share < MOST_SHARE:
                rest, taken = rest - share * other, taken + share
            else:
                overlap = max(overlap, share)
        sigma = None if own.sigma is None else own.sigma / (1 - taken)
        cleaned = Fraction(energy, rest / (1 - taken), sigma) if taken else own
        done.append(Uncoupled(cleaned, taken, overlap))
    return done
