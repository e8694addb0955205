"""The methods' sentences on a tandem and its subcells."""

from collections.abc import Iterator

from ....analysis import Result
from ....analysis.core.result import code_of
from ....analysis.losses.details import details_of


def subcell_sentences(result: Result) -> Iterator[str]:
    given = details_of(result).measurement
    if given.subcell is None:
        return
    yield f"The budget is that of the subcell '{given.subcell.name}' of a stack."
    if "coupling_removed" in map(code_of, result.notes):
        yield (
            "The other subcells' coupled response was subtracted from its quantum efficiency, in "
            "the share read where only they absorb (Steiner et al.)."
        )
    if given.subcell.shaded_cm2_s:
        yield "Its sun is the sunlight that the subcells above it pass."


def stack_sentences(result: Result) -> Iterator[str]:
    subcells = details_of(result).measurement.subcells
    names = ", ".join(part.subcell.name for part in subcells if part.subcell)
    yield f"The limits and losses are sums over the budgets of the subcells in series: {names}."
    if "loss_from_voc" in map(code_of, result.notes):
        yield "The non-radiative loss is the radiative limit less the measured V_OC."
    if "voltage_discrepancy_mV" in result:
        yield "Their voltages under EL were held against the terminal voltage less R_s J."
