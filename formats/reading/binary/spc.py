"""Thermo Galactic GRAMS .spc files, which many makers' programs export."""

import struct
from pathlib import Path

import numpy as np

from ....analysis import InputError
from .. import limits
from ..table import HeaderEntry, NumberTable

_BYTE_ORDER = {0x4B: "<", 0x4C: ">"}
_OLD_VERSION = 0x4D
_HEADER_BYTES, _SUBHEADER_BYTES, _LOG_AT = 512, 32, 248
_OWN_AXES = 0x40
# The library's words for these signals would be read as an axis, or as an unknown unit.
_SIGNALS = {0: "Intensity (a.u.)", 2: "Absorbance", 14: "Intensity (a.u.)", 255: ""}


def is_spc(data: bytes, suffix: str) -> bool:
    versions = (*_BYTE_ORDER, _OLD_VERSION)
    return suffix == ".spc" and b"\0" in data[:_HEADER_BYTES] and data[1:2] in bytes(versions)


def spc_table(data: bytes, path: Path) -> NumberTable:
    from spcfile import SPCFile

    try:
        _check_sizes(data)
        file = SPCFile(path)
        values = np.column_stack([file[0].x, *(spectrum.y for spectrum in file.subfiles)])
    except InputError:
        raise
    except Exception as error:
        raise InputError("It is a damaged or cut-off .spc file. Export it again.") from error
    signal = _SIGNALS.get(data[29], file.y_unit)
    table = NumberTable(
        np.where(np.isfinite(values), values, np.nan), [file.x_unit, *[signal] * len(file)]
    )
    lines = (line.partition("=") for line in (file.log or "").splitlines()[:1000])
    table.entries = [HeaderEntry(key.strip(), [value.strip()]) for key, _, value in lines]
    table.log.note("format", f"GRAMS .spc file: {len(file)} x {len(values)} points.")
    return table


def _check_sizes(data: bytes) -> None:
    """The library takes the memory that a header asks for, so its claims are checked first."""
    if data[1] == _OLD_VERSION:
        raise InputError("It is a .spc file of the old Spectra Calc version. Export it as text.")

    def number(offset: int) -> int:
        return struct.unpack_from(_BYTE_ORDER[data[1]] + "I", data, offset)[0]

    points, spectra, log = number(4), number(24), number(_LOG_AT)
    if data[0] & _OWN_AXES:
        if spectra > 1:
            raise InputError("Its spectra have different axes. Export them one by one.")
        points = number(_HEADER_BYTES + 16)
    needed = _HEADER_BYTES + spectra * (_SUBHEADER_BYTES + 2 * points)
    if (
        points < 2
        or not spectra
        or needed > len(data)
        or (log and number(log) > 2 * len(data) + 4096)
    ):
        raise ValueError("The sizes in the header do not fit the file.")
    limits.refuse_above(limits.VALUES, points * spectra, "values")
    limits.refuse_above(limits.COLUMNS, spectra, "spectra")
