"""From a measurement to its loss budget: which step runs on which input."""

from ..constants import BOLTZMANN_EV_K
from ..core.findings import Findings
from ..core.measurement import Emission, Measurement
from ..core.result import Result
from ..core.uncertain import Uncertain, error_budget, exact
from ..errors import InputError
from ..fits.band import prepare_band
from ..fits.direct import MA_PER_PHOTON_S, NAMES, Kind, check_direct, generation, prepare_direct
from ..fits.gap import WIDEST_BAND_EV, direct_edge, emission_edge, fit_gap
from ..fits.joint import join, luminescence_edge, overlap
from ..fits.jv import jv_parameters, series_resistance
from ..fits.planck import fit_planck, wing_window
from ..fits.urbach import attach_tail, fit_urbach
from ..glossary import in_order
from ..streams import evaluate_streams
from .budget import Sample, emission_numbers, limits, sun_above, thermal_mV
from .checks import check_currents, check_fits, check_possible, warn_relative
from .details import Details
from .inputs import main_emission, next_steps, validate
from .series import diode_factor, measure_steps, one_sun_yield, pseudo_fill_factor, yield_slope

# What an absorptance or QE above 1 spoils. The radiative limit does not depend on its scale.
NEEDS_SCALE = (
    "loss_radiative_mV",
    "loss_generation_mV",
    "j0_rad_mA_cm2",
    "qfls_planck_meV",
    "frame_splitting_meV",
    "closure_mV",
)


def analyze(measurement: Measurement, *, uncertainty: bool = True) -> Result:
    """Every value that the measurement allows, with warnings, notes and what to measure next.

    Raises InputError if it allows none, or if its parts contradict each other.
    """
    validate(measurement)
    found = Findings(warnings=list(measurement.warnings), notes=list(measurement.notes))
    main = main_emission(measurement)
    route = main.route if main else "el" if measurement.qe or not measurement.absorptance else "pl"
    details = Details(measurement, route, numbers=found.numbers)
    if main:
        details.band = prepare_band(main, measurement.windows.emission, found)
        details.spectrum = details.band.spectrum if details.band else main.spectrum

    _read_jv(details, found)
    possible = _read_direct(details, found)
    dark_flux = _fit_tail(details, found)
    _fit_gap(details, found)
    _enter_fits(details, found)
    sample = details.sample = _radiative_budget(details, dark_flux, possible, found)
    if main and details.band:
        _emission_budget(details, main, sample, found)
    evaluate_streams(details, found)
    _nonradiative_from_voc(found)

    gap = found.numbers.get("band_gap_eV")
    check_possible(found, gap.value if gap else None)
    check_fits(found, measurement.temperature_K, details.planck is not None)
    values = found.values(error_budget(tuple(measurement.errors)) if uncertainty else None)
    if not values.keys() - {"excitation_suns"}:
        raise InputError(_why_nothing(found, len(measurement.warnings)))
    found.missing = next_steps(details, values.keys())
    ordered = in_order(values)
    return found.result(measurement.label, ordered, details, measurement.simulated)


def _why_nothing(found: Findings, inherited: int) -> str:
    if causes := found.warnings[inherited:] or found.warnings:
        return f"{causes[-1].message} {causes[-1].remedy}".strip()
    return (
        "There is nothing to analyse. Give a spectrum, a QE, an absorptance or a light J-V curve."
    )


def _read_jv(details: Details, found: Findings) -> None:
    given = details.measurement
    if given.jv:
        found.numbers |= jv_parameters(given.jv, found)
    if given.voc_V:
        found.numbers["voc_mV"] = exact(1e3 * given.voc_V)
    if given.jsc_mA_cm2:
        found.numbers["jsc_mA_cm2"] = exact(given.jsc_mA_cm2)
    if given.series_resistance_ohm_cm2 is not None:
        details.series_resistance_ohm_cm2 = exact(given.series_resistance_ohm_cm2)
    elif fitted := series_resistance(given.jv, given.dark_jv):
        details.series_resistance_ohm_cm2 = found.numbers["series_resistance_ohm_cm2"] = fitted[0]
        found.notes.append(f"The series resistance is from {fitted[1]}.")


def _read_direct(details: Details, found: Findings) -> bool:
    """Pick the route's own curve, or else the other. Returns whether its scale is possible."""
    given, usable = details.measurement, True
    order: tuple[Kind, Kind] = (
        ("absorptance", "qe") if details.route == "pl" else ("qe", "absorptance")
    )
    for kind in order:
        curve = getattr(given, kind)
        if curve is None or (details.direct and kind == "absorptance"):
            continue
        if (direct := prepare_direct(curve, kind, found)) is None:
            continue
        possible = check_direct(direct, found)
        if details.direct is None:
            details.direct, usable = direct, possible
            if kind != order[0]:
                found.notes.append(f"The {NAMES[kind]} stands in for the {NAMES[order[0]]}.")
        elif possible:
            found.numbers["jsc_from_qe_mA_cm2"] = generation(direct) * MA_PER_PHOTON_S
    return usable


def _fit_tail(details: Details, found: Findings) -> Uncertain | None:
    """Joint, Planck and Urbach fits. Returns F_0 where the edge is known down to its end."""
    band, direct = details.band, details.direct
    temperature, windows = details.measurement.temperature_K, details.measurement.windows
    if band is None:
        if tail := direct and attach_tail(direct, temperature, windows.urbach, found):
            details.urbach, details.edge = tail.fit, tail.edge
        return tail.dark_flux if tail else None

    both = overlap(band, direct) if direct else None
    if wing := wing_window(band, windows.planck, found):
        details.planck_unity = fit_planck(band, None, temperature, wing)
        details.planck = fit_planck(band, both, temperature, wing) if both else None
    if direct and both:
        joint = details.joint = join(band, direct, both, temperature, windows.joint, found)
        details.edge = joint.edge
        details.urbach = fit_urbach(band, joint.log_scale, temperature, windows.urbach, found)
        return joint.dark_flux if band.total and joint.dark_flux.value > 0 else None
    if details.planck_unity:
        log_scale = details.planck_unity.splitting_eV.value / (BOLTZMANN_EV_K * temperature)
        details.edge = luminescence_edge(band, temperature, log_scale)
        details.urbach = fit_urbach(band, log_scale, temperature, windows.urbach, found)
    return None


def _fit_gap(details: Details, found: Findings) -> None:
    given, band, direct = details.measurement, details.band, details.direct
    if direct:
        luminescent = details.route == "pl" or not direct.resolved
        edge = direct_edge(direct, details.joint if luminescent else None)
        if details.joint and details.route == "el" and luminescent:
            found.notes.append("The QE is coarse or noisy at its edge, so the EL shapes the gap.")
    elif band is None:
        return
    elif band.width_eV < WIDEST_BAND_EV:
        edge = emission_edge(band, given.temperature_K)
    else:
        found.notes.append("Emission this broad lies far below the gap, and does not give it.")
        return
    details.gap = fit_gap(edge, given.temperature_K, given.windows.edge, found)
    if details.gap is None:
        found.notes.append("The edge's derivative shows no clear maximum, so it gives no gap.")


def _enter_fits(details: Details, found: Findings) -> None:
    numbers, typed_gap = found.numbers, details.measurement.band_gap_eV
    if fit := details.gap:
        numbers["band_gap_eV"], numbers["edge_width_meV"] = fit.gap_eV, fit.width_eV * 1e3
        if fit.rau_gap_eV:
            numbers["band_gap_rau_eV"] = fit.rau_gap_eV
    if typed_gap:
        numbers["band_gap_eV"] = exact(typed_gap)
        fitted = f"; the edge gives {fit.gap_eV.value:.4f} eV." if fit else "."
        found.notes.append(f"The band gap is the one given{fitted}")
    if details.urbach:
        numbers["urbach_energy_meV"] = details.urbach.energy * 1e3
    if (wing := details.planck or details.planck_unity) and wing.temperature_K:
        numbers["fit_temperature_K"] = wing.temperature_K


def _radiative_budget(
    details: Details, dark_flux: Uncertain | None, possible: bool, found: Findings
) -> Sample:
    given, direct, numbers = details.measurement, details.direct, found.numbers
    gap, jsc = numbers.get("band_gap_eV"), numbers.get("jsc_mA_cm2")
    if jsc and given.jv and not given.jsc_mA_cm2 and given.jv.irradiance_mW_cm2 > 0:
        jsc = jsc * (100 / given.jv.irradiance_mW_cm2)
    if direct:
        details.generation = generation(direct)
        if direct.kind == "qe" and possible:
            numbers["jsc_from_qe_mA_cm2"] = details.generation * MA_PER_PHOTON_S
            if dark_flux:
                numbers["j0_rad_mA_cm2"] = dark_flux * MA_PER_PHOTON_S
    elif jsc:
        details.generation = jsc / MA_PER_PHOTON_S
        if gap:
            found.notes.append("The generation loss is from J_SC.")
    if not possible:
        found.withheld.update(NEEDS_SCALE)
    if jsc:
        check_currents(found, jsc.value)
    numbers |= limits(gap, details.generation, dark_flux, given.temperature_K)
    return Sample(
        given.temperature_K,
        direct if possible else None,
        sun_above(gap) if gap else None,
        jsc or numbers.get("jsc_from_qe_mA_cm2"),
        given.absorptance_at_laser,
        dark_flux,
        numbers.get("voc_rad_mV"),
    )


def _emission_budget(details: Details, main: Emission, sample: Sample, found: Findings) -> None:
    band, numbers, absolute = details.band, found.numbers, main.spectrum.absolute
    assert band is not None
    # A relative spectrum has no yield, so what was assumed for one need not be said.
    steps = measure_steps(
        details.measurement.series, main, band, sample, found if absolute else Findings()
    )
    details.steps, details.yield_slope = steps, yield_slope(steps)
    if factor := diode_factor(steps):
        numbers["diode_factor_optical"] = factor
    if not absolute:
        warn_relative(found)
        return
    suns = next((step.drive.suns for step in steps if step.emission is main), None)
    at_one_sun = one_sun_yield(steps, main, details.yield_slope, found)
    numbers |= emission_numbers(band.total, suns, at_one_sun, sample)
    if at_one_sun:
        found.notes.append(
            f"The non-radiative loss is from the absolute {main.route.upper()} yield."
        )
    if details.planck_unity:
        numbers["qfls_planck_unity_meV"] = details.planck_unity.splitting_eV * 1e3
    if details.planck:
        numbers["qfls_planck_meV"] = details.planck.splitting_eV * 1e3
        if "frame_splitting_meV" in numbers:
            numbers["closure_mV"] = numbers["frame_splitting_meV"] - numbers["qfls_planck_meV"]
    if (implied := numbers.get("implied_voc_mV")) and implied.value > 0:
        kt_mV = thermal_mV(sample.temperature_K).value
        if fill_factor := pseudo_fill_factor(steps, implied.value, kt_mV):
            numbers["pseudo_fill_factor_percent"] = fill_factor


def _nonradiative_from_voc(found: Findings) -> None:
    numbers = found.numbers
    if "loss_nonradiative_mV" in numbers or not {"voc_rad_mV", "voc_mV"} <= numbers.keys():
        return
    loss = numbers["voc_rad_mV"] - numbers["voc_mV"]
    if loss.value < 0:
        found.warn(
            "yield_above_one",
            f"V_OC lies {-loss.value:.0f} mV above the radiative limit: a yield above 1.",
            "Check V_OC, the temperature and the tail of the edge.",
        )
        return
    numbers["loss_nonradiative_mV"] = loss
    found.notes.append("The non-radiative loss is the radiative limit less the measured V_OC.")
