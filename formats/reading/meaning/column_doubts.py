"""Asks or warns where nothing in the file says that a chosen column is a curve."""

import re
from collections import Counter

from ....analysis import InputError
from ..options import FRACTIONS, KINDS, listing
from ..table import Log, NumberTable
from ..titles import Title, name_words, parse_title
from ..units import fold

# What a QE system or a photometer records before it has divided one by the other.
_DETECTOR = re.compile(
    r"\b((mess)?signal|lock ?in|amplitude|magnitude|sample|dut|probe|ch(annel)? ?\w)\b"
    r"|^([xyr]|cell)$"
)
_DIVISOR = re.compile(
    r"\b(mon(itor(signal)?)?|lamp|power|ref(eren[cz]e?)?|dark|phase|theta|photodiode)\b"
)
_NO_NAMES = {"sample", "cell", "dut", "device", "test", "measured", "probe"}
# Numbering that any program gives to any column.
_GENERIC = re.compile(r"(ch(annel)?|col(umn)?|untitled|unnamed|var|field|[xy])[\W\d_]*")


def doubt_choice(
    table: NumberTable,
    others: dict[int, Title],
    pairs: list[tuple[int, int]],
    kind: str | None,
    processed: bool,
    log: Log,
) -> None:
    """`others` are the titles of all columns but the axes, and `pairs` the chosen x and y."""
    signals = [y for _, y in pairs]
    if kind in FRACTIONS and not processed and not any(_says_what(table, y) for y in signals):
        _refuse_raw(table, others, signals, kind)
    title, written = others[signals[0]], parse_title(table.written[signals[0]])
    left_out = [c for c in others if c not in signals and others[c].side] if not title.role else []
    shared = max(Counter(x for x, _ in pairs).values()) > 1
    if kind in KINDS and (written.side or (written.dark and kind != "jv")):
        doubt = f"Its {table.describe(signals[0])} is titled as a dark or a reference, but is used."
    elif shared and not any(table.written[y] or table.names[y] for y in signals):
        doubt = "The columns have no titles, so each one after the axis is taken for a curve."
        doubt = "" if _has_own_header(table, signals) else doubt
    elif shared and not _are_siblings(table, signals):
        names = ", ".join(table.describe(y) for y in signals[:8])
        doubt = f"Nothing says what they hold, so each is taken for a curve: {names}."
    elif kind in FRACTIONS and not title.role and not title.unit and _is_signal(table, signals[0]):
        doubt = f"Its {table.describe(signals[0])} may be a raw signal, but is used as the {kind}."
    elif kind in FRACTIONS and left_out and not processed and not title.unit:
        doubt = f"Its {table.describe(left_out[0])} is taken for no sample's curve, and left out."
    elif (
        kind in (*FRACTIONS, "jv")
        and not processed
        and (control := _control(table, others, signals))
    ):
        doubt = f"Its {table.describe(control)} may be a control sample's curve, but is left out."
    else:
        doubt = ""
    if doubt:
        log.warn("columns_assumed", doubt, "If that is wrong, choose the column.", ["y-column"])


def _control(table: NumberTable, others: dict[int, Title], signals: list[int]) -> int | None:
    """A 'Reference' that is titled like the samples beside it, which have names of their own."""
    first = others[signals[0]]
    if not name_words(table.written[signals[0]]) - _NO_NAMES:
        return None
    alike = (c for c, t in others.items() if (t.role, t.unit) == (first.role, first.unit))
    named = (c for c in alike if name_words(table.written[c]) & {"ref", "reference", "referenz"})
    return next((column for column in named if column not in signals), None)


def _is_signal(table: NumberTable, column: int) -> bool:
    words = r"signal|lock.?in|amplitude|magnitude|response"
    return re.search(words, table.written[column].lower()) is not None


def _says_what(table: NumberTable, column: int) -> bool:
    title = parse_title(table.written[column])
    return bool(title.unit or title.role not in (None, "x", "y"))


def _refuse_raw(
    table: NumberTable, others: dict[int, Title], signals: list[int], kind: str
) -> None:
    words = {c: " ".join(re.findall(r"[a-z0-9]+", fold(table.written[c][:200]))) for c in others}
    divisors = [c for c in others if c not in signals and _DIVISOR.search(words[c])]
    detected = [y for y in signals if _DETECTOR.search(words[y])]
    if divisors and detected:
        raise InputError(
            f"It holds raw signals, such as {table.describe(detected[0])} beside "
            f"{table.describe(divisors[0])}, and no column is titled as {kind}: "
            f"{listing(table.titles)}. Export the calibrated curve, or choose its column.",
            settings=["y-column"],
        )


def _has_own_header(table: NumberTable, signals: list[int]) -> bool:
    """Whether a header line has a value over each of the columns."""
    return any(
        entry.by_column and all("".join(entry.values[y : y + 1]) for y in signals)
        for entry in table.entries
    )


def _are_siblings(table: NumberTable, signals: list[int]) -> bool:
    """Whether the titles are of one kind, as in 'EQE a, EQE b' or '1 sun, 3 suns'."""
    if all(_says_what(table, y) or table.names[y] for y in signals):
        return True
    texts = [fold(table.written[y][:200]) for y in signals]
    if not all(texts):
        return _has_own_header(table, signals)
    if any(_GENERIC.fullmatch(text) for text in texts):
        return False
    lettered = texts == [chr(ord(texts[0][0]) + n) for n in range(len(texts))]
    numbered = all(re.search(r"\d", text) for text in texts)
    return lettered or numbered or bool(frozenset.intersection(*map(name_words, texts)))
