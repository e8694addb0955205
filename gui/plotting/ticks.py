"""Where ticks go and how they read. On a log axis, positions are powers of ten."""

import math

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
Ticks = tuple[dict[float, str], list[float]]


def ticks(low: float, high: float, most: float, log: bool) -> Ticks:
    """At most about `most` labelled positions, and the unlabelled ones between them."""
    most = max(most, 2.0)
    if not (math.isfinite(high - low) and high > low) or (log and max(-low, high) > 300):
        return {}, []
    return _log_ticks(low, high, most) if log else _linear_ticks(low, high, most)


def _power_text(value: float, exponent: int, decimals: int = 0) -> str:
    return f"{value / 10.0**exponent:.{decimals}f}×10{str(exponent).translate(_SUPERSCRIPT)}"


def _multiples(low: float, high: float, step: float) -> list[float]:
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [n * step for n in range(first, last + 1)]


def _linear_ticks(low: float, high: float, most: float) -> Ticks:
    power = math.floor(math.log10((high - low) / most))
    factor = next((f for f in (1, 2, 5) if f * 10.0**power * most >= high - low), 10)
    step, place = factor * 10.0**power, power + (factor == 10)
    values = _multiples(low, high, step)
    exponent = math.floor(math.log10(max(map(abs, [*values, step]))) + 1e-9)
    if -4 < exponent < 5:
        labels = {value: f"{value:.{max(-place, 0)}f}" for value in values}
    else:
        labels = {v: _power_text(v, exponent, exponent - place) if v else "0" for v in values}
    minor = _multiples(low, high, step / (4 if factor == 2 else 5))
    return {value: text.replace("-", "−") for value, text in labels.items()}, minor


def _log_ticks(low: float, high: float, most: float) -> Ticks:
    if high - low < 1:
        labels, minor = _linear_ticks(10**low, 10**high, max(most / 1.5, 2))
        return {math.log10(v): t for v, t in labels.items() if v > 0}, [
            math.log10(v) for v in minor if v > 0
        ]
    decades = range(math.floor(low), math.ceil(high) + 1)
    stride = math.ceil((high - low) / (1.3 * most))
    digits = (1, 2, 5) if high - low < min(2.5, most / 2) else (1,)
    plain = low > -3.5 and high < 4.5
    labels = {}
    for decade in (decade for decade in decades if decade % stride == 0):
        for digit in digits:
            value = digit * 10.0**decade
            text = f"{value:g}" if plain else _power_text(value, decade).removeprefix("1×")
            labels[decade + math.log10(digit)] = text
    between = range(1, 10) if stride == 1 else (1,)
    minor = [decade + math.log10(digit) for decade in decades for digit in between]
    return {at: text for at, text in labels.items() if low <= at <= high}, [
        at for at in minor if low <= at <= high
    ]
