"""What streams of readings add to a budget. Each module here has the name of its stream.

A module has the `COLUMNS` that it needs, and `evaluate(readings, details, found)`. That runs once
the curves have given their numbers and before those are checked, so it can read them, add its own,
and warn. It may also have `plots(readings, details)`, and a `HEADLINE` of the names that best stand
for such a run. One that brings spectra or a yield has `prepare(readings, measurement)`, which gives
the measurement that is analysed. `derived(readings, details)` gives further columns for its table,
the one to draw first. A stream without a module is still stored, drawn and exported.
"""

import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from ..core.findings import Findings
from ..core.measurement import Measurement
from ..core.readings import Readings
from ..core.result import Result
from ..glossary import GLOSSARY
from ..losses.details import Details, details_of
from ..plot import Plot


@cache
def _module(stream: str) -> ModuleType | None:
    known = {module.name for module in pkgutil.iter_modules(__path__)}
    return import_module(f".{stream}", __name__) if stream in known else None


def _evaluator(readings: Readings) -> ModuleType | None:
    """Part of a sweep would give plausible wrong numbers, and a plug-in may use the same name."""
    module = _module(readings.stream.name)
    fits = module and readings.complete and readings.columns.keys() >= set(module.COLUMNS)
    return module if fits else None


def is_evaluated(readings: Readings) -> bool:
    return _evaluator(readings) is not None


def prepare_streams(measurement: Measurement) -> Measurement:
    for readings in list(measurement.readings.values()):
        if prepare := getattr(_evaluator(readings), "prepare", None):
            measurement = prepare(readings, measurement)
    return measurement


def evaluate_streams(details: Details, found: Findings) -> None:
    for readings in details.measurement.readings.values():
        if module := _evaluator(readings):
            module.evaluate(readings, details, found)


def with_derived(readings: Readings, result: Result) -> Readings:
    """With what the result makes of each row, if it rests on these readings."""
    details = details_of(result)
    used = details.measurement.readings.get(readings.stream.name)
    if used is None or (derived := getattr(_evaluator(used), "derived", None)) is None:
        return readings
    same = (np.array_equal(used.columns.get(name, ()), readings[name]) for name in readings.axes())
    if not all(same) or not (columns := derived(used, details)):
        return readings
    labels = {name: GLOSSARY[name].label for name in columns if name in GLOSSARY}
    stream = replace(
        readings.stream, y=next(iter(columns)), labels={**labels, **readings.stream.labels}
    )
    return replace(readings, stream=stream, columns={**readings.columns, **columns})


def stream_headline(stream: str) -> tuple[str, ...]:
    return getattr(_module(stream), "HEADLINE", ())


def stream_plots(result: Result) -> dict[str, Plot]:
    """The plots of the readings behind a result, by keys fit for file names."""
    return {key: plot for own in plots_by_stream(result).values() for key, plot in own.items()}


def plots_by_stream(result: Result) -> dict[str, dict[str, Plot]]:
    details, found = details_of(result), {}
    for name, readings in details.measurement.readings.items():
        plots = {name: readings.plot()}
        if own := getattr(_evaluator(readings), "plots", None):
            plots |= own(readings, details)
        found[name] = {key: plot for key, plot in plots.items() if not plot.empty}
    return found
