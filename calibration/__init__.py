"""Counts to absolute flux, lock-in current to QE, and the records that make it possible."""

from .records import Record
from .review import Review, review
from .store import CalibrationStore

__all__ = ["CalibrationStore", "Record", "Review", "review"]
