"""Fit windows set by hand. They move the values, but can neither hide a fault nor buy precision."""

from collections.abc import Callable
from dataclasses import replace

from ..core.findings import Findings
from ..core.measurement import Measurement, Windows
from ..core.numerics import excess
from ..core.uncertainty import WINDOWS, Uncertain
from ..errors import Setting
from ..glossary import term
from .details import Details

# Faults of the data, which no window cures.
NEVER_HIDDEN = ("emission_cut_off", "interference_fringes", "second_band")
WINDOW_DEPENDENT = ("loss_radiative_mV", "loss_nonradiative_mV", "implied_voc_mV", "voc_rad_mV")


def hold_against_automatic(
    details: Details,
    found: Findings,
    work_out: Callable[[Measurement], tuple[Details, Findings]],
) -> None:
    """Mark the result, and widen each value to the automatic one's error bar and distance."""
    if not found.by_hand:
        return
    given = details.measurement
    automatic_details, automatic = work_out(replace(given, windows=Windows()))
    moved: dict[str, float] = {}
    for name, number in found.numbers.items():
        if other := automatic.numbers.get(name):
            moved[name] = number.value - other.value
            found.numbers[name] = _at_least(number, max(abs(moved[name]), other.scatter))
    if len(automatic_details.errors) > len(details.errors):
        details.errors = automatic_details.errors
    if details.absorber and details.absorber.voc_rad_mV:
        details.absorber = replace(details.absorber, voc_rad_mV=found.numbers["voc_rad_mV"])
    for warning in automatic.warnings:
        if warning.code in NEVER_HIDDEN and all(w.code != warning.code for w in found.warnings):
            message = f"With automatic windows: {warning.message}"
            found.warnings.append(replace(warning, message=message))

    keys = sorted(found.by_hand)
    most = max(
        (name for name in WINDOW_DEPENDENT if name in moved),
        key=lambda n: abs(moved[n]),
        default="",
    )
    found.warn(
        "window_by_hand",
        f"Set by hand: the {' and the '.join(keys)} window."
        + (
            f" {term(most).label}: {moved[most]:+z.1f} mV from the automatic value." if most else ""
        ),
        "The error bars hold the difference. Reset the window for the automatic values.",
        settings=tuple(Setting("window", key) for key in keys),
    )


def _at_least(number: Uncertain, scatter: float) -> Uncertain:
    return number.widened(WINDOWS, "by hand", excess(scatter, number.scatter))
