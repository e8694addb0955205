"""First-order propagation of errors that keeps their correlations (GUM, section 5.2)."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .measurement import ErrorSource
from .result import Value

# A part is either a derivative by an input that an `ErrorSource` can move, keyed by the input's
# name, or one independent error at one sigma, keyed by (its kind in the breakdown, its origin).
Key = str | tuple[str, str]
NOISE = "noise"
WINDOWS = "fit windows"
EXTRAPOLATION = "extrapolation"
# Marks a derivative whose sign is not known. It adds in quadrature to the source's other effects.
UNSIGNED = "unsigned "
_EXCITATION = ("laser_flux", "current_density", "qe")


@dataclass(slots=True)
class Uncertain:
    """A number with its signed parts. Arithmetic adds parts of one key, so shared errors cancel."""

    value: float
    parts: dict[Key, float]

    def _combine(self, value: float, own: float, other: "Number", others: float) -> "Uncertain":
        parts = {key: own * part for key, part in self.parts.items()}
        if isinstance(other, Uncertain):
            for key, part in other.parts.items():
                parts[key] = parts.get(key, 0.0) + others * part
        return Uncertain(value, parts)

    def __float__(self) -> float:
        return float(self.value)

    def __add__(self, other: "Number") -> "Uncertain":
        return self._combine(self.value + float(other), 1.0, other, 1.0)

    def __sub__(self, other: "Number") -> "Uncertain":
        return self._combine(self.value - float(other), 1.0, other, -1.0)

    def __mul__(self, other: "Number") -> "Uncertain":
        factor = float(other)
        return self._combine(self.value * factor, factor, other, self.value)

    def __truediv__(self, other: "Number") -> "Uncertain":
        divisor = float(other)
        ratio = self.value / divisor
        return self._combine(ratio, 1 / divisor, other, -ratio / divisor)

    def log(self) -> "Uncertain":
        return self._combine(math.log(self.value), 1 / self.value, 0.0, 0.0)

    def exp(self) -> "Uncertain":
        value = math.exp(self.value)
        return self._combine(value, value, 0.0, 0.0)

    def through(self, function: Callable[[float], float], step: float) -> "Uncertain":
        """A function of this number, with its slope taken over ± `step`."""
        slope = (function(self.value + step) - function(self.value - step)) / (2 * step)
        return self._combine(function(self.value), slope, 0.0, 0.0)

    def widened(self, kind: str, origin: str, sigma: float) -> "Uncertain":
        """The same number with one more independent error."""
        return Uncertain(self.value, self.parts | {(kind, origin): sigma})

    @property
    def scatter(self) -> float:
        """The independent errors together, without those of the `ErrorSource`s."""
        return math.hypot(*(p for key, p in self.parts.items() if not isinstance(key, str)))


Number = Uncertain | float


def exact(value: float) -> Uncertain:
    return Uncertain(value, {})


def relative(value: float, parts: dict[Key, float]) -> Uncertain:
    """From the parts of the number's logarithm."""
    return Uncertain(value, {key: value * part for key, part in parts.items()})


def weighted_sum(numbers: Iterable[Uncertain], weights: Iterable[float]) -> Uncertain:
    return sum((n * float(w) for n, w in zip(numbers, weights, strict=True)), exact(0.0))


class ErrorBudget:
    """Turns parts into a standard uncertainty and its breakdown, for one set of error sources."""

    def __init__(self, sources: Iterable[ErrorSource]) -> None:
        self._effects: list[tuple[str, list[tuple[str, float]]]] = []
        for source in sources:
            effects = _effects(source)
            self._effects.append((source.name, effects))
            if unsigned := [(UNSIGNED + k, size) for k, size in effects if k in _EXCITATION]:
                self._effects.append((source.name, unsigned))

    def report(self, number: Uncertain) -> Value:
        parts = number.parts
        breakdown: dict[str, float] = {}
        for key, part in parts.items():
            if part and not isinstance(key, str):
                breakdown[key[0]] = math.hypot(breakdown.get(key[0], 0.0), part)
        for name, effects in self._effects:
            shift = 0.0
            for key, size in effects:
                shift += parts.get(key, 0.0) * size
            # What is left of a cancelled error is rounding.
            if abs(shift) > 1e-12 * abs(number.value):
                breakdown[name] = math.hypot(breakdown.get(name, 0.0), shift)
        total = math.hypot(*breakdown.values()) if breakdown else None
        return Value(float(number.value), total, breakdown)


def _effects(source: ErrorSource) -> list[tuple[str, float]]:
    # Derivatives are by a tilt about 0 eV; another pivot adds a change of scale.
    effects = {
        "emission": source.emission - source.emission_tilt_per_eV * source.tilt_pivot_eV,
        "tilt": source.emission_tilt_per_eV,
        "laser_flux": source.laser_flux,
        "current_density": source.current_density,
        "absorptance": source.absorptance,
        "qe": source.qe,
        "wavelength": source.wavelength_nm,
        "temperature": source.temperature_K,
    }
    return [(key, size) for key, size in effects.items() if size]
