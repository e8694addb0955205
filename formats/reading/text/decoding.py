"""Bytes to text, whatever program and system wrote them."""

import codecs
import re

from ....analysis import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return (name,)
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le",)
    # DOS programs write the square of cm² as 0xFD, which is a y with an accent on Windows.
    from_dos = b"m\xfd" in data or b"M\xfd" in data
    return ("utf-8", "cp850") if from_dos else ("utf-8", "cp1252", "latin-1")


def decode_text(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with \\n line ends and no byte-order mark, and the name of its encoding.

    Without a mark, text that is not UTF-8 or UTF-16 is taken for Western Windows text (cp1252).
    """
    names = (encoding,) if encoding else _candidates(data)
    for name in names:
        try:
            text = data.decode(name)
        except LookupError:
            raise InputError(
                f"'{name}' is not a text encoding. Try cp1252 or utf-16.", settings=["encoding"]
            ) from None
        except ValueError:
            continue
        text = text.replace("\ufeff", "").rstrip("\x00\x1a")
        if text.count("\x00") * 100 < len(text):
            # Fixed-width exports pad a text with NULs.
            text = text.replace("\x00", "")
        if _CONTROL.search(text):
            raise InputError("It holds binary data, not text. Save or export it as text.")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text, name
    raise InputError(
        f"It is not valid {names[0]} text: it is damaged, or in another encoding.",
        settings=["encoding"],
    )
