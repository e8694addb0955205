"""Whether the emission follows edge × black body, and if not, the simplest reason why.

A wrong temperature tilts their ratio. Energy axes that differ give it the shape of the edge's
slope. Whatever is left is judged by each bin's share of F_0, which is what it would cost.
"""

from typing import NamedTuple

import numpy as np

from ..constants import BOLTZMANN_EV_K, Array
from ..core.numerics import least_squares, running_mean
from .joint import SHAPE_MISMATCH, SHARED, Overlap

FEWEST_AGREEMENT_BINS = 10
# A term is real at this many standard errors, and a bin departs beyond this many.
TERM_SIGMAS = 3.0
BIN_SIGMAS = 2.0
# What no term explains is smooth, and holds about this many independent values.
INDEPENDENT_RESIDUALS = 6
# Terms explain a departure if they leave no more than this share of it.
LEFT_UNEXPLAINED = 0.25
# A departure of this much of F_0, 0.1 mV, needs no explanation.
NEGLIGIBLE = 0.004
# From this departure on, it matters which of the two curves a value is taken from.
SHAPES_DIFFER = 0.02


class Agreement(NamedTuple):
    """`departure` is the share of F_0 by which the two differ, beyond their errors.

    If that is `explained`, then by a sample that is `warmer_K` than stated, or an emission whose
    axis lies `shift_eV` below the edge's, or both.
    """

    departure: float = 0.0
    explained: bool = True
    warmer_K: float = 0.0
    shift_eV: float = 0.0


def compare_shapes(overlap: Overlap, temperature_K: float) -> Agreement:
    energy, ratio = overlap.energy_eV, overlap.ratio
    if energy.size < FEWEST_AGREEMENT_BINS:
        return Agreement()
    variance = overlap.variance + SHARED * overlap.doubt**2
    # The root lets the wing, which alone tells a tilt from a shift, have a say.
    weight = np.sqrt(overlap.height) / (variance + SHAPE_MISMATCH**2)
    share = overlap.height / overlap.height.sum()
    allowed = BIN_SIGMAS * np.sqrt(running_mean(overlap.variance, 2) / 5) + overlap.doubt

    def departing(residual: Array) -> Array:
        return np.maximum(np.abs(running_mean(residual, 2)) - allowed, 0.0)

    departure = float(share @ departing(ratio - weight @ ratio / weight.sum()))
    if departure < NEGLIGIBLE:
        return Agreement(departure)
    columns = np.array([np.ones(energy.size), energy - float(share @ energy), overlap.steepness])

    def fitted(rows: list[int]) -> tuple[Array, bool, float]:
        """The terms, whether all are real, and the departure that they leave."""
        own, solver = least_squares(columns[rows], ratio, weight)
        beyond = departing(ratio - own @ columns[rows])
        error = np.sqrt(solver**2 @ (variance + beyond**2 * energy.size / INDEPENDENT_RESIDUALS))
        terms = np.zeros(3)
        terms[rows] = own
        return terms, bool(np.all((np.abs(own) > TERM_SIGMAS * error)[1:])), float(share @ beyond)

    single = min(fitted([0, 1]), fitted([0, 2]), key=lambda fit: fit[2])
    for (_, tilt, shift), real, left in (single, fitted([0, 1, 2])):
        if real and left <= LEFT_UNEXPLAINED * departure:
            inverse_kt = 1 / (BOLTZMANN_EV_K * temperature_K) - tilt
            if inverse_kt > 0:
                warmer_K = 1 / (BOLTZMANN_EV_K * inverse_kt) - temperature_K if tilt else 0.0
                return Agreement(departure, True, float(warmer_K), float(shift))
    return Agreement(departure, explained=False)
