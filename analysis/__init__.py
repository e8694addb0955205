"""The physics: pure functions and frozen dataclasses."""

from .curves import Cube, Fraction, JVCurve, Spectrum, absorptance_from
from .direct import jsc_from_qe_mA_cm2
from .errors import InputError, OneSunError
from .gap import estimate_gap_eV
from .live import LiveBudget
from .measurement import Emission, ErrorSource, Measurement, Windows
from .pipeline import analyze
from .plot import Plot
from .reciprocity import reciprocity_test
from .result import Caveat, Result, Value
from .views import VIEWS, view

__all__ = [
    "VIEWS",
    "Caveat",
    "Cube",
    "Emission",
    "ErrorSource",
    "Fraction",
    "InputError",
    "JVCurve",
    "LiveBudget",
    "Measurement",
    "OneSunError",
    "Plot",
    "Result",
    "Spectrum",
    "Value",
    "Windows",
    "absorptance_from",
    "analyze",
    "estimate_gap_eV",
    "jsc_from_qe_mA_cm2",
    "reciprocity_test",
    "view",
]
