"""Absorption edges: steps, square roots with an Urbach tail, fluctuating and graded gaps."""

import math
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..constants import BOLTZMANN_EV_K, ROOM_TEMPERATURE_K, Array

_REACH = 7.0  # standard deviations kept on either side of the integrand's peak
_NODES = 40
_LAYERS = 200
OPAQUE_DEPTH = 2.0  # alpha d from which an absorptance hardly shows what alpha does

Profile = Literal["flat", "notch", "hockey-stick"]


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
        fraction, weight = crowded_nodes()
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


def error_function_absorptance(
    energy_eV: ArrayLike, *, band_gap_eV: float, sigma_meV: float
) -> Array:
    """Steps at Gaussian local gaps: erfc((E_g - E) / (sqrt(2) sigma)) / 2 (Gharabeiki Eq. 17)."""
    from scipy.special import ndtr

    excess = np.asarray(energy_eV, dtype=float) - band_gap_eV
    return ndtr(excess * 1e3 / sigma_meV) if sigma_meV > 0 else np.heaviside(excess, 0.5)


def gap_profile(
    profile: Profile,
    *,
    band_gap_eV: float,
    back_rise_meV: float = 250.0,
    front_rise_meV: float = 100.0,
    knee: float | None = None,
) -> Array:
    """The gap in eV of equally thick layers, front to back (the shapes of Gharabeiki section 5).

    The lowest gap is at `knee`, a share of the thickness. A notch (knee 0.2) rises linearly from
    there to both faces; a hockey stick (knee 0.8) rises to the back only.
    """
    depth = (np.arange(_LAYERS) + 0.5) / _LAYERS
    if knee is None:
        knee = 0.2 if profile == "notch" else 0.8
    front = front_rise_meV if profile == "notch" else 0.0
    back = 0.0 if profile == "flat" else back_rise_meV
    return band_gap_eV + np.interp(depth, [0.0, knee, 1.0], [front, 0.0, back]) / 1e3


def graded_absorptance(
    energy_eV: ArrayLike,
    *,
    gaps_eV: ArrayLike,
    urbach_energy_meV: float,
    alpha0_d: float,
    temperature_K: float = ROOM_TEMPERATURE_K,
) -> Array:
    """1 - exp(-integral of alpha dz) through equally thick layers, alpha of Gharabeiki Eq. 18."""
    energy = np.asarray(energy_eV, dtype=float)
    gaps, counts = np.unique(gaps_eV, return_counts=True)
    depth = np.zeros_like(energy)
    for gap, share in zip(gaps, counts / counts.sum(), strict=True):
        depth += share * optical_depth(energy - gap, urbach_energy_meV, alpha0_d, temperature_K)
    return -np.expm1(-depth)


def sq_urbach_absorptance(
    energy_eV: ArrayLike, *, band_gap_eV: float, urbach_energy_meV: float, alpha0_d: float = 25.0
) -> Array:
    """1 - exp(-alpha d), alpha constant above the gap and exponential below (Wolter Eq. 1, 2)."""
    excess = np.asarray(energy_eV, dtype=float) - band_gap_eV
    if urbach_energy_meV == 0:
        return -np.expm1(-alpha0_d * np.heaviside(excess, 1.0))
    return -np.expm1(-alpha0_d * np.exp(np.minimum(excess, 0.0) * 1e3 / urbach_energy_meV))


def two_gap_absorptance(
    energy_eV: ArrayLike, *, band_gap_eV: float, stokes_shift_meV: float, sub_gap_absorptance: float
) -> Array:
    """1 above the gap, and a lower step that reaches a Stokes shift below it (Wong Eq. 26)."""
    excess = np.asarray(energy_eV, dtype=float) - band_gap_eV
    return np.where(excess >= 0, 1.0, sub_gap_absorptance * (excess >= -stokes_shift_meV / 1e3))


@cache
def crowded_nodes() -> tuple[Array, Array]:
    """Gauss-Legendre in u for the interval u^2 = 0 to 1: exact for a square root at the start."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    u = (nodes + 1) / 2
    return u**2, weights * u
