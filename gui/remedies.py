"""The place in the window of each setting that a remedy names."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from pydantic import BaseModel

from ..acquisition import Sample
from ..acquisition.base.settings import fields_of
from ..acquisition.procedures import CALIBRATIONS, PROCEDURES, measurements
from ..analysis.errors import Setting
from .parts.forms import titled

# The fields of the import dialog.
FILE_FIELDS = {
    "kind": "Holds",
    "curve": "Curve",
    "x-column": "x column",
    "y-column": "y column",
    "x-unit": "x unit",
    "y-unit": "y unit",
    "area": "Area",
    "sheet": "Sheet",
    "decimal": "Decimal mark",
    "layout": "Curves run in",
    "encoding": "Encoding",
}
_CURVES = ("pl", "el", "qe", "absorptance", "transmittance", "reflectance", "jv")
_WINDOW_VIEWS = {"emission": "spectrum", "joint": "edge", "edge": "derivative"}


class Remedy(NamedTuple):
    """A link's words, and where it leads: the `field` on the page `key` of a `place`."""

    title: str
    place: Literal["sample", "procedure", "calibration", "view", "file", "runs", "temperature"]
    key: str = ""
    field: str = ""


_RUNS, _LOAD = Remedy("Runs and files", "runs"), Remedy("Load a curve", "file")
# What the window can offer for a warning or a next step, besides the settings that it names.
_ACTIONS = {
    "temperature_changed": Remedy("Correct the earlier runs", "temperature"),
    "conditions_differ": _RUNS,
    "run_incomplete": _RUNS,
    "not_analysed": _RUNS,
    "poor_splice": _RUNS,
    "edge": _LOAD,
    "tail": _LOAD,
}
_SUSPECTS = {
    "saturated": ("exposure",),
    "jsc_mismatch": ("area", "calibration.qe"),
    "reciprocity_broken": ("temperature", "bandpass", "calibration.spectral"),
    "axes_disagree": ("calibration.wavelength",),
    "scale": ("calibration.absolute",),
}
_NEXT_PROCEDURES = {
    ("edge", "el"): "qe",
    ("series", "pl"): "series",
    ("series", "el"): "el",
    ("jv", "el"): "jv",
}


def remedies_of(settings: Iterable[Setting], procedure: str = "") -> list[Remedy]:
    """Of the procedures that have a setting, the one that is named comes first."""
    found = (next(_places(setting, procedure), None) for setting in settings)
    return list(dict.fromkeys(filter(None, found)))


def remedies_for(
    code: str, settings: Iterable[Setting], procedure: str, route: str
) -> list[Remedy]:
    """For a budget's warning or next step. `procedure` is that of the run on display, if any."""
    # The bench's settings and calibrations can do nothing for a curve from a file.
    suspects = remedies_of(map(Setting, _SUSPECTS.get(code, ())), procedure)
    found = remedies_of(settings, procedure)
    found += [remedy for remedy in suspects if procedure or remedy.place == "sample"]
    if name := _NEXT_PROCEDURES.get((code, route)):
        found.append(Remedy(PROCEDURES[name].title, "procedure", name))
    if code in _ACTIONS:
        found.append(_ACTIONS[code])
    return list(dict.fromkeys(found))


def _fields(model: type[BaseModel], setting: Setting) -> Iterator[tuple[str, str]]:
    for spec in fields_of(model):
        if spec.flag.partition("/")[0] == f"--{setting.name}":
            yield titled(spec).title, spec.name


def _places(setting: Setting, first: str) -> Iterator[Remedy]:
    name, _, value = setting.name.partition(".")
    value = value or setting.value
    if name == "calibration":
        known = CALIBRATIONS.get(value)
        yield Remedy(f"Calibrate: {known.title}" if known else "Calibrate", "calibration", value)
    if name == "window":
        key = value.partition("=")[0] or "emission"
        view = _WINDOW_VIEWS.get(key, key)
        yield Remedy(f"Fit window: {view.capitalize()}", "view", view)
    for title, field in _fields(Sample, setting):
        yield Remedy(title, "sample", field=field)
    kinds = {procedure.name: kind for kind, procedure in CALIBRATIONS.items()}
    # Looking for plug-ins takes long enough to be felt during a live run.
    procedures = PROCEDURES.values() if not first or first in PROCEDURES else measurements()
    for procedure in sorted(procedures, key=lambda each: each.name != first):
        for title, field in _fields(procedure.settings, setting):
            if procedure.name in kinds:
                yield Remedy(title, "calibration", kinds[procedure.name], field)
            else:
                yield Remedy(title, "procedure", procedure.name, field)
    if name in FILE_FIELDS:
        yield Remedy(f"Load it again, and set “{FILE_FIELDS[name]}”", "file")
    if name in _CURVES:
        yield _LOAD
