"""How large a file may be. Each limit is checked before the memory for it is taken."""

from ...analysis import InputError

FILE_BYTES = 128_000_000
WORKBOOK_BYTES = 64_000_000
"""Of a workbook once unpacked."""
WORKBOOK_CELLS = 2_000_000
VALUES = 20_000_000
LINES = 2_000_000
COLUMNS = 100_000
TEXT_CELLS = 2_000_000
CURVES = 2_000
"""Of a file read as separate curves; a map may hold more."""


def refuse_above(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"It holds more than the limit of {limit:,} {what}. Export a smaller part of the data."
        )
