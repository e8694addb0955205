"""What streams of readings add to a budget. Each module here has the name of its stream.

A module has `evaluate(readings, details, found)`, which runs once the curves have given their
numbers and before those are checked, so it can read them, add its own, and warn. It may also have
`plots(readings, details)`, and a `HEADLINE` of the names that best stand for such a run. A stream
without a module is still stored, drawn and exported.
"""

import pkgutil
from functools import cache
from importlib import import_module
from types import ModuleType

from ..core.findings import Findings
from ..core.result import Result
from ..losses.details import Details, details_of
from ..plot import Plot


@cache
def _module(stream: str) -> ModuleType | None:
    known = {module.name for module in pkgutil.iter_modules(__path__)}
    return import_module(f".{stream}", __name__) if stream in known else None


def evaluate_streams(details: Details, found: Findings) -> None:
    """Part of a sweep would give plausible wrong numbers, so only whole ones count."""
    for name, readings in details.measurement.readings.items():
        if readings.complete and (module := _module(name)):
            module.evaluate(readings, details, found)


def stream_headline(stream: str) -> tuple[str, ...]:
    return getattr(_module(stream), "HEADLINE", ())


def stream_plots(result: Result) -> dict[str, Plot]:
    """The plots of the readings behind a result, by keys fit for file names."""
    details, plots = details_of(result), {}
    for name, readings in details.measurement.readings.items():
        plots[name] = readings.plot()
        if readings.complete and (own := getattr(_module(name), "plots", None)):
            plots |= own(readings, details)
    return {key: plot for key, plot in plots.items() if not plot.empty}
