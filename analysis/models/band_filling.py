"""Detailed balance with occupied tails (Wong, supporting information). It holds for any E_U."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..constants import BOLTZMANN_EV_K, CHARGE_C, ONE_SUN_MW_CM2, ROOM_TEMPERATURE_K, Array
from ..errors import InputError
from ..radiometry import BLACK_BODY_PREFACTOR, sun_flux_absorbed
from .absorption import crowded_nodes
from .balance import STEP_EV, thermal_mV

_MOST_GAIN = 50.0  # caps exp(gain), so that a search for V_OC may overshoot


def tail_shape(x: ArrayLike, theta: float = 1.0) -> Array:
    """G(x): a square root convolved with exp(-|x|^theta), normalised (Wong Eq. 14)."""
    from scipy.special import dawsn, erfcx

    x = np.asarray(x, dtype=float)
    above, below = np.maximum(x, 0.0), np.maximum(-x, 0.0)
    if theta == 1:
        root = np.sqrt(above)
        return (root - dawsn(root) / 2 + math.sqrt(math.pi) / 4 * erfcx(root)) * np.exp(-below)
    fraction, weight = crowded_nodes()

    def integral(length: Array) -> Array:
        t = above[..., None] + length[..., None] * fraction
        kernel = np.exp(-(np.abs(x[..., None] - t) ** theta))
        return (np.sqrt(np.maximum(t, 0.0)) * kernel) @ weight * np.abs(length)

    reach = (below**theta + 30) ** (1 / theta) - below
    return (integral(reach) + integral(-np.minimum(above, reach))) / (2 * math.gamma(1 + 1 / theta))


def tail_depth(
    energy_eV: ArrayLike,
    *,
    band_gap_eV: float,
    urbach_energy_meV: float,
    alpha0_l: float = 10.0,
    theta: float = 1.0,
    temperature_K: float = ROOM_TEMPERATURE_K,
) -> Array:
    """Alpha L of the empty bands: alpha0 L sqrt(E_U/kT) G((E - E_g)/E_U) (Wong Eq. 13)."""
    excess_meV = 1e3 * (np.asarray(energy_eV, dtype=float) - band_gap_eV)
    scale = alpha0_l * math.sqrt(urbach_energy_meV / thermal_mV(temperature_K))
    return scale * tail_shape(excess_meV / urbach_energy_meV, theta)


def indirect_depth(
    energy_eV: ArrayLike,
    *,
    indirect_gap_eV: float,
    direct_gap_eV: float,
    power: float = 2.0,
    indirect_alpha0_l: float = 0.1,
    direct_alpha0_l: float = 100.0,
) -> Array:
    """Alpha L of a weak power-law edge, energies in eV, below a strong step (Wong Eq. 39)."""
    energy = np.asarray(energy_eV, dtype=float)
    weak = indirect_alpha0_l * np.maximum(energy - indirect_gap_eV, 0.0) ** power
    return np.where(energy >= direct_gap_eV, direct_alpha0_l, weak * (energy > indirect_gap_eV))


def sub_gap_collection(
    energy_eV: Array, band_gap_eV: float, share: float = 1.0, decay_meV: float = math.inf
) -> Array:
    """Collection of 1 above the gap; below it `share`, fading over `decay_meV` (Wong Fig. S8)."""
    below = np.minimum(energy_eV - band_gap_eV, 0.0)
    return np.where(below < 0, share * np.exp(below * 1e3 / decay_meV), 1.0)


@dataclass(frozen=True, eq=False)
class Absorber:
    """A film on a mirror: `depth` is alpha L of the empty bands at `energy_eV`.

    The currents need the energies of `energy_grid`. `collection` turns absorptance into QE.
    """

    energy_eV: Array
    depth: Array
    temperature_K: float = ROOM_TEMPERATURE_K
    collection: Array | float = 1.0

    def _reduced(self, splitting_eV: float) -> Array:
        x = (self.energy_eV - splitting_eV) / (BOLTZMANN_EV_K * self.temperature_K)
        return np.where(x == 0, 1e-12, x)

    def qe(self, splitting_eV: float = 0.0) -> Array:
        """1 - exp(-2 alpha L tanh((E - splitting) / 4kT)), times the collection (Eq. 8, 12)."""
        filled = 2 * self.depth * np.tanh(self._reduced(splitting_eV) / 4)
        return -np.expm1(np.minimum(-filled, _MOST_GAIN)) * self.collection

    def emission(self, splitting_eV: float) -> Array:
        """Photons cm^-2 s^-1 eV^-1, with the full Bose factor (Eq. 5, 6)."""
        bose = 1 / np.expm1(np.minimum(self._reduced(splitting_eV), 700.0))
        return self.qe(splitting_eV) * BLACK_BODY_PREFACTOR * self.energy_eV**2 * bose

    def radiative_mA_cm2(self, voltage_V: float) -> float:
        """The current that leaves as light."""
        return 1e3 * CHARGE_C * STEP_EV * float(self.emission(voltage_V).sum())

    def current_mA_cm2(self, voltage_V: float, efficiency: float = 1.0, suns: float = 1.0) -> float:
        """Current delivered at an external radiative `efficiency` (Eq. 11)."""
        generated = 1e3 * CHARGE_C * suns * sun_flux_absorbed(self.energy_eV, self.qe(voltage_V))
        return generated - self.radiative_mA_cm2(voltage_V) / efficiency


@dataclass(frozen=True)
class Performance:
    voc_mV: float
    jsc_mA_cm2: float
    fill_factor_percent: float
    efficiency_percent: float


def open_circuit_V(absorber: Absorber, efficiency: float = 1.0, suns: float = 1.0) -> float:
    """The splitting at which Eq. 11 delivers no current."""
    from scipy.optimize import brentq

    if absorber.current_mA_cm2(0.0, efficiency, suns) <= 0:
        raise InputError("This absorber loses more in the dark than the sun gives: it has no V_OC.")
    top = float(absorber.energy_eV[-1])
    return brentq(absorber.current_mA_cm2, 0.0, top, (efficiency, suns), xtol=1e-11)  # pyright: ignore


def performance(absorber: Absorber, efficiency: float = 1.0, suns: float = 1.0) -> Performance:
    """The figures of merit of the J-V curve of Eq. 11."""
    from scipy.optimize import fminbound

    def power(voltage_V: float) -> float:
        return voltage_V * absorber.current_mA_cm2(voltage_V, efficiency, suns)

    voc = open_circuit_V(absorber, efficiency, suns)
    jsc = absorber.current_mA_cm2(0.0, efficiency, suns)
    best = power(fminbound(lambda v: -power(v), 0.0, voc, xtol=1e-4))  # pyright: ignore
    return Performance(
        1e3 * voc, jsc, 100 * best / (voc * jsc), 100 * best / (suns * ONE_SUN_MW_CM2)
    )


def radiative_diode(absorber: Absorber, band_gap_eV: float) -> tuple[float, float]:
    """n_eff and J_0 in mA/cm2 of J_rad = J_0 exp(qV / n_eff kT) (Wong Eq. 23).

    A straight line through ln J_rad from 3 kT to 3 kT below the gap, as in Wong's Fig. S5.
    """
    kt = BOLTZMANN_EV_K * absorber.temperature_K
    voltage = np.linspace(3 * kt, band_gap_eV - 3 * kt, 60)
    slope, offset = np.polyfit(voltage, np.log([absorber.radiative_mA_cm2(v) for v in voltage]), 1)
    return 1 / (slope * kt), math.exp(offset)


def emission_peak_eV(
    splitting_eV: float, urbach_energy_meV: float, temperature_K: float = ROOM_TEMPERATURE_K
) -> float:
    """Peak of a weakly absorbing tail with E_U > kT: it follows the splitting (Wong Eq. 22)."""
    kt = thermal_mV(temperature_K)
    if urbach_energy_meV <= kt:
        raise InputError("The peak follows the splitting only for an Urbach energy above kT.")
    return splitting_eV + 2e-3 * kt * math.log(kt / (urbach_energy_meV - kt))


def diode_losses_mV(
    jsc_sq: float, j0_sq: float, jsc: float, j0: float, ideality: float, temperature_K: float
) -> tuple[float, float, float]:
    """Losses to weak absorption, to the tail, and to band filling, a gain (Wong Eq. 36).

    The four current densities share any one unit.
    """
    kt = thermal_mV(temperature_K)
    filling = -(ideality - 1) * kt * math.log(jsc / j0)
    return kt * math.log(jsc_sq / jsc), kt * math.log(j0 / j0_sq), filling


def nonradiative_loss_mV(efficiency: float, ideality: float, temperature_K: float) -> float:
    """-n_eff kT ln(external radiative efficiency) (Wong Eq. 37)."""
    return -ideality * thermal_mV(temperature_K) * math.log(efficiency)
