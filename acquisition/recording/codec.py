"""Stored events as a kind, a JSON header and the bytes of their arrays."""

import json
import zlib
from typing import Any

import numpy as np

from .. import events
from ..events import Drive, Stored

_KINDS = {
    name: kind
    for name, kind in vars(events).items()
    if isinstance(kind, type) and issubclass(kind, Stored)
}


def checksum(kind: str, header: str, payload: bytes) -> int:
    """SQLite does not notice a changed byte within a row."""
    return zlib.crc32(payload, zlib.crc32(f"{kind}{header}".encode()))


def encode(event: Stored) -> tuple[str, str, bytes]:
    fields: dict[str, Any] = {}
    arrays: list[tuple[str, str, tuple[int, ...]]] = []
    payload = b""
    for name, value in vars(event).items():
        if isinstance(value, np.ndarray):
            # Raw counts are nearly always 16-bit integers, at a quarter of the size.
            small = value.clip(0, 65535).astype("<u2")
            stored = small if np.array_equal(small, value) else value.astype("<f8")
            arrays.append((name, stored.dtype.str, stored.shape))
            payload += stored.tobytes()
        else:
            fields[name] = vars(value) if isinstance(value, Drive) else value
    return type(event).__name__, json.dumps({"fields": fields, "arrays": arrays}), payload


def decode(kind: str, header: str, payload: bytes) -> Stored:
    """Raises KeyError, TypeError or ValueError for what `encode` did not write."""
    document = json.loads(header)
    fields, offset = document["fields"], 0
    for name, dtype, shape in document["arrays"]:
        stored = np.frombuffer(payload, dtype, int(np.prod(shape)), offset)
        fields[name] = stored.reshape(shape).astype(float)
        offset += stored.nbytes
    if "drive" in fields:
        fields["drive"] = Drive(**fields["drive"])
    return _KINDS[kind](**fields)
