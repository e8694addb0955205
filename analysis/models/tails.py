"""Voltage lost to an Urbach tail, after Bisquert and Wolter. Losses are positive."""

import math

import numpy as np

from ..constants import BOLTZMANN_EV_K, ROOM_TEMPERATURE_K
from ..core.result import Caveat
from ..errors import InputError
from ..radiometry import BLACK_BODY_PREFACTOR, black_body_above
from .balance import thermal_mV

GAAS_URBACH_MEV = 6.9  # the reference point of Wolter's Fig. 4
NEAR_KT = 0.8  # E_U / kT from which the occupation of the tail matters
USE_FILLING = "Use the band-filling model."


def tail_warnings(urbach_meV: float, temperature_K: float) -> list[Caveat]:
    """What a model without band filling has to say of this tail."""
    kt = thermal_mV(temperature_K)
    if urbach_meV >= kt:
        message = f"The Urbach energy is at or above kT = {kt:.1f} meV, where this model diverges."
        return [Caveat("model_diverges", message, USE_FILLING)]
    if urbach_meV >= NEAR_KT * kt:
        message = f"The Urbach energy is near kT = {kt:.1f} meV, so the loss comes out too high."
        return [Caveat("model_near_limit", message, USE_FILLING)]
    return []


def srh_decay_energy_meV(
    urbach_energy_meV: float, temperature_K: float = ROOM_TEMPERATURE_K
) -> float:
    """E_R, over which recombination through the tail fades: 1/E_U - 1/kT (Wolter Eq. 10)."""
    kt = thermal_mV(temperature_K)
    if not 0 <= urbach_energy_meV < kt:
        raise InputError(
            f"This model needs an Urbach energy below kT = {kt:.1f} meV, "
            f"not {urbach_energy_meV:g} meV. {USE_FILLING}"
        )
    return urbach_energy_meV * kt / (kt - urbach_energy_meV)


def tail_srh_loss_mV(
    urbach_energy_meV: float, reference_meV: float, temperature_K: float = ROOM_TEMPERATURE_K
) -> float:
    """Non-radiative loss beyond that of a reference tail: kT ln(E_R / E_R,ref) (Wolter Eq. 11)."""
    decay = srh_decay_energy_meV(urbach_energy_meV, temperature_K)
    reference = srh_decay_energy_meV(reference_meV, temperature_K)
    return thermal_mV(temperature_K) * math.log(decay / reference)


def universal_loss_mV(
    urbach_energy_meV: float, temperature_K: float = ROOM_TEMPERATURE_K, a0: float = 1.0
) -> float:
    """kT ln(1 + a0 / (kT/E_U - 1)), for a tail of height a0 under a step (Bisquert Eq. 17).

    With a0 = 1 it is the universal curve, -kT ln(1 - E_U/kT) (Eq. 19). It needs E_U < kT.
    """
    kt = thermal_mV(temperature_K)
    return kt * math.log1p(a0 * srh_decay_energy_meV(urbach_energy_meV, temperature_K) / kt)


def tail_integral_loss_mV(
    band_gap_eV: float,
    urbach_energy_meV: float,
    temperature_K: float = ROOM_TEMPERATURE_K,
    a0: float = 1.0,
    splitting_eV: float | None = None,
) -> float:
    """The same loss from the whole integral over the tail, for any E_U (Bisquert Eq. 20).

    With `splitting_eV` the tail is filled up to that energy, and emits only above it (Eq. 29).
    """
    from scipy.integrate import quad

    if urbach_energy_meV == 0:
        return 0.0
    kt, urbach = BOLTZMANN_EV_K * temperature_K, urbach_energy_meV / 1e3
    start = splitting_eV or 0.0

    def emission(energy: float) -> float:
        """Divided by the Boltzmann factor at the gap, to stay near 1."""
        x = (energy - start) / kt
        occupation = 1.0 if splitting_eV is None else math.tanh(x / 4)
        tail = math.exp((energy - band_gap_eV) * (1 / urbach - 1 / kt))
        return energy**2 * tail * occupation / -math.expm1(-x)

    breaks = [e for e in band_gap_eV - urbach * np.array([30.0, 3.0]) if e > start]
    tail = quad(emission, start, band_gap_eV, points=breaks, limit=200)[0]
    step = black_body_above(band_gap_eV, temperature_K) * math.exp(band_gap_eV / kt)
    return 1e3 * kt * math.log1p(a0 * BLACK_BODY_PREFACTOR * tail / step)
