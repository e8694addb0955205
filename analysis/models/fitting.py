"""Least squares on logarithms, with parameters that keep their correlated errors."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..constants import Array
from ..core.curves import Fraction
from ..core.measurement import Window
from ..core.numerics import first, rebin
from ..core.uncertainty import NOISE, Key, Uncertain

MISFIT = "misfit"
# No point counts as better than this, so the few most precise ones do not rule the fit.
_FLOOR = 0.01
# A misfit is smooth: it has about this many independent values, however many points there are.
_INDEPENDENT = 10


@dataclass(frozen=True, eq=False)
class Points:
    """Logarithms of a curve, and their noise."""

    energy_eV: Array
    log_value: Array
    noise: Array


@dataclass(frozen=True, eq=False)
class LogFit:
    """`misfit` is the r.m.s. relative deviation that the noise does not explain."""

    parameters: list[Uncertain]
    misfit: float


def clear_points(curve: Fraction, window: Window, step_eV: float, start_eV: float) -> Points:
    """A window in bins, from its top down to where the curve meets its noise below `start_eV`."""
    sigma = np.zeros_like(curve.value) if curve.sigma is None else curve.sigma
    energy, value, sigma = rebin(curve.energy_eV, curve.value, sigma, step_eV)
    keep = (energy >= window[0]) & (energy <= window[1]) & (value > 4 * sigma)
    start = int(energy.searchsorted(start_eV))
    keep[: start - first(~keep[:start][::-1])] = False
    return Points(energy[keep], np.log(value[keep]), sigma[keep] / value[keep])


def fit_logs(
    deviation: Callable[[Array], Array],
    noise: Array,
    ranges: Sequence[tuple[float, float, float]],
    levers: Mapping[Key, Array],
) -> LogFit:
    """Minimise `deviation`, ln(model / data), over parameters given as (start, lowest, highest).

    `levers` are the derivatives of ln(data) by the inputs that have systematic errors.
    """
    from scipy.optimize import least_squares

    start, low, high = np.array(ranges).T
    weight = 1 / np.hypot(noise, _FLOOR)
    fit = least_squares(
        lambda x: deviation(x) * weight,
        np.clip(start, low, high),
        bounds=(low, high),
        x_scale="jac",
        max_nfev=60,
        ftol=1e-6,
    )
    response = np.linalg.pinv(np.asarray(fit.jac))
    excess = max(float(np.mean(fit.fun**2 - (noise * weight) ** 2)), 0.0)
    smooth = math.sqrt(excess * max(noise.size / _INDEPENDENT, 1))
    parts = {key: response @ (lever * weight) for key, lever in levers.items()}
    for kind, size in ((NOISE, noise * weight), (MISFIT, smooth)):
        directions, lengths, _ = np.linalg.svd(response * size, full_matrices=False)
        parts |= {(kind, f"fit {i}"): column for i, column in enumerate((directions * lengths).T)}
    parameters = [
        Uncertain(float(value), {key: float(part[i]) for key, part in parts.items()})
        for i, value in enumerate(fit.x)
    ]
    return LogFit(parameters, math.sqrt(excess / np.mean(weight**2)))


def propagate(function: Callable[[Array], Array], inputs: Sequence[Uncertain]) -> list[Uncertain]:
    """Several results of several uncertain numbers, to first order."""
    x = np.array([number.value for number in inputs])
    centre = function(x)
    results = [Uncertain(float(value), {}) for value in centre]
    for number, step in zip(inputs, np.diag(1e-4 * np.maximum(np.abs(x), 1)), strict=True):
        slopes = (function(x + step) - centre) / step.sum()
        error = number - number.value
        results = [r + error * float(slope) for r, slope in zip(results, slopes, strict=True)]
    return results
