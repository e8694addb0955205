"""Absorption edges: square root with an Urbach tail, and Gaussian fluctuations of the gap."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..constants import BOLTZMANN_EV_K, ROOM_TEMPERATURE_K, Array

_REACH = 7.0  # standard deviations kept on either side of the integrand's peak
_NODES = 40


def optical_depth(
    excess_eV: ArrayLike, urbach_energy_meV: float, alpha0_d: float, temperature_K: float
) -> Array:
    """Alpha d at `excess_eV` above the local gap (Gharabeiki Eq. 18).

    alpha0 sqrt(x / kT) above x = E_U / 2, and below it the exponential of equal value and slope.
    """
    excess, urbach = np.asarray(excess_eV, dtype=float), urbach_energy_meV / 1e3
    depth = alpha0_d * np.sqrt(np.maximum(excess, urbach / 2) / (BOLTZMANN_EV_K * temperature_K))
    return depth * np.exp(np.minimum(excess / urbach - 0.5, 0.0)) if urbach > 0 else depth


def fluctuating_absorptance(
    energy_eV: ArrayLike,
    *,
    band_gap_eV: float,
    sigma_meV: float,
    urbach_energy_meV: float,
    alpha0_d: float,
    temperature_K: float = ROOM_TEMPERATURE_K,
) -> Array:
    """1 - exp(-alpha d), averaged over Gaussian local gaps (Gharabeiki Eq. 16 and 18).

    `band_gap_eV` is the mean local gap. The fluctuation and the Urbach energy may each be 0.
    """
    sigma, urbach = sigma_meV / 1e3, urbach_energy_meV / 1e3
    excess = np.asarray(energy_eV, dtype=float) - band_gap_eV

    def local(x: Array) -> Array:
        return -np.expm1(-optical_depth(x, urbach_energy_meV, alpha0_d, temperature_K))

    if sigma < 1e-7:
        return local(excess)

    def average(start: Array, end: Array) -> Array:
        fraction, weight = _crowded_nodes()
        x = start[..., None] + (end - start)[..., None] * fraction
        gauss = np.exp(-0.5 * ((x - excess[..., None]) / sigma) ** 2)
        return (local(x) * gauss) @ weight * np.abs(end - start) / (sigma * math.sqrt(2 * math.pi))

    # The two branches are integrated apart, so the joint leaves no ripple in dA/dE.
    joint, reach = urbach / 2, _REACH * sigma
    total = average(np.maximum(joint, excess - reach), np.maximum(joint, excess) + reach)
    if urbach > 0:
        # The tail pulls the integrand's peak up by sigma^2 / E_U, until the film turns opaque.
        at_joint = float(optical_depth(joint, urbach_energy_meV, alpha0_d, temperature_K))
        opaque = joint - urbach * math.log(max(at_joint, 1.0))
        peak = np.minimum(excess + sigma**2 / urbach, np.maximum(excess, opaque))
        total += average(np.minimum(joint, peak + reach), np.minimum(joint, peak) - reach)
    return np.minimum(total, 1.0)


@cache
def _crowded_nodes() -> tuple[Array, Array]:
    """Gauss-Legendre in u for the interval u^2 = 0 to 1: exact for a square root at the start."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    u = (nodes + 1) / 2
    return u**2, weights * u
