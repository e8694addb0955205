"""CSV in which people's text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

TableCell = str | float | None

# Control characters, line separators, overrides of the writing direction, and what XML forbids.
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+"
)
# A spreadsheet may split at any comma or semicolon, whatever the quotes, if its locale differs.
_FORMULA_START = re.compile(r"""((?:^|[,;])[\s"]*)(?=[=+\-@＝＋－＠])""")


def one_line(text: str) -> str:
    """The text with a space for each run of line breaks and other unprintable characters."""
    return _UNPRINTABLE.sub(" ", text).strip()


def cell_text(text: str) -> str:
    """One line, with an apostrophe wherever a spreadsheet could begin a formula."""
    return _FORMULA_START.sub(r"\1'", one_line(text))


def cell_shown(value: TableCell) -> str:
    """For people to read, with five digits."""
    if isinstance(value, str):
        return one_line(value)
    return "" if value is None or not math.isfinite(value) else f"{value:.5g}"


def _cell(value: TableCell) -> str:
    if isinstance(value, str):
        return cell_text(value)
    if value is None or not math.isfinite(value):
        return ""
    return str(value) if isinstance(value, int) else repr(float(value))


def csv_text(
    titles: Sequence[str], rows: Iterable[Sequence[TableCell]], comments: Iterable[str] = ()
) -> str:
    """Comments as "# " lines, then the table. Numbers keep every digit; None and NaN are empty."""
    text = io.StringIO()
    for comment in comments:
        # A quote would open a cell that swallows the following lines.
        text.write(f"# {cell_text(comment.replace(chr(34), chr(39)))}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell_text, titles))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()
