"""The budget down to the radiative limit, and what a frame needs to go on from there."""

import numpy as np

from .. import equations
from ..constants import HC_EV_NM, ONE_SUN_MW_CM2
from ..core.findings import Findings
from ..core.measurement import Emission, Measurement
from ..core.result import Note
from ..core.uncertainty import (
    ASSUMED,
    Uncertain,
    relative,
    uncertain,
)
from ..fits.wing import PLATEAU_REACH_EV, WING_SHARE, assume_edge, usual_plateau
from .budget import (
    BOUNDS,
    PLATEAU_FOR_LASER,
    KnownAbsorber,
    limits,
    one_sun_by_current,
    sun_above,
)
from .checks import check_currents
from .details import Details
from .shapes import check_edge

# What an absorptance or QE above 1 spoils. The radiative limit does not depend on its scale.
NEEDS_SCALE = (
    "loss_radiative_mV",
    "loss_radiative_lower_mV",
    "loss_generation_mV",
    "j0_rad_mA_cm2",
    "qfls_planck_meV",
    "frame_splitting_meV",
    "closure_mV",
)
# What a subcell cannot give without its J_SC or its share of the sun.
NEEDS_SUN = ("voc_rad_mV", "implied_voc_mV", "excitation_suns", "pseudo_fill_factor_percent")


def radiative_budget(details: Details, main: Emission | None, found: Findings) -> KnownAbsorber:
    given, edge, numbers = details.measurement, details.measured_edge, found.numbers
    gap, jsc = numbers.get("band_gap_eV"), _one_sun_jsc(given, found)
    possible = edge is None or check_edge(edge, found)
    if not possible:
        found.withheld.update(NEEDS_SCALE)
    qe = details.qe_edge
    if qe and details.collected and (possible if qe is edge else check_edge(qe, found)):
        numbers["jsc_from_qe_mA_cm2"] = uncertain(
            equations.current_density_mA_cm2(details.collected)
        )
        if qe is edge and details.dark_flux:
            numbers["j0_rad_mA_cm2"] = uncertain(
                equations.current_density_mA_cm2(details.dark_flux)
            )
    if jsc:
        check_currents(found, jsc.value)

    plateau, at_laser = _plateau(details, main)
    shaded = _shaded_flux(given, gap, found)
    if edge is None and main and gap:
        _assume_edge(details, main, gap, plateau, found)
        if details.generation and shaded:
            details.generation *= 1 - shaded / sun_above(gap)
    if edge is None and jsc:
        details.generation = uncertain(equations.carrier_flux(jsc))
        if gap:
            found.note("generation_from_jsc", "The generation loss is from J_SC.")
    numbers |= limits(gap, details.generation, details.dark_flux, given.temperature_K, shaded)
    if details.least_dark_flux:
        bounds = limits(gap, details.generation, details.least_dark_flux, given.temperature_K)
        numbers |= {BOUNDS[name]: bound for name, bound in bounds.items() if name in BOUNDS}
    absorber = KnownAbsorber(
        given.temperature_K,
        edge if possible else None,
        plateau if possible else usual_plateau(),
        sun_above(gap) - shaded if gap else None,
        jsc or numbers.get("jsc_from_qe_mA_cm2"),
        at_laser,
        details.dark_flux,
        numbers.get("voc_rad_mV"),
        numbers.get("voc_rad_upper_mV"),
    )
    return one_sun_by_current(absorber, main) if given.subcell and main else absorber


def _shaded_flux(given: Measurement, gap: Uncertain | None, found: Findings) -> float:
    """The sunlight that upper subcells take. Where it is unknown, so is all that rests on it."""
    shaded = given.subcell.shaded_cm2_s if given.subcell else 0.0
    if shaded is not None and not (gap and shaded >= sun_above(gap).value):
        return shaded
    found.withheld.update(("voc_sq_mV", "loss_generation_mV"))
    if not (given.qe or given.jsc_mA_cm2):
        found.withheld.update(NEEDS_SUN)
    found.missing.append(
        Note("upper_subcell", "Measure the subcell above it, which says how much sun it gets.")
    )
    return 0.0


def _one_sun_jsc(given: Measurement, found: Findings) -> Uncertain | None:
    jsc = found.numbers.get("jsc_mA_cm2")
    if jsc and given.jv and not given.jsc_mA_cm2 and given.jv.irradiance_mW_cm2 > 0:
        return jsc * (ONE_SUN_MW_CM2 / given.jv.irradiance_mW_cm2)
    return jsc


def _plateau(details: Details, main: Emission | None) -> tuple[Uncertain, Uncertain | None]:
    """The absorptance where the sample is opaque, and at the laser unless an edge gives it."""
    edge, band, typed = (
        details.measured_edge,
        details.band,
        details.measurement.absorptance_at_laser,
    )
    at_laser = relative(typed, {"absorptance": 1.0}) if typed else None
    level = edge.plateau if edge else None
    curve = details.without_edge.get("absorptance") or details.without_edge.get("qe")
    if edge is None and curve and band:

        def read(energy_eV: float) -> float | None:
            value = np.interp(energy_eV, curve.energy_eV, curve.value, left=0.0, right=0.0)
            return float(value) if 0 < value <= 1 else None

        level = read(band.peak_eV + PLATEAU_REACH_EV)
        laser_nm = main.laser_wavelength_nm if main else None
        if at_laser is None and laser_nm and (value := read(HC_EV_NM / laser_nm)):
            at_laser = relative(value, {"absorptance": 1.0})
    if level:
        return relative(level, {(ASSUMED, "plateau"): PLATEAU_FOR_LASER}), at_laser
    return at_laser or usual_plateau(), at_laser


def _assume_edge(
    details: Details, main: Emission, gap: Uncertain, plateau: Uncertain, found: Findings
) -> None:
    """PL alone gives the whole budget, if it has a yield and its wing can be fitted."""
    given, band, wing = details.measurement, details.band, details.planck_unity
    if not (
        band and wing and main.route == "pl" and (main.spectrum.absolute or given.quantum_yield)
    ):
        return
    if (assumed := assume_edge(band, wing, gap, plateau, given.temperature_K)) is None:
        return
    details.assumed_edge, details.edge = assumed, assumed.edge
    details.generation, details.dark_flux = assumed.generation, assumed.dark_flux
    found.warn(
        "absorptance_assumed",
        f"With no measured edge, the absorptance is taken as {plateau.value:.2f} where the sample "
        f"is opaque, and as {WING_SHARE * plateau.value:.2f} on the spectrum's high-energy wing. "
        "The error bars hold this assumption.",
        "Measure transmittance and reflectance, or a QE. Failing that, give the reflectance or "
        "the absorptance at the laser.",
        settings=("absorptance-at-laser",),
    )
