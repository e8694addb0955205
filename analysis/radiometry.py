"""The black body and the sun, as photon fluxes."""

import math
from bisect import bisect_right
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .constants import BOLTZMANN_EV_K, CHARGE_C, HC_EV_NM, LIGHT_CM_S, PLANCK_EV_S, Array
from .core.numerics import widths

# For one hemisphere: emission from both sides would be a factor 2, or 18 mV.
BLACK_BODY_PREFACTOR = 2 * np.pi / (PLANCK_EV_S**3 * LIGHT_CM_S**2)
# The slope of the sun's integral is taken over this, to average out its absorption lines.
SUN_SLOPE_EV = 0.003


def black_body(energy_eV: ArrayLike, temperature_K: float) -> Array:
    """Photons cm^-2 s^-1 eV^-1 into one hemisphere: 2 pi E^2 / (h^3 c^2) / (exp(E/kT) - 1)."""
    energy = np.asarray(energy_eV, dtype=float)
    boltzmann = np.exp(energy / (-BOLTZMANN_EV_K * temperature_K))
    return BLACK_BODY_PREFACTOR * energy * energy * boltzmann / (1 - boltzmann)


def black_body_above(energy_eV: float, temperature_K: float) -> float:
    """Black-body photons cm^-2 s^-1 above an energy, from the series of the Bose integral."""
    total = 0.0
    for order in (1, 2, 3):
        kt = BOLTZMANN_EV_K * temperature_K / order
        total += kt * (energy_eV**2 + 2 * kt * energy_eV + 2 * kt**2) * math.exp(-energy_eV / kt)
    return float(BLACK_BODY_PREFACTOR * total)


@cache
def sun() -> tuple[Array, Array]:
    """ASTM G173 global tilt on its own grid: nm ascending, and photons cm^-2 s^-1 nm^-1."""
    lines = (Path(__file__).parent / "data" / "astm_g173.csv").read_text("ascii").splitlines()
    wavelength_nm, irradiance = np.loadtxt(lines[3:], delimiter=",", unpack=True)
    flux = irradiance * 1e-4 * wavelength_nm / (HC_EV_NM * CHARGE_C)
    wavelength_nm = np.ascontiguousarray(wavelength_nm)
    wavelength_nm.flags.writeable = flux.flags.writeable = False
    return wavelength_nm, flux


@cache
def _sun_running_total() -> tuple[list[float], list[float], list[float]]:
    """Wavelengths, fluxes and their integral, as lists: single look-ups are faster in those."""
    wavelength_nm, flux = sun()
    total = np.cumsum(np.diff(wavelength_nm) * (flux[1:] + flux[:-1]) / 2)
    return wavelength_nm.tolist(), flux.tolist(), [0.0, *total.tolist()]


def sun_flux_above(energy_eV: float) -> float:
    """Solar photons cm^-2 s^-1 above an energy, with the step exactly at that energy."""
    wavelength_nm, flux, total = _sun_running_total()
    cut_nm = min(max(HC_EV_NM / float(energy_eV), wavelength_nm[0]), wavelength_nm[-1])
    last = min(bisect_right(wavelength_nm, cut_nm), len(flux) - 1) - 1
    rest_nm = cut_nm - wavelength_nm[last]
    slope = (flux[last + 1] - flux[last]) / (wavelength_nm[last + 1] - wavelength_nm[last])
    return total[last] + rest_nm * (flux[last] + slope * rest_nm / 2)


def sun_flux_above_each(energy_eV: Array) -> Array:
    """The same for many energies, interpolated between the points of the sun's grid."""
    return np.interp(energy_eV, *_sun_above_by_energy())


@cache
def _sun_above_by_energy() -> tuple[Array, Array]:
    grid_eV, photons = _sun_by_energy()
    return grid_eV, photons[::-1].cumsum()[::-1].copy()


@cache
def _sun_by_energy() -> tuple[Array, Array]:
    """The sun's grid in eV ascending, and the photons cm^-2 s^-1 that each point stands for."""
    wavelength_nm, flux = sun()
    return HC_EV_NM / wavelength_nm[::-1], (flux * widths(wavelength_nm))[::-1].copy()


def sun_flux_absorbed(energy_eV: Array, fraction: Array) -> float:
    """Solar photons cm^-2 s^-1 taken by an absorptance or QE, which is zero outside its range."""
    grid_eV, photons = _sun_by_energy()
    return float(photons.dot(np.interp(grid_eV, energy_eV, fraction, left=0.0, right=0.0)))


def photon_rate(power_W: float, wavelength_nm: float) -> float:
    """Photons per second in a monochromatic beam."""
    return power_W * wavelength_nm / (HC_EV_NM * CHARGE_C)
