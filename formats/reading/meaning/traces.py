"""A file's curves as the numbers stand in it, before any unit is converted."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ....analysis import InputError
from ....analysis.constants import Array
from .. import limits
from ..options import DATA_WARNING_KEY, KINDS, TABLE_KEY, ReadOptions, pick
from ..source import FilePath
from ..table import Log, Table, is_monotonic
from ..titles import Title, parse_title
from .columns import Pair, choose_columns, describe
from .metadata import excitation_in_title, marked, read_metadata


@dataclass(eq=False)
class Trace:
    """One curve with x ascending. `place` is its table and column, which its sweeps share."""

    label: str
    x: Array
    y: Array
    x_title: Title
    y_title: Title
    sigma: Array | None
    sigma_title: Title
    metadata: dict[str, Any]
    place: tuple[int, int]
    log: Log


def find_traces(
    tables: list[Table], path: FilePath, kinds: list[str | None], options: ReadOptions
) -> list[tuple[Trace, str | None]]:
    """Each curve of the given kinds, with the kind that it was taken for."""
    found: list[tuple[Trace, str | None]] = []
    refusals: list[InputError] = []
    for number, table in enumerate(tables):
        for kind in kinds:
            log = table.log.copy()
            try:
                _check_own_table(table, kind)
                pairs = choose_columns(table, kind, options, log)
            except InputError as error:
                refusals.append(error)
                continue
            taken = {trace.place for trace, _ in found}
            limits.refuse_above(limits.CURVES, len(found) + len(pairs), "curves")
            for pair in pairs:
                if (number, pair.y) not in taken:
                    found += [(t, kind) for t in _traces(table, number, pair, log.copy())]
            limits.refuse_above(limits.CURVES, len(found), "curves")
    if not found:
        raise refusals[0] if refusals else InputError("No two of its rows hold both x and y.")
    _label([trace for trace, _ in found], tables, Path(path).stem)
    if options.curve is not None:
        return [found[pick(options.curve, [trace.label for trace, _ in found], "curve")]]
    return found


def _check_own_table(table: Table, kind: str | None) -> None:
    """An exported table is read only as what it is, so a whole workbook serves for each kind."""
    holds = next((entry.value() for entry in table.entries if entry.key == TABLE_KEY), None)
    holds = "pl" if holds == "cube" and table.positions is not None else holds
    if holds and (holds not in KINDS or kind not in (holds, None)):
        raise InputError(
            f"It is OneSun's '{holds[:20]}' table, and holds no {kind or 'such'} curve. An export "
            "puts each curve in a file or a sheet named after it."
        )


def _traces(table: Table, number: int, pair: Pair, log: Log) -> list[Trace]:
    x, y = table.values[:, pair.x], table.values[:, pair.y]
    whole = np.isfinite(x) & np.isfinite(y)
    if whole.sum() < 2:
        return []
    log.note(f"x is {describe(table, pair.x)} and y is {describe(table, pair.y)}.")
    for entry in table.entries:
        if entry.key.startswith(DATA_WARNING_KEY):
            log.warn(entry.key.removeprefix(DATA_WARNING_KEY), entry.value())
    for column in {pair.x, pair.y} & table.unreadable.keys():
        log.warn(
            "rows_skipped",
            f"Text stands in place of a number in {describe(table, column)}, first "
            f"{table.unreadable[column]}. Those points are left out.",
        )
    if gaps := int((np.isfinite(x) != np.isfinite(y)).sum()):
        log.note(f"Rows left out for lack of x or y: {gaps}.")
    sigma = None
    if pair.sigma is not None:
        sigma = np.abs(table.values[whole, pair.sigma])
        use = "is its standard uncertainty"
        if coverage := re.search(r"\bk ?= ?([23])\b", table.titles[pair.sigma].lower()):
            sigma, use = sigma / int(coverage[1]), f"{use}, once divided by {coverage[1]}"
        complete = np.isfinite(sigma).all()
        use = use if complete else "has gaps and is not used"
        log.note(f"The {describe(table, pair.sigma)} {use}.")
        sigma = sigma if complete else None
    x, y = x[whole], y[whole]
    titles = [parse_title("" if column is None else table.titles[column]) for column in pair]
    heading = f"{table.names[pair.y]} {table.titles[pair.y]}"
    metadata = read_metadata(table.entries, pair.y) | excitation_in_title(heading)
    trace = Trace("", x, y, titles[0], titles[1], sigma, titles[2], metadata, (number, pair.y), log)
    sweeps = _sweeps(x, log)
    limits.refuse_above(limits.CURVES, len(sweeps), "curves")
    traces = []
    for count, points in enumerate(sweeps, 1):
        way = "up" if x[points[-1]] > x[points[0]] else "down"
        points = points[np.argsort(x[points], kind="stable")]
        label = f"sweep {count} ({way})" if len(sweeps) > 1 else ""
        noise = None if sigma is None else sigma[points]
        traces.append(replace(trace, label=label, x=x[points], y=y[points], sigma=noise))
        traces[-1].log = log.copy()
    return traces


def _sweeps(x: Array, log: Log) -> list[np.ndarray]:
    """The points of each pass along the axis: there and back, or scan after scan."""
    everything = np.arange(x.size)
    if is_monotonic(x):
        return [everything]
    span, values = float(np.ptp(x)), x.tolist()
    # A turn counts once the axis has gone back by much more than a glued window's overlap.
    turns, extreme, way = [0], 0, 0
    for index, value in enumerate(values):
        moved = value - values[extreme]
        if way and moved * way > 0:
            extreme = index
        elif abs(moved) > 0.3 * span:
            turns += [extreme] if way else []
            extreme, way = index, 1 if moved > 0 else -1
    legs = [everything[start : end + 1] for start, end in pairwise([*turns, x.size - 1])]
    # A point repeated at a turn starts the next pass.
    legs = [leg[1:] if n and x[leg[0]] in x[leg[1:2]] else leg for n, leg in enumerate(legs)]
    passes = [leg for leg in legs if leg.size >= 4 and np.ptp(x[leg]) > 0.3 * span]
    steady = all(np.abs(np.diff(x[leg])).max() < 0.4 * np.ptp(x[leg]) for leg in passes)
    if len(passes) > 1 and steady and sum(leg.size for leg in passes) > 0.9 * x.size:
        lows, highs = zip(*((x[leg].min(), x[leg].max()) for leg in passes), strict=True)
        if min(sorted(highs)[-2:]) - max(sorted(lows)[:2]) > 0.2 * span:
            log.note(f"The axis is run through {len(passes)} times; each pass is a curve.")
            return passes
    if (np.diff(x) > 0).any() and (np.diff(x) < 0).any():
        log.note("The axis is not in order; the points are sorted.")
    return [everything]


def _label(traces: list[Trace], tables: list[Table], stem: str) -> None:
    """The sample's or the file's name, and what tells the curves apart where there are several."""
    places = list(dict.fromkeys(trace.place for trace in traces))
    sheets = len({tables[number].sheet for number, _ in places}) > 1
    names = {}
    for number, column in places:
        table = tables[number]
        title = re.sub(r"\s*[(\[].*[)\]]$", "", table.titles[column])
        names[number, column] = f"{table.sheet * sheets} {table.names[column] or title}".strip()
    uses = Counter(names.values())
    for count, place in enumerate(places, 1):
        if len(places) == 1:
            names[place] = ""
        elif uses[names[place]] > 1 or not names[place]:
            names[place] = f"{names[place] if len(uses) > 1 else 'curve'} {count}".strip()
    for trace in traces:
        detail = f"{names[trace.place]} {trace.label}".strip()
        label = trace.metadata.get("sample", stem) + (f": {detail}" if detail else "")
        trace.label = marked(label, trace.metadata)
