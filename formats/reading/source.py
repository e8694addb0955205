"""Opens a file of any supported kind, telling the kind by its content."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from ...analysis import InputError
from . import limits
from .binary import arrays, cameras, workbook
from .options import ReadOptions
from .table import Table
from .text.decoding import decode_text
from .text.tables import text_tables

FilePath = str | PathLike[str]

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or other Office file. Save it as .xlsx or as text",
    b"%PDF": "a PDF. Copy its table into a text file or a workbook",
    b"SQLite format": "a session or another database. Give it as the session, not as a data file",
    b"\x1f\x8b": "compressed. Unpack it first",
}


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Puts the file's name before any refusal. Overflows are left to the checks for finiteness."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"Cannot read {path}. {error}") from error


def load_tables(path: FilePath, options: ReadOptions) -> list[Table]:
    file = Path(path)
    data = _read_bytes(file)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"It is {what}.")
    if data.startswith(b"PK\x03\x04"):
        if not all(name.endswith(".npy") for name in workbook.zip_names(data)):
            return workbook.workbook_tables(data, options)
        table = arrays.array_table(data, options)
    elif data.startswith((arrays.NPY_MAGIC, arrays.HDF5_MAGIC)):
        table = arrays.array_table(data, options)
    elif data.startswith(cameras.SIF_MAGIC):
        table = cameras.sif_table(data)
    elif cameras.is_spe(data) or (file.suffix.lower() == ".spe" and b"\0" * 8 in data[:4100]):
        table = cameras.spe_table(data)
    else:
        text, encoding = decode_text(data, options.encoding)
        del data
        return text_tables(text, options, f"Text ({encoding})")
    return [table]


def _read_bytes(file: Path) -> bytes:
    try:
        if not file.is_file():
            what = "is a folder or device, not a file" if file.exists() else "does not exist"
            raise InputError(f"It {what}. Check the path.")
        limits.refuse_above(limits.FILE_BYTES, file.stat().st_size, "bytes")
        data = file.read_bytes()
    except OSError as error:
        raise InputError(
            f"The system says: {error.strerror}. Check its permissions, and close any program "
            "that has it open."
        ) from error
    if not data or data.isspace():
        raise InputError("It is empty.")
    return data
