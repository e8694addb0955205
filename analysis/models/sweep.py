"""Evaluates a named model, at one point or over a grid of one or two parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from itertools import product
from typing import Any, get_args

import numpy as np

from ..constants import Array
from ..core.result import Result, Value
from ..errors import InputError
from ..glossary import axis_label
from ..plot import Heatmap, Plot, Trace
from .absorption import Profile
from .catalog import MODELS
from .parameters import PARAMETERS, allowed, describe, flag

MOST_POINTS = 10_000
_MOST_LINES = 6
_UNUSED_BY_PROFILE = {
    "flat": ("back_rise_meV", "front_rise_meV", "knee"),
    "hockey-stick": ("front_rise_meV",),
}


def defaults(model: str) -> dict[str, Any]:
    """The parameters that a model takes. None marks one that it can do without."""
    if model not in MODELS:
        raise InputError(f"There is no model '{model}'. Choose from: {', '.join(MODELS)}.")
    return {name: p.default for name, p in signature(MODELS[model]).parameters.items()}


def _settings(model: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Everything that the model will use, checked."""
    usable = defaults(model)
    if "profile" in usable:
        profile = given.get("profile", usable["profile"])
        if profile not in get_args(Profile):
            raise InputError(f"--profile must be one of {', '.join(get_args(Profile))}.")
        usable = {k: v for k, v in usable.items() if k not in _UNUSED_BY_PROFILE.get(profile, ())}
        model = f"{model} {profile}"
    for name, value in given.items():
        if name not in usable:
            raise InputError(
                f"The {model} model does not use {flag(name)}. "
                f"It takes {', '.join(map(flag, usable))}."
            )
        if name in PARAMETERS and not PARAMETERS[name].low <= value <= PARAMETERS[name].high:
            raise InputError(
                f"{flag(name)} takes {allowed(name)}, not {value:g}. Check the value and its unit."
            )
    return {name: value for name, value in (usable | dict(given)).items() if value is not None}


def evaluate(model: str, **parameters: Any) -> Result:
    """One named model, as `onesun model` gives it. The values end with the numbers put in."""
    settings = _settings(model, parameters)
    result = MODELS[model](**settings)
    inputs = {name: Value(float(v)) for name, v in settings.items() if name in PARAMETERS}
    label = f"{model} {settings.get('profile', '')}".rstrip()
    return replace(result, label=label, values={**result.values, **inputs})


@dataclass(frozen=True, eq=False)
class Sweep:
    """`results` runs over `axes` like nested loops, the last axis fastest."""

    title: str
    axes: Mapping[str, Sequence[float]]
    results: Sequence[Result]
    outputs: Sequence[str]

    def column(self, name: str) -> Array:
        """One value of every result; NaN where it is withheld."""
        return np.array([r.values.get(name, Value(np.nan)).value for r in self.results])

    def table(self) -> tuple[list[str], list[list[float | str | None]]]:
        """Names and rows: the swept inputs, the outputs, the fixed inputs and the warning codes."""
        names = list(dict.fromkeys([*self.axes, *self.outputs, *self.results[0].values]))
        return [*names, "warnings"], [
            [
                *(v and v.value for v in map(r.values.get, names)),
                " ".join(w.code for w in r.warnings),
            ]
            for r in self.results
        ]

    def plot(self, quantity: str = "voc_loss_mV") -> Plot:
        """Lines, or a map where both axes are long. Withheld values leave gaps."""
        if not self.axes:
            raise InputError("A plot needs a flag that sweeps, such as --temperature 250:350:10.")
        if quantity not in self.outputs:
            known = ", ".join(self.outputs) or "nothing, as it diverges everywhere"
            raise InputError(f"This sweep has no {quantity} to plot. It gives {known}.")
        z = self.column(quantity).reshape([len(values) for values in self.axes.values()])
        axes = [(name, np.array(values)) for name, values in self.axes.items()]
        if len(axes) == 2 and z.shape[0] > z.shape[1]:
            axes, z = axes[::-1], z.T
        (outer, y), (inner, x), label = axes[0], axes[-1], axis_label(quantity)
        if len(axes) == 2 and y.size > _MOST_LINES:
            return Plot(
                self.title, axis_label(inner), axis_label(outer), heatmap=Heatmap(x, y, z, label)
            )
        names = [describe(outer, value) for value in y] if len(axes) == 2 else [""]
        traces = tuple(Trace(n, x, row) for n, row in zip(names, np.atleast_2d(z), strict=True))
        return Plot(
            self.title, axis_label(inner), label, traces, log_x=bool(0 < 500 * x[0] < x[-1])
        )


def sweep(model: str, **parameters: Any) -> Sweep:
    """`evaluate` over every parameter that is given as a list or array, two at most."""
    axes = {name: sorted(set(map(float, v))) for name, v in parameters.items() if np.ndim(v)}
    if len(axes) > 2:
        raise InputError(f"At most two flags can sweep at once, not {', '.join(map(flag, axes))}.")
    count = int(np.prod([len(values) for values in axes.values()]))
    if not 0 < count <= MOST_POINTS:
        raise InputError(f"A sweep can have 1 to {MOST_POINTS} points, not {count}.")
    points = [dict(zip(axes, point, strict=True)) for point in product(*axes.values())]
    # The corners are checked first, so that a bad range is refused before a long wait.
    inputs = _settings(model, parameters | points[0]) | _settings(model, parameters | points[-1])
    results = [evaluate(model, **parameters | point) for point in points]
    title = results[0].label
    for index, point in enumerate(points):
        where = [describe(n, v) for n, v in point.items()]
        results[index] = replace(results[index], label=", ".join([title, *where]))
    fullest_first = sorted(results, key=lambda result: -len(result.values))
    outputs = dict.fromkeys(n for r in fullest_first for n in r.values if n not in inputs)
    return Sweep(title, axes, results, list(outputs))
