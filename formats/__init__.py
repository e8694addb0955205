"""Other people's files in, exports and reports out."""

from .reading.decoding import decode_text
from .reading.options import ReadOptions

__all__ = ["ReadOptions", "decode_text"]
