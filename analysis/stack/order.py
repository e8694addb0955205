"""Which of several QE curves are a stack's subcells, and what they are called."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.curves import Fraction
from ..core.result import Note
from ..errors import InputError
from ..fits.edge import prepare_edge
from .coupling import on_axis
from .parting import LEAST_STEP_EV

_NAMES = {2: ("top", "bottom"), 3: ("top", "middle", "bottom")}
# A curve that lies this near the sum of the others, on average, is that sum.
SUM_WITHIN = 0.02
# The reader's doubt whether each column is a curve, which whoever calls them subcells has settled.
SETTLED_BY_STACK = "columns_assumed"


def name_subcells(
    curves: Sequence[Fraction], labels: Sequence[str]
) -> tuple[Mapping[str, int], list[Note]]:
    """Each subcell's place among the curves, top first, and what was done to find it."""
    sums = [i for i, curve in enumerate(curves) if len(curves) > 2 and _is_sum(curve, curves)]
    edges_eV = {i: _edge_eV(c, labels[i]) for i, c in enumerate(curves) if i not in sums}
    if len(edges_eV) < 2:
        raise InputError(
            "A stack needs a QE curve for each subcell. Give a file with a column for each, or a "
            "file for each.",
            settings=["qe"],
        )
    order = sorted(edges_eV, key=lambda i: -edges_eV[i])
    if np.any(-np.diff([edges_eV[i] for i in order]) < LEAST_STEP_EV):
        listed = ", ".join(f"{edge_eV:.2f}" for edge_eV in edges_eV.values())
        raise InputError(
            f"The QE curves have their edges at {listed} eV, so they are not one stack's subcells."
        )
    notes = [
        Note("sum_left_out", f"{labels[i]} is the others' sum, and is left out.") for i in sums
    ]
    if order != sorted(order):
        notes.append(Note("subcells_ordered", "The curves were put in the order of their gaps."))
    names = _NAMES.get(len(order)) or [f"subcell {n + 1}" for n in range(len(order))]
    return dict(zip(names, order, strict=True)), notes


def _edge_eV(curve: Fraction, label: str) -> float:
    if (edge := prepare_edge(curve, "qe")) is None:
        raise InputError(f"{label} shows no absorption edge, so it is no subcell's QE.")
    return edge.onset_eV


def _is_sum(curve: Fraction, curves: Sequence[Fraction]) -> bool:
    others = [on_axis(other, curve.energy_eV) for other in curves if other is not curve]
    return bool(np.abs(curve.value - np.sum(others, axis=0)).mean() < SUM_WITHIN)
