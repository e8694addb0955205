"""Takes a monochromator's band-pass out of a QE."""

import math

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM, Array
from ..core.curves import Fraction
from ..core.numerics import cubic
from .edge import MeasuredEdge

# Equal slits pass a triangle. The band-pass is its full width at half maximum.
_OFFSETS = np.linspace(-1, 1, 17)[1:-1]
_TRIANGLE = (1 - np.abs(_OFFSETS)) / (1 - np.abs(_OFFSETS)).sum()
# Each pass sharpens the edge further, and its noise too. The tail is right after the first.
PASSES = 6
# Unequal slits and aberrations change the variance by about this share.
VARIANCE_DOUBT = 0.2


def dark_flux_gain(bandpass_eV: float, temperature_K: float) -> float:
    """ln(F_0 as measured / F_0) = 2 ln(sinh x / x), with x = band-pass / 2 kT, for any edge."""
    x = min(bandpass_eV / (2 * BOLTZMANN_EV_K * temperature_K), 100.0)
    return 2 * math.log(math.sinh(x) / x) if x else 0.0


def bandpass_eV(bandpass_nm: float, energy_eV: float) -> float:
    return bandpass_nm * energy_eV**2 / HC_EV_NM


def sharpened(edge: MeasuredEdge, bandpass_nm: float) -> Fraction:
    """The curve that, seen through the band-pass, gives the readings (Richardson and Lucy).

    Only the edge is corrected: the plateau has no curvature to speak of, and the floor no signal.
    """
    measured, points = edge.measured, edge.points
    width = bandpass_eV(bandpass_nm, edge.onset_eV)
    used = (points.energy_eV >= edge.trusted_eV) & (points.value > 0)
    used &= points.energy_eV < edge.onset_eV + 4 * (edge.rise_eV + width)
    x, seen = points.energy_eV[used], np.log(points.value[used])
    if x.size < 4:
        return measured
    passed = HC_EV_NM / (HC_EV_NM / x[:, None] + bandpass_nm * _OFFSETS)
    true = seen
    for _ in range(PASSES):
        blurred = np.log(np.exp(_continued(passed, x, true, width)) @ _TRIANGLE)
        # The step is blurred too, or it would mostly sharpen the noise.
        true = true + np.interp(passed, x, seen - blurred) @ _TRIANGLE
    correction = np.append((true - seen)[:-1], 0.0)
    # The lowest readings saw light from below their range, so they take their neighbours' factor.
    inner = min(int(x.searchsorted(x[0] + width)), x.size // 3)
    correction[:inner] = correction[inner]
    # Under the trusted range the tail keeps its factor, while the floor stays as it is.
    factor = np.exp(np.interp(measured.energy_eV, x, correction))
    factor[measured.energy_eV < points.energy_eV[0]] = 1.0
    offset = edge.floor.offset
    sigma = None if measured.sigma is None else measured.sigma * np.maximum(factor, 1)
    return Fraction(measured.energy_eV, offset + (measured.value - offset) * factor, sigma)


def _continued(at: Array, x: Array, log_value: Array, reach: float) -> Array:
    """The curve between its readings, and beyond the lowest along its slope there."""
    slope = (float(np.interp(x[0] + 2 * reach, x, log_value)) - log_value[0]) / (2 * reach)
    inside = cubic(np.clip(at, x[0], x[-1]).ravel(), x, log_value).reshape(at.shape)
    return inside + (slope if math.isfinite(slope) else 0.0) * np.minimum(at - x[0], 0)
