"""The physics: pure functions and frozen dataclasses."""

from .curves import Cube, Fraction, JVCurve, Spectrum, absorptance_from
from .errors import InputError, OneSunError
from .measurement import Emission, ErrorSource, Measurement, Windows
from .plot import Plot
from .result import Caveat, Result, Value

__all__ = [
    "Caveat",
    "Cube",
    "Emission",
    "ErrorSource",
    "Fraction",
    "InputError",
    "JVCurve",
    "Measurement",
    "OneSunError",
    "Plot",
    "Result",
    "Spectrum",
    "Value",
    "Windows",
    "absorptance_from",
]
