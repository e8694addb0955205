"""A stack from files: a QE curve for each subcell, and whatever was measured on the whole."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...analysis import Measurement
from ...analysis.stack.order import SETTLED_BY_STACK, name_subcells
from ...analysis.stack.parting import as_subcells
from ...formats import ReadOptions, measurements_from_files
from ...formats.reading.measurements import files_by_key
from ...formats.reading.options import kind_of


def stack_curves(
    files: Mapping[str, Any], options: Mapping[str, ReadOptions]
) -> dict[str, Measurement]:
    """Each curve of the QE files under its subcell's name, in the order of their edges."""
    curves = [
        curve
        for key, path in files_by_key(files).items()
        if kind_of(key) == "qe"
        for curve in measurements_from_files({"qe": path}, {"qe": options.get(key, ReadOptions())})
    ]
    places, notes = name_subcells([c.qe for c in curves if c.qe], [c.label for c in curves])
    named = {name: curves[place] for name, place in places.items()}
    return {
        name: replace(
            curve,
            notes=(*curve.notes, *notes),
            warnings=tuple(w for w in curve.warnings if w.code != SETTLED_BY_STACK),
        )
        for name, curve in named.items()
    }


def stack_of(whole: Measurement, curves: Mapping[str, Measurement]) -> list[Measurement]:
    """The subcells, and then the stack itself if anything is known of its terminals."""
    whole = replace(whole, qe=None, further_qe=(), subcell=None, subcells=())
    stated = next((c.temperature_K for c in curves.values() if not c.temperature_assumed), None)
    if whole.temperature_assumed and stated:
        whole = replace(whole, temperature_K=stated)
    parts = {
        name: replace(
            whole,
            label=f"{whole.label}, {name}" if whole.label else f"{curve.label} ({name})",
            qe=curve.qe,
            bandpass_nm=whole.bandpass_nm or curve.bandpass_nm,
            jv=None,
            dark_jv=None,
            readings={},
            warnings=(*whole.warnings, *curve.warnings),
            notes=(*curve.notes, *whole.notes),
        )
        for name, curve in curves.items()
    }
    subcells = tuple(as_subcells(parts).values())
    if not (
        whole.jv or whole.dark_jv or whole.voc_V or (whole.emission and whole.emission.voltage_V)
    ):
        return list(subcells)
    label = f"{whole.label}, stack" if whole.label else "stack"
    return [*subcells, replace(whole, label=label, subcells=subcells)]
