"""The equations of the loss budget (Gharabeiki, Table 1)."""

import math
from dataclasses import dataclass

from ..constants import BOLTZMANN_EV_K, HC_EV_NM
from ..core.findings import Findings
from ..core.measurement import Emission
from ..core.uncertain import EXCITATION, EXTRAPOLATION, UNSIGNED, Uncertain, exact, relative
from ..fits.direct import MA_PER_PHOTON_S, NAMES, Direct
from ..radiometry import black_body_above, sun_flux_above

ONE_SUN_TOLERANCE = 0.1
# The slope of the sun's integral is taken over this, to average out its absorption lines.
SUN_SLOPE_EV = 0.003
# How far d ln(yield) / d ln(excitation) is from zero in thin films, where no series measures it.
UNKNOWN_YIELD_SLOPE = 0.3
UNKNOWN_ABSORPTANCE = 0.1


def thermal_mV(temperature_K: float) -> Uncertain:
    """kT/q."""
    return Uncertain(1e3 * BOLTZMANN_EV_K * temperature_K, {"temperature": 1e3 * BOLTZMANN_EV_K})


def sun_above(gap_eV: Uncertain) -> Uncertain:
    return gap_eV.through(sun_flux_above, SUN_SLOPE_EV)


def limits(
    gap_eV: Uncertain | None,
    generation: Uncertain | None,
    dark_flux: Uncertain | None,
    temperature_K: float,
) -> dict[str, Uncertain]:
    """The SQ and radiative limits and the two losses between them, from F_gen and F_0."""
    kt = thermal_mV(temperature_K)
    log_generation, log_dark = generation and generation.log(), dark_flux and dark_flux.log()
    numbers = {}
    if gap_eV:
        sun = gap_eV.through(lambda gap: math.log(sun_flux_above(gap)), SUN_SLOPE_EV)
        dark = gap_eV.through(lambda gap: math.log(black_body_above(gap, temperature_K)), 1e-4)
        warmer = math.log(black_body_above(gap_eV.value, temperature_K + 0.01))
        dark += Uncertain(0.0, {"temperature": (warmer - dark.value) / 0.01})
        numbers["voc_sq_mV"] = (sun - dark) * kt
        if log_dark:
            numbers["loss_radiative_mV"] = (log_dark - dark) * kt
        if log_generation:
            numbers["loss_generation_mV"] = (sun - log_generation) * kt
    if log_generation and log_dark:
        numbers["voc_rad_mV"] = (log_generation - log_dark) * kt
    return numbers


@dataclass(frozen=True, eq=False)
class Sample:
    """What is known of a sample before a frame is looked at. Fluxes are per cm^2 and second."""

    temperature_K: float
    direct: Direct | None
    sun_flux: Uncertain | None
    jsc_mA_cm2: Uncertain | None
    absorptance_at_laser: float | None
    dark_flux: Uncertain | None
    voc_rad_mV: Uncertain | None


@dataclass(frozen=True)
class Drive:
    """Photons absorbed or electrons injected per cm^2 and second, and the same in suns."""

    flux: Uncertain | None
    suns: Uncertain | None


def drive(emission: Emission, sample: Sample, found: Findings) -> Drive:
    """One sun is an incident laser flux equal to the sun's above the gap, or a current of J_SC."""
    if emission.route == "el":
        if not emission.current_density_mA_cm2 or emission.current_density_mA_cm2 < 0:
            return Drive(None, None)
        current = relative(emission.current_density_mA_cm2, {"current_density": 1.0})
        suns = current / sample.jsc_mA_cm2 if sample.jsc_mA_cm2 else None
        return Drive(current / MA_PER_PHOTON_S, suns)
    if emission.laser_flux_cm2_s and emission.laser_flux_cm2_s > 0:
        incident = relative(emission.laser_flux_cm2_s, {"laser_flux": 1.0})
        suns = incident / sample.sun_flux if sample.sun_flux else None
    elif emission.suns and emission.suns > 0:
        suns = relative(emission.suns, {"laser_flux": 1.0})
        if sample.jsc_mA_cm2:
            found.notes.append("The absorbed flux is the stated number of suns times J_SC / q.")
            return Drive(suns * sample.jsc_mA_cm2 / MA_PER_PHOTON_S, suns)
        if sample.sun_flux is None:
            return Drive(None, suns)
        incident = suns * sample.sun_flux
    else:
        return Drive(None, None)
    return Drive(incident * _absorptance_at_laser(emission, sample, found), suns)


def _absorptance_at_laser(emission: Emission, sample: Sample, found: Findings) -> Uncertain:
    if sample.absorptance_at_laser:
        return relative(sample.absorptance_at_laser, {"absorptance": 1.0})
    direct, laser_nm = sample.direct, emission.laser_wavelength_nm
    if direct and laser_nm and (value := direct.at(HC_EV_NM / laser_nm)) and value.value > 0:
        return value
    guess = direct.plateau if direct else 1.0
    found.warn(
        "absorptance_assumed",
        f"The absorptance at the laser is not known, and was taken as {guess:.2f}"
        + (
            f", the plateau of the {NAMES[direct.kind]}."
            if direct
            else ": the yield is a lower limit."
        ),
        "Give the laser's wavelength and an absorptance or QE that covers it, or type the value.",
    )
    return relative(
        guess, {(EXTRAPOLATION, "absorptance"): UNKNOWN_ABSORPTANCE / (3 if direct else 1)}
    )


def yield_at_one_sun(
    own: Uncertain, suns: Uncertain | None, slope: Uncertain | None, found: Findings
) -> Uncertain:
    """Carry a frame's yield to one sun along `slope`, which is d ln(yield) / d ln(excitation)."""
    if suns is None:
        found.warn(
            "not_one_sun",
            "The excitation in suns is not known, so the yield holds only for this spectrum.",
            "Give J_SC for EL, or the band gap for PL.",
        )
        return own
    if abs(suns.value - 1) > ONE_SUN_TOLERANCE:
        found.warn(
            "not_one_sun",
            f"The excitation was {suns.value:.3g} suns. The yield at one sun was "
            + ("extrapolated along the series." if slope else "taken to be the same."),
            "Measure at one sun, or a series on both sides of it.",
        )
    distance = suns.log()
    if slope:
        return own * (exact(0.0) - slope * distance).exp()
    # The slope's sign is open, so an error of the excitation enters with its size but uncorrelated.
    unknown = Uncertain(
        0.0, {UNSIGNED + k: v for k, v in distance.parts.items() if k in EXCITATION}
    )
    unknown = unknown.widened(EXTRAPOLATION, "yield", math.hypot(distance.value, distance.scatter))
    return own * (unknown * UNKNOWN_YIELD_SLOPE).exp()


def emission_numbers(
    total: Uncertain | None, suns: Uncertain | None, one_sun_yield: Uncertain | None, sample: Sample
) -> dict[str, Uncertain]:
    """What an absolute emitted flux and the yield at one sun add to the budget."""
    kt = thermal_mV(sample.temperature_K)
    numbers = {}
    if one_sun_yield:
        numbers["loss_nonradiative_mV"] = loss = one_sun_yield.log() * (kt * -1.0)
        if sample.voc_rad_mV:
            numbers["implied_voc_mV"] = sample.voc_rad_mV - loss
        numbers["quantum_yield"] = one_sun_yield
    if total:
        numbers["emitted_flux_cm2_s"] = total
        if sample.dark_flux:
            numbers["frame_splitting_meV"] = (total / sample.dark_flux).log() * kt
    if suns:
        numbers["excitation_suns"] = suns
    return numbers
