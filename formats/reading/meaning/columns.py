"""Chooses the columns that hold a kind of curve, and says which it took."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....analysis import InputError
from ..options import EMISSIONS, FRACTIONS, ReadOptions, listing, pick
from ..table import Log, Table, is_monotonic
from ..titles import Title, parse_title
from ..units import SPECTRAL, families

# The roles that can serve as each kind, best first.
ROLES = {
    "pl": ("pl", "light", "el"),
    "el": ("el", "light", "pl"),
    "qe": ("qe", "responsivity", "iqe"),
    "absorptance": ("absorptance", "abs", "absorbance"),
    "transmittance": ("transmittance", "absorbance", "abs"),
    "reflectance": ("reflectance",),
    "jv": ("current_density", "current"),
    "responsivity": ("responsivity", "qe"),
    "diffuser": ("reflectance",),
}
_ANY_LIGHT = ("pl", "el", "light")


class Pair(NamedTuple):
    x: int
    y: int
    sigma: int | None = None


def guess_kinds(table: Table) -> list[str]:
    """The kinds of curve that the titles announce."""
    titles = _titles(table).values()
    roles = {title.role for title in titles}
    if "voltage" in roles and not roles & {*SPECTRAL}:
        return ["jv"]
    kinds = [kind for kind in FRACTIONS if roles & set(ROLES[kind][: 3 if kind == "qe" else 1])]
    if not kinds and roles & {"abs", "absorbance"}:
        return ["absorptance"]
    glows = roles & {*_ANY_LIGHT} or any(t.unit and t.unit.family == "counts" for t in titles)
    return kinds or (["el" if "el" in roles and "pl" not in roles else "pl"] if glows else [])


def choose_columns(table: Table, kind: str | None, options: ReadOptions, log: Log) -> list[Pair]:
    """Each signal column of that kind with its axis. With no kind, any signal will do."""
    titles = _titles(table)
    chosen_x, chosen_y = (
        None if choice is None or table.preselected else _filled(table, choice)
        for choice in (options.x_column, options.y_column)
    )
    axes = _axes(table, titles, kind, chosen_y) if chosen_x is None else [chosen_x]
    others = {c: title for c, title in titles.items() if c not in axes}
    # An untitled column before the axis counts the rows, unless nothing follows the axis.
    offered = {c: title for c, title in others.items() if c > axes[0] or table.titles[c]}
    signals = _signals(table, offered or others, kind) if chosen_y is None else [chosen_y]
    if not set(signals) <= set(others):
        raise InputError("Axis and signal are the same column. Check --x-column and --y-column.")
    # Of two axes side by side, such as nm and eV, the first serves.
    leading, pairs = set(axes) - {axis + 1 for axis in axes}, []
    axis, wanted = axes[0], set(signals)
    for column in titles:
        axis = column if column in leading else axis
        if column in wanted:
            noise = column + 1 if others.get(column + 1, Title()).role == "sigma" else None
            pairs.append(Pair(axis, column, noise))
    if kind in (None, *FRACTIONS):
        pairs = _without_percent_twins(table, pairs, log)
    unnamed = not any(table.titles + table.names) and table.positions is None
    if unnamed and kind != "cube" and len(pairs) > len({pair.x for pair in pairs}):
        log.warn(
            "columns_assumed",
            "The columns have no titles, so each one after the axis is taken for a curve.",
            "If some hold anything else, choose one with --y-column N.",
        )
    used = {column for pair in pairs for column in pair}
    if unused := [column for column in titles if column not in used]:
        shown = ", ".join(describe(table, column) for column in unused[:8])
        log.note(f"Not used: {shown}{' and more' * (len(unused) > 8)}.")
    return pairs


def _without_percent_twins(table: Table, pairs: list[Pair], log: Log) -> list[Pair]:
    """A curve that stands twice, in % and as a fraction, is one curve. The fraction is kept."""
    twins = set()
    for one, other in pairwise(pairs):
        for percent, fraction in ((one, other), (other, one)):
            a, b = table.values[:, percent.y], 100 * table.values[:, fraction.y]
            named = table.titles[percent.y] or table.titles[fraction.y]
            if one.x == other.x and not named and a.any() and np.allclose(a, b, 1e-4, 0, True):
                log.note(f"Column {percent.y + 1} repeats column {fraction.y + 1} in %.")
                twins.add(percent)
    return [pair for pair in pairs if pair not in twins]


def describe(table: Table, column: int) -> str:
    title = table.titles[column]
    return f"column {column + 1}" + (f" '{title[:80]}'" if title else "")


def _titles(table: Table) -> dict[int, Title]:
    # Among columns A, B, C the letters name samples, not absorptance or energy.
    lettered = {"a", "b"} <= {title.lower() for title in table.titles}
    texts = {column: table.titles[column] for column in table.filled()}
    return {c: Title() if lettered and len(t) == 1 else parse_title(t) for c, t in texts.items()}


def _filled(table: Table, choice: int | str) -> int:
    column = pick(choice, table.titles, "column")
    if column not in table.filled():
        raise InputError(f"There are no numbers in {describe(table, column)}.")
    return column


def _axes(table: Table, titles: dict[int, Title], kind: str | None, y: int | None) -> list[int]:
    spectral = [c for c, t in titles.items() if t.role in (*SPECTRAL, "raman") and c != y]
    voltages = [c for c, t in titles.items() if t.role == "voltage" and c != y]
    fitting = voltages if kind == "jv" else spectral if kind else spectral or voltages
    if fitting:
        fitting = [c for c in fitting if not titles[c].side] or fitting
        # A column such as the laser's wavelength or a fixed bias is no axis.
        return [c for c in fitting if np.ptp(table.column(c)) > 0] or fitting
    columns = [c for c in titles if c != y]
    if not columns:
        raise InputError("It holds only one column of numbers; an axis and a signal are needed.")
    if columns[0] in spectral + voltages:
        raise InputError(
            f"Its axis is {describe(table, columns[0])}, but a "
            f"{'voltage' if kind == 'jv' else 'wavelength or energy'} is needed. Check that it is "
            "the right file, or give --x-column N."
        )
    first = table.column(columns[0])
    counts_up = first[0] in (0, 1) and (np.diff(first) == 1).all()
    if len(titles) > 2 and (counts_up or titles[columns[0]].role == "other"):
        columns = columns[1:]
        first = table.column(columns[0])
    turns = np.count_nonzero(np.diff(np.sign(np.diff(first))))
    if turns and kind != "jv" and len(titles) == 2 and y is None and first.size > 4:
        second = table.column(columns[1])
        if is_monotonic(second) and second.min() > 0:
            raise InputError(
                "Its first column goes up and down while the second runs like an axis. Say which "
                "is the axis with --x-column N."
            )
    # Pairs of columns: a further column that covers the first one's range in steady steps.
    axes = [columns[0]]
    for place, (previous, column) in enumerate(pairwise(columns[1:-1])):
        if (column > previous + 1 or place % 2 == 0) and _is_like(table.column(column), first):
            axes.append(column)
    return axes


def _is_like(values: np.ndarray, axis: np.ndarray) -> bool:
    if np.array_equal(values, axis):
        return True
    steps = np.abs(np.diff(values))
    steady = is_monotonic(values) and steps.max() < 5 * np.median(steps)
    shared = min(values.max(), axis.max()) - max(values.min(), axis.min())
    return bool(steady and shared > 0.3 * max(np.ptp(values), np.ptp(axis)))


def _signals(table: Table, titles: dict[int, Title], kind: str | None) -> list[int]:
    roles = ROLES.get(kind or "", _ANY_LIGHT)
    if kind in EMISSIONS and not {"pl", "el"} <= {title.role for title in titles.values()}:
        titles = {c: _as_light(title) for c, title in titles.items()}
    ranks = {}
    for column, title in titles.items():
        fits = kind is None or not title.unit or title.unit.family in families(kind, "y")
        if title.role in (None, "x", "y") or (kind is None and title.role != "sigma"):
            place = len(roles) + (not fits) + (title.role == "other")
        elif title.role in roles:
            place = roles.index(title.role)
        elif kind not in (*FRACTIONS, "jv", "diffuser") and title.role in ("current", "voltage"):
            place = len(roles) + 1
        else:
            continue
        calibrated = bool(title.unit and title.unit.family in ("photons", "watts"))
        ranks[column] = (place >= len(roles), title.side and kind != "jv", not calibrated, place)
    if not ranks:
        raise InputError(
            f"None of its columns is titled as {kind or 'a signal'}: {listing(table.titles)}. "
            "Check that it is the right file, or choose one with --y-column N."
        )
    if kind != "jv" and not any(titles[c].role for c in ranks):
        # With nothing but sample names to go by, a raw signal or a dark is the least likely.
        ranks = {c: rank[1:] for c, rank in ranks.items()}
    best = min(ranks.values())
    chosen = [column for column, rank in ranks.items() if rank == best]
    return sorted(chosen + _untitled_after(table, chosen, titles))


def _as_light(title: Title) -> Title:
    return Title("light", title.unit, title.side) if title.role in _ANY_LIGHT else title


def _untitled_after(table: Table, chosen: list[int], titles: dict[int, Title]) -> list[int]:
    """Columns with no title share that of the one before, as under a merged cell."""
    taken, more = set(chosen), []
    for column in titles:
        if column - 1 in taken and column not in taken and not table.titles[column]:
            table.titles[column] = table.titles[column - 1]
            taken.add(column)
            more.append(column)
    return more
