"""Finds the columns that are axes, and gives each signal its own."""

import re
from bisect import bisect

import numpy as np

from ....analysis import InputError
from ....analysis.constants import Array
from ..table import Log, NumberTable, has_even_steps, is_monotonic
from ..titles import Title, name_words
from ..units import SPECTRAL_FAMILIES, fold

# A monitor's voltage or a laser's wavelength wavers by less than this share of its value.
_STEADY = 0.05
# With more axes than this, only a name that is equal is looked for.
_MOST_NAMES = 100
_RESULT = re.compile(r"[uv][ _]?(oc|mpp?|max)(?![a-z])")
_SET = re.compile(r"sourc|applied|^control/|setpoint|programmed")
# The leads take less than this share of a sweep's range.
_FOLLOWS = 0.1


def find_axes(
    table: NumberTable, titles: dict[int, Title], kind: str | None, y: int | None
) -> list[int]:
    """By their titles, or else by their numbers. `y` is a column known to be a signal."""
    spectral = [c for c, t in titles.items() if t.role in (*SPECTRAL_FAMILIES, "raman") and c != y]
    voltages = [c for c, t in titles.items() if t.role == "voltage" and c != y]
    fitting = voltages if kind == "jv" else spectral if kind else spectral or voltages
    if fitting and all(_RESULT.match(fold(table.titles[c])) for c in fitting):
        raise InputError(
            f"It lists results, such as {table.describe(fitting[0])}, and holds no sweep. Give the "
            "file of one sweep, or choose an axis.",
            settings=["x-column"],
        )
    if fitting:
        swept = [c for c in fitting if _is_swept(table.unpadded(c))] or fitting
        return [c for c in swept if not _is_set_value(table, c, swept)] or swept
    columns = [c for c in titles if c != y]
    if not columns:
        raise InputError("It holds only one column of numbers; an axis and a signal are needed.")
    if len(titles) > 2 and (table.counts_rows(columns[0]) or titles[columns[0]].role == "other"):
        _refuse_other_axis(table, titles, columns[0], kind)
        columns = columns[1:]
    if columns[0] in spectral + voltages:
        raise _wrong_axis(table, columns[0], kind)
    first = table.unpadded(columns[0])
    if len(titles) == 2 and y is None and _is_swapped(first, table.unpadded(columns[1]), kind):
        raise InputError(
            "Its second column runs like an axis, and the first does not. Say which is the axis.",
            settings=["x-column"],
        )
    return table.repeated_axes(columns)


def _is_set_value(table: NumberTable, column: int, axes: list[int]) -> bool:
    """Whether it is the voltage asked of the source, beside the one measured at the cell."""
    if not _SET.search(fold(table.titles[column])):
        return False
    asked = table.values[:, column]
    within = _FOLLOWS * np.ptp(table.column(column))
    measured = (c for c in axes if not _SET.search(fold(table.titles[c])))
    return any(bool(np.nanmedian(np.abs(table.values[:, c] - asked)) < within) for c in measured)


def _wrong_axis(table: NumberTable, column: int, kind: str | None) -> InputError:
    needed = "voltage" if kind == "jv" else "wavelength or energy"
    return InputError(
        f"Its axis is {table.describe(column)}, but a {needed} is needed. Check that it is the "
        "right file, or choose another axis.",
        settings=["x-column"],
    )


def _refuse_other_axis(
    table: NumberTable, titles: dict[int, Title], first: int, kind: str | None
) -> None:
    """After a column of times or pixels, the next is the axis only if it runs like one."""
    following = [column for column in titles if column > first][:1]
    steps = np.sign(np.diff(table.column(following[0]))) if following else np.zeros(1)
    wanders = np.count_nonzero(np.diff(steps[steps != 0])) > steps.size / 4
    if table.titles[first] and kind and wanders:
        raise _wrong_axis(table, first, kind)


def _is_swept(values: Array) -> bool:
    return is_monotonic(values) or bool(np.ptp(values) > _STEADY * np.abs(values).max())


def _is_swapped(first: Array, second: Array, kind: str | None) -> bool:
    if first.size <= 4:
        return False
    if kind == "jv":
        return has_even_steps(second, 1.5) and not has_even_steps(np.unique(first), 5)
    turns = np.count_nonzero(np.diff(np.sign(np.diff(first))))
    return bool(turns and is_monotonic(second) and second.min() > 0)


def axis_of_each(
    table: NumberTable, titles: dict[int, Title], axes: list[int], signals: list[int], log: Log
) -> list[int]:
    """The axis that is named like the signal, or else the one that its place points to."""
    if len(axes) == 1:
        return axes * len(signals)
    namesakes: dict[frozenset[str], list[int]] = {}
    for axis in axes:
        namesakes.setdefault(name_words(table.titles[axis]), []).append(axis)
    namesakes.pop(frozenset(), None)
    named = [_named_like(name_words(table.titles[signal]), namesakes) for signal in signals]
    if all(len(found) == 1 for found in named):
        return [found[0] for found in named]
    placed = _by_place(table, titles, axes, signals, log)
    return [
        found[0] if len(found) == 1 else axis for found, axis in zip(named, placed, strict=True)
    ]


def _named_like(words: frozenset[str], namesakes: dict[frozenset[str], list[int]]) -> list[int]:
    """The axes of the same name, or else those whose name is the most of this one."""
    if words in namesakes or len(namesakes) > _MOST_NAMES:
        return namesakes.get(words, [])
    within = [name for name in namesakes if name < words]
    longest = max(map(len, within), default=0)
    return [axis for name in within if len(name) == longest for axis in namesakes[name]]


def _by_place(
    table: NumberTable, titles: dict[int, Title], axes: list[int], signals: list[int], log: Log
) -> list[int]:
    if not any(titles[signal].side for signal in signals):
        axes = [axis for axis in axes if not titles[axis].side] or axes
    taken = set(axes)
    others = [c for c in titles if c not in taken and titles[c].role == titles[signals[0]].role]
    if others and [column + 1 for column in others] == axes and set(signals) <= set(others):
        # Each signal stands before its axis.
        return [signal + 1 for signal in signals]
    alike = len({(titles[axis].role, titles[axis].unit) for axis in axes}) == 1
    if alike and len(axes) == len(signals) > 1 and axes[-1] < signals[0]:
        log.warn(
            "columns_assumed",
            "The axes stand together, with no names that tie them to the signals. They are paired "
            "in order.",
            "If that is wrong, choose an axis and a signal.",
            ["x-column", "y-column"],
        )
        return axes
    # Of two axes side by side, such as nm and eV, the first serves.
    leading = [axis for axis in axes if axis - 1 not in taken]
    return [leading[max(0, bisect(leading, signal) - 1)] for signal in signals]
