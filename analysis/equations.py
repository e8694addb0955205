"""The equations of the loss budget, each once.

They take plain numbers, or `Uncertain` ones, whose errors they then carry. Fluxes are photons per
cm² and second, into the front hemisphere. With A the absorptance or the QE,

    F_gen = ∫ A Φ_sun dE    is the generation, and
    F_0 = ∫ A Φ_BB dE       the dark flux: what the sample emits in equilibrium.

"SQ" marks the same for a step at the gap (Shockley and Queisser). Names such as "Gharabeiki" are
keys of `bibliography.py`.
"""

import math
from typing import overload

from .constants import BOLTZMANN_EV_K, MA_PER_PHOTON_S
from .core.uncertainty import Number, Uncertain


def _ln(number: Number) -> Number:
    return number.log() if isinstance(number, Uncertain) else math.log(number)


@overload
def thermal_voltage_mV(temperature_K: float) -> float: ...
@overload
def thermal_voltage_mV(temperature_K: Uncertain) -> Uncertain: ...
def thermal_voltage_mV(temperature_K: Number) -> Number:
    """kT/q, which is 25.5 mV at 296 K."""
    return 1e3 * BOLTZMANN_EV_K * temperature_K


def radiative_limit_mV(generation: Number, dark_flux: Number, temperature_K: Number) -> Number:
    """V_OC,rad = (kT/q) ln(F_gen / F_0). With the fluxes of a step, this is the SQ limit.

    Gharabeiki, Table 1.
    """
    return thermal_voltage_mV(temperature_K) * (_ln(generation) - _ln(dark_flux))


def radiative_loss_mV(dark_flux: Number, dark_flux_sq: Number, temperature_K: Number) -> Number:
    """ΔV_rad = (kT/q) ln(F_0 / F_0,SQ). It is negative for a film that emits less than a step.

    Gharabeiki, Table 1.
    """
    return thermal_voltage_mV(temperature_K) * (_ln(dark_flux) - _ln(dark_flux_sq))


def generation_loss_mV(generation: Number, generation_sq: Number, temperature_K: Number) -> Number:
    """ΔV_gen = (kT/q) ln(F_gen,SQ / F_gen). Gharabeiki, Table 1."""
    return thermal_voltage_mV(temperature_K) * (_ln(generation_sq) - _ln(generation))


def nonradiative_loss_mV(quantum_yield: Number, temperature_K: Number) -> Number:
    """ΔV_nrad = -(kT/q) ln Y, with the yield at one sun as a fraction. Gharabeiki, Table 1."""
    return -thermal_voltage_mV(temperature_K) * _ln(quantum_yield)


def implied_voc_mV(radiative_limit_mV: Number, nonradiative_loss_mV: Number) -> Number:
    """V_OC,implied = V_OC,rad - ΔV_nrad. Gharabeiki, Table 1."""
    return radiative_limit_mV - nonradiative_loss_mV


def splitting_meV(emitted_flux: Number, dark_flux: Number, temperature_K: Number) -> Number:
    """Δμ = kT ln(emitted flux / F_0): Planck's generalised law, integrated over the band.

    It holds while Δμ is several kT below the emitting states. Gharabeiki, Eq. 20.
    """
    return thermal_voltage_mV(temperature_K) * (_ln(emitted_flux) - _ln(dark_flux))


def absorbed_flux(laser_flux: Number, absorptance_at_laser: Number) -> Number:
    """What drives PL: A(E_laser) × incident flux."""
    return absorptance_at_laser * laser_flux


def carrier_flux(current_density_mA_cm2: Number) -> Number:
    """What drives EL, and what J_SC stands for: J / q."""
    return current_density_mA_cm2 / MA_PER_PHOTON_S


def current_density_mA_cm2(flux: Number) -> Number:
    """J = q F. It makes J_SC of F_gen, and the radiative J_0 of F_0."""
    return flux * MA_PER_PHOTON_S


def quantum_yield(emitted_flux: Number, driving_flux: Number) -> Number:
    """Y = emitted flux / absorbed flux for PL, or / carrier flux for EL. Gharabeiki, Table 1."""
    return emitted_flux / driving_flux
