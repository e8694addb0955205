"""The models by name: each turns its parameters into a result, and knows where it stops holding."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import cast

from ..constants import ROOM_TEMPERATURE_K as ROOM_K
from ..core.result import Caveat, Result, Value
from ..errors import InputError
from . import absorption, balance, band_filling, stokes, tails

_RADIATIVE_ONLY = "The voltage loss is the radiative loss, kT ln(F_0 / F_0_SQ), at the given gap."


def _result(values: Mapping[str, float], warnings: list[Caveat], *notes: str) -> Result:
    return Result("", {k: Value(float(v)) for k, v in values.items()}, tuple(warnings), notes)


def _boltzmann(
    limits: balance.Limits,
    band_gap_eV: float,
    temperature_K: float,
    *,
    sigma_meV: float = 0.0,
    urbach_meV: float = 0.0,
    lowest_eV: float | None = None,
    with_generation: bool = False,
) -> Result:
    """`lowest_eV` is where the emission sets in, if that is not the gap."""
    kt, voc = balance.thermal_mV(temperature_K), limits.voc_rad_mV
    warnings = tails.tail_warnings(urbach_meV, temperature_K)
    emitting_meV = 1e3 * (band_gap_eV if lowest_eV is None else lowest_eV) - sigma_meV**2 / kt
    if urbach_meV < kt and (voc < kt or emitting_meV < 3 * sigma_meV):
        message = "The emission reaches down to energies of a few kT, where this model diverges."
        warnings.append(Caveat("model_diverges", message, "Use a sharper edge or a wider gap."))
    if any(warning.code == "model_diverges" for warning in warnings):
        return _result({"voc_sq_mV": limits.voc_sq_mV}, warnings)
    if emitting_meV - voc < 3 * kt:
        message = "The splitting is within 3 kT of the emission: Boltzmann's approximation fails."
        warnings.append(Caveat("model_near_limit", message, tails.USE_FILLING))
    values = {
        "voc_loss_mV": limits.voc_sq_mV - voc if with_generation else limits.loss_radiative_mV,
        "voc_sq_mV": limits.voc_sq_mV,
        "loss_radiative_mV": limits.loss_radiative_mV,
        "loss_generation_mV": limits.loss_generation_mV,
        "voc_rad_mV": voc,
        "jsc_mA_cm2": limits.jsc_mA_cm2,
        "fill_factor_percent": 100 * balance.diode_fill_factor(voc, temperature_K),
        "efficiency_percent": balance.diode_efficiency_percent(
            voc, limits.jsc_mA_cm2, temperature_K
        ),
    }
    both = "The voltage loss is the SQ limit less the radiative limit."
    return _result(values, warnings, both if with_generation else _RADIATIVE_ONLY)


def _sq(band_gap_eV: float = 1.34, temperature_K: float = ROOM_K) -> Result:
    """The step absorber of Shockley and Queisser."""
    limits = balance.sq_limit(band_gap_eV, temperature_K)
    return _boltzmann(limits, band_gap_eV, temperature_K, with_generation=True)


def _error_function(
    band_gap_eV: float = 1.1, sigma_meV: float = 40.0, temperature_K: float = ROOM_K
) -> Result:
    """Steps at Gaussian local gaps (Gharabeiki Eq. 17)."""
    step = partial(absorption.error_function_absorptance, band_gap_eV=band_gap_eV, sigma_meV=0)
    limits = balance.detailed_balance(
        step, band_gap_eV, sigma_meV=sigma_meV, temperature_K=temperature_K
    )
    return _boltzmann(limits, band_gap_eV, temperature_K, sigma_meV=sigma_meV)


def _fluctuations(
    band_gap_eV: float = 1.1,
    sigma_meV: float = 40.0,
    urbach_energy_meV: float = 15.0,
    alpha0_d: float = 2.0,
    temperature_K: float = ROOM_K,
) -> Result:
    """Square root with a tail, at Gaussian local gaps (Gharabeiki Eq. 16, 18)."""
    return _graded("flat", band_gap_eV, sigma_meV, urbach_energy_meV, alpha0_d, temperature_K)


def _graded(
    profile: str = "notch",
    band_gap_eV: float = 1.1,
    sigma_meV: float = 40.0,
    urbach_energy_meV: float = 15.0,
    alpha0_d: float = 2.0,
    temperature_K: float = ROOM_K,
    back_rise_meV: float = 250.0,
    front_rise_meV: float = 100.0,
    knee: float | None = None,
) -> Result:
    """The same through a depth profile, whose lowest gap is the band gap."""
    gaps = absorption.gap_profile(
        cast(absorption.Profile, profile),
        band_gap_eV=band_gap_eV,
        back_rise_meV=back_rise_meV,
        front_rise_meV=front_rise_meV,
        knee=knee,
    )
    energy = balance.energy_grid(band_gap_eV)
    local = absorption.graded_absorptance(
        energy,
        gaps_eV=gaps,
        urbach_energy_meV=urbach_energy_meV,
        alpha0_d=alpha0_d,
        temperature_K=temperature_K,
    )
    limits = balance.detailed_balance(
        lambda _: local, band_gap_eV, sigma_meV=sigma_meV, temperature_K=temperature_K
    )
    result = _boltzmann(
        limits, band_gap_eV, temperature_K, sigma_meV=sigma_meV, urbach_meV=urbach_energy_meV
    )
    if "voc_loss_mV" not in result:
        return result
    seen = balance.apparent_edge(energy, local, sigma_meV, temperature_K)
    return replace(result, values={**result.values, **{k: Value(v) for k, v in seen.items()}})


def _sq_urbach(
    band_gap_eV: float = 1.42,
    urbach_energy_meV: float = 15.0,
    alpha0_d: float = 25.0,
    temperature_K: float = ROOM_K,
) -> Result:
    """An opaque film with an Urbach tail (Wolter Eq. 1 to 5)."""
    film = partial(
        absorption.sq_urbach_absorptance,
        band_gap_eV=band_gap_eV,
        urbach_energy_meV=urbach_energy_meV,
        alpha0_d=alpha0_d,
    )
    limits = balance.detailed_balance(film, band_gap_eV, temperature_K=temperature_K)
    return _boltzmann(
        limits, band_gap_eV, temperature_K, urbach_meV=urbach_energy_meV, with_generation=True
    )


def _tail_srh(
    urbach_energy_meV: float = 15.0, reference_meV: float = 10.0, temperature_K: float = ROOM_K
) -> Result:
    """Non-radiative recombination through the tail (Wolter Eq. 10, 11)."""
    if urbach_energy_meV == 0:
        raise InputError("The tail-srh model compares two tails. Give an Urbach energy above 0.")
    widest = max(urbach_energy_meV, reference_meV)
    warnings = tails.tail_warnings(widest, temperature_K)
    if widest >= balance.thermal_mV(temperature_K):
        return _result({}, warnings)
    values = {
        "voc_loss_mV": tails.tail_srh_loss_mV(urbach_energy_meV, reference_meV, temperature_K),
        "srh_decay_energy_meV": tails.srh_decay_energy_meV(urbach_energy_meV, temperature_K),
    }
    return _result(values, warnings, "The loss is counted from that of the reference tail.")


def _universal_curve(
    urbach_energy_meV: float = 15.0,
    temperature_K: float = ROOM_K,
    a0: float = 1.0,
    band_gap_eV: float | None = None,
    splitting_eV: float | None = None,
) -> Result:
    """A tail under a step (Bisquert Eq. 19); a gap adds Eq. 20, and a splitting Eq. 29."""
    if splitting_eV is not None and (band_gap_eV is None or splitting_eV >= band_gap_eV):
        raise InputError("A splitting needs a band gap above it. Give --band-gap.")
    values = {}
    if urbach_energy_meV < balance.thermal_mV(temperature_K):
        values["voc_loss_mV"] = tails.universal_loss_mV(urbach_energy_meV, temperature_K, a0)
    if band_gap_eV is not None:
        integral = partial(tails.tail_integral_loss_mV, band_gap_eV, urbach_energy_meV)
        values["voc_loss_integral_mV"] = integral(temperature_K, a0)
        if splitting_eV is not None:
            values["voc_loss_occupied_mV"] = integral(temperature_K, a0, splitting_eV)
        values["voc_sq_mV"] = balance.sq_limit(band_gap_eV, temperature_K).voc_sq_mV
    return _result(values, tails.tail_warnings(urbach_energy_meV, temperature_K))


def _band_filling(
    band_gap_eV: float = 1.34,
    urbach_energy_meV: float = 15.0,
    alpha0_l: float = 10.0,
    theta: float = 1.0,
    collection: float = 1.0,
    quantum_yield: float = 1.0,
    suns: float = 1.0,
    temperature_K: float = ROOM_K,
) -> Result:
    """Detailed balance with occupied tails, for any Urbach energy (Wong Eq. 8 to 14)."""
    if urbach_energy_meV < 0.1:
        raise InputError("The band-filling model needs an Urbach energy of at least 0.1 meV.")
    energy = balance.energy_grid(band_gap_eV)
    depth = band_filling.tail_depth(
        energy,
        band_gap_eV=band_gap_eV,
        urbach_energy_meV=urbach_energy_meV,
        alpha0_l=alpha0_l,
        theta=theta,
        temperature_K=temperature_K,
    )
    collected = band_filling.sub_gap_collection(energy, band_gap_eV, collection)
    absorber = band_filling.Absorber(energy, depth, temperature_K, collected)
    voc_sq = balance.sq_limit(band_gap_eV, temperature_K).voc_sq_mV
    try:
        cell = band_filling.performance(absorber, quantum_yield, suns)
    except InputError as error:
        return _result({"voc_sq_mV": voc_sq}, [Caveat("model_diverges", str(error))])
    emission = absorber.emission(cell.voc_mV / 1e3)
    shift = stokes.stokes_estimate(energy, emission, band_gap_eV, temperature_K)
    values = {"voc_loss_mV": voc_sq - cell.voc_mV, "voc_sq_mV": voc_sq} | asdict(cell)
    values["ideality_radiative"] = band_filling.radiative_diode(absorber, band_gap_eV)[0]
    warnings = []
    if 1e3 * shift.luminescence_gap_eV < 4 * balance.thermal_mV(temperature_K):
        message = "The emission reaches below 4 kT, where one ideality and two gaps do not hold."
        warnings.append(Caveat("model_near_limit", message, "Use the voltage and efficiency only."))
    note = "The voltage loss is the SQ limit at one sun less the V_OC of Wong's Eq. 11."
    return _result(values | shift._asdict(), warnings, note)


def _two_gap(
    band_gap_eV: float = 1.34,
    stokes_shift_meV: float = 100.0,
    sub_gap_absorptance: float = 0.1,
    temperature_K: float = ROOM_K,
) -> Result:
    """A weak step a Stokes shift below the gap (Wong Eq. 26 to 35)."""
    lower_eV = band_gap_eV - stokes_shift_meV / 1e3
    if 1e3 * lower_eV < 4 * balance.thermal_mV(temperature_K):
        raise InputError("The Stokes shift must leave the lower gap above 4 kT. Use a smaller one.")
    upper, lower = (balance.sq_limit(gap, temperature_K) for gap in (band_gap_eV, lower_eV))
    jsc = upper.jsc_mA_cm2 + sub_gap_absorptance * (lower.jsc_mA_cm2 - upper.jsc_mA_cm2)
    limits = balance.Limits(
        upper.voc_sq_mV,
        stokes.two_gap_loss_mV(band_gap_eV, stokes_shift_meV, sub_gap_absorptance, temperature_K),
        balance.thermal_mV(temperature_K) * math.log(upper.jsc_mA_cm2 / jsc),
        jsc,
    )
    result = _boltzmann(limits, band_gap_eV, temperature_K, lowest_eV=lower_eV)
    onset = Value(stokes.stokes_onset_meV(sub_gap_absorptance, temperature_K))
    return replace(result, values={**result.values, "stokes_onset_meV": onset})


MODELS: dict[str, Callable[..., Result]] = {
    "sq": _sq,
    "error-function": _error_function,
    "fluctuations": _fluctuations,
    "graded": _graded,
    "sq-urbach": _sq_urbach,
    "tail-srh": _tail_srh,
    "universal-curve": _universal_curve,
    "band-filling": _band_filling,
    "two-gap": _two_gap,
}
