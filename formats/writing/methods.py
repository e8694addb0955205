"""The methods paragraphs. Each sentence is written only if the data show that it was done."""

from collections.abc import Iterable, Iterator
from functools import partial

from ...analysis import Emission, Fraction, Measurement
from ...analysis.losses.details import Details, details_of
from ...analysis.losses.series import excitation_level
from ...analysis.streams.el_photodiode import DIODE
from .provenance import effects_by_source
from .publication import Part, Publication, RunRecord
from .sentences.cell import cell_sentences
from .sentences.qe import SEGMENTS, qe_sentences
from .sentences.sphere import sphere_sentences
from .sentences.stack import stack_sentences, subcell_sentences

_CURVES = {"qe": "external quantum efficiency", "absorptance": "absorptance"}
_SHORT = {"qe": "quantum efficiency", "absorptance": "absorptance"}
_CORRECTIONS = {
    "detector": "corrected for the detector's non-linearity and bad pixels",
    "wavelength": "given a wavelength axis fitted to lamp lines",
    "spectral": "corrected for the spectral response with a certified lamp on a diffuser",
}
_SCALES = {
    "laser": "The absolute scale came from the laser, at a metered power, on the diffuser.",
    "lamp": "The absolute scale came from the lamp at its certified distance.",
    "": "No absolute calibration was applied, so the spectra are relative.",
}


def methods_text(publication: Publication, part: Part) -> list[str]:
    """One paragraph on the measurement, and one on the analysis."""
    measuring = ["All data were SIMULATED; no real sample was measured."] * publication.simulated
    if part.measurement:
        measuring += [
            *_luminescence(part, part.measurement),
            *_other_curves(part, part.measurement),
            *_readings(part),
        ]
        analysing = _analysis(publication, part) if part.result.values else ()
    else:
        measuring += _map_or_live(part)
        analysing = [f"The data were analysed with {publication.software}.", *_own_analysis(part)]
    return [text for sentences in (measuring, analysing) if (text := " ".join(sentences))]


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def _range(values: Iterable[float], digits: str = ".3g") -> str:
    values = list(values)
    return " to ".join(dict.fromkeys(format(end, digits) for end in (min(values), max(values))))


def scientific(text: str) -> str:
    """'2.7e+17' as '2.7 × 10¹⁷'."""
    mantissa, _, exponent = text.partition("e")
    raised = str(int(exponent or 0)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{mantissa} × 10{raised}" if exponent else text


def _model(run: RunRecord, role: str) -> str:
    model = run.instruments.get(role, {}).get("model", "").replace("_", " ")
    return f" ({model})" if model else ""


def _files(part: Part, *kinds: str) -> str:
    names = list(dict.fromkeys(file.name for file in part.files if file.kind in kinds))
    return f"read from {_listed(names)}" if names else "supplied as data"


def _spectrometer(run: RunRecord, *roles: str) -> Iterator[str]:
    steps = [step for step in run.steps if step.role in roles]
    bursts = [burst for step in steps for burst in step.bursts]
    if not bursts:
        return
    centres = [f"{centre:g}" for centre in sorted({burst.centre_nm for burst in bursts})]
    setup = [
        text.format(run.setup[key])
        for key, text in (
            ("grating", "grating {}"),
            ("slit_um", "a {} µm slit"),
            ("long_pass", "the long-pass filter {}"),
        )
        if run.setup.get(key, "") not in ("", "fixed", "unnamed")
    ]
    frames = sum(len(burst.frames) for burst in bursts)
    yield (
        f"The array spectrometer{_model(run, 'spectrometer')}"
        f"{f', with {_listed(setup)},' if setup else ''} took {frames} "
        f"frame{'s' * (frames > 1)}{' in all' * (len(steps) > 1)}"
        f"{' for the reference' * ('live' in run.gave)}, exposed for "
        f"{_range(b.exposure_s for b in bursts)} s and centred at {_listed(centres)} nm."
    )
    kinds = {calibration.kind for calibration in run.calibrations}
    done = ["dark-subtracted", *(text for kind, text in _CORRECTIONS.items() if kind in kinds)]
    if run.stored_response:
        done[-1] = "corrected for the spectral response with a stored file"
    yield f"The frames were {_listed(done)}."
    if "spectral" not in kinds:
        yield "The spectral response was not corrected."
    yield _SCALES[run.scale]


def _excitation(emission: Emission, suns: float | None) -> str:
    level = f" ({suns:.2f} sun)" if suns else ""
    if emission.route == "el":
        current = emission.current_density_mA_cm2
        return f" at an injection of {current:.4g} mA/cm²{level}" if current else ""
    laser = emission.laser_wavelength_nm
    text = f" under excitation at {laser:.0f} nm" if laser else ""
    if flux := emission.laser_flux_cm2_s:
        return f"{text} with an incident flux of {scientific(f'{flux:.2e}')} cm⁻² s⁻¹{level}"
    return f"{text} at a stated {emission.suns:.3g} sun" if emission.suns else text


def _luminescence(part: Part, measurement: Measurement) -> Iterator[str]:
    if (main := part.emission) is None:
        return
    name = "Photoluminescence (PL)" if main.route == "pl" else "Electroluminescence (EL)"
    excitation = _excitation(main, part.result.get("excitation_suns"))
    if run := part.run_for("emission", "series"):
        yield f"{name} was measured on {run.started[:10]}{excitation}."
        if main.route == "el":
            yield f"A source meter{_model(run, 'source_meter')} drove the cell."
        elif run.metered:
            yield (
                f"The power of the laser{_model(run, 'laser')} was read at a calibrated pick-off"
                f"{_model(run, 'power_meter')}; the flux is the mean over the collection spot."
            )
        yield from _spectrometer(
            run, *(("main", "reference") if "emission" in run.gave else ("series",))
        )
    else:
        scale = "an absolute" if main.spectrum.absolute else "a relative"
        yield f"{name}{excitation} was {_files(part, main.route)}, and taken as {scale} spectrum."
    steps = details_of(part.result).steps
    if len(steps) > 1:
        if all(step.excitation.suns for step in steps):
            suns = [step.excitation.suns.value for step in steps if step.excitation.suns]
            span = f"{_range(suns, '.2g')} suns"
        else:
            levels = [excitation_level(step.emission) for step in steps]
            span = f"a factor of {max(levels) / min(levels):.3g} in excitation"
        yield f"A series of {len(steps)} spectra, this one included, covered {span}."


def _span_nm(curve: Fraction) -> str:
    return f"{curve.energy_eV.size} points from {_range(curve.wavelength_nm, '.0f')} nm"


def _other_curves(part: Part, measurement: Measurement) -> Iterator[str]:
    if (qe := measurement.qe) and (run := part.run_for("qe")):
        yield from qe_sentences(run, measurement, _span_nm(qe), partial(_model, run))
    elif qe:
        yield f"The {_CURVES['qe']} ({_span_nm(qe)}) was {_files(part, 'qe')}."
    if curve := measurement.absorptance:
        kinds = {file.kind for file in part.files}
        terms = "".join(
            f" − {k[0].upper()}" for k in ("reflectance", "transmittance") if k in kinds
        )
        if terms and "absorptance" not in kinds:
            origin = f"taken as 1{terms}, {_files(part, 'transmittance', 'reflectance')}"
        else:
            origin = _files(part, "absorptance")
        yield f"The absorptance ({_span_nm(curve)}) was {origin}."
    conditions: dict[str, list[str]] = {}
    for kind, jv in (("jv", measurement.jv), ("dark_jv", measurement.dark_jv)):
        if jv:
            run = part.run_for(kind)
            swept = run and f"swept with a source meter{_model(run, 'source_meter')}"
            lit = f"under a nominal {jv.irradiance_mW_cm2:g} mW/cm²"
            lit += " (forward and in reverse)" if jv.other_sweep else ""
            origin = swept or _files(part, kind, "jv")
            conditions.setdefault(origin, []).append(lit if kind == "jv" else "in the dark")
    for origin, texts in conditions.items():
        yield f"The J-V characteristic {_listed(texts)} was {origin}."


def _readings(part: Part) -> Iterator[str]:
    for name, readings in part.readings.items():
        if name == SEGMENTS or (name == DIODE and "el_photodiode" in part.readings):
            continue
        if name == "sphere" and (sentences := list(sphere_sentences(part))):
            yield from sentences
            continue
        taken = f"{readings.stream.title}: {readings.count} readings were taken"
        if run := part.run_for(name):
            if sentences := cell_sentences(readings, part, partial(_model, run)):
                yield from sentences
                continue
            devices = [f"{role.replace('_', ' ')}{_model(run, role)}" for role in run.instruments]
            taken += f" on {run.started[:10]}{f' with the {_listed(devices)}' if devices else ''}"
        yield f"{taken}." if readings.complete else f"{taken}, before the run was cut short."


def _window(details: Details, key: str, window: tuple[float, float]) -> str:
    by_hand = getattr(details.measurement.windows, key) is not None
    return f"{window[0]:.3f} to {window[1]:.3f} eV{', set by hand' * by_hand}"


def _analysis(publication: Publication, part: Part) -> Iterator[str]:
    result, details = part.result, details_of(part.result)
    given, measured = details.measurement, details.measured_edge
    origin = ", which was assumed" if given.temperature_assumed else ""
    for run in part.runs:
        if run.conditions.get("temperature_origin") == "measured" and (
            run.conditions.get("temperature_K") == given.temperature_K
        ):
            origin = f", the mean reading of a thermometer{_model(run, 'temperature')}"
    yield (
        f"The data were analysed with {publication.software}, taking the sample's temperature "
        f"as {given.temperature_K:g} K{origin}."
    )
    yield from stack_sentences(result) if given.subcells else subcell_sentences(result)
    if given.further_qe:
        yield "The QE curves were scaled to the widest one where they overlap, and spliced."
    if given.bandpass_nm and given.qe:
        yield f"The QE's edge was corrected for a triangular band-pass of {given.bandpass_nm:g} nm."
    if measured and details.tail:
        name, tail = _SHORT[measured.kind], details.tail
        law = "Gaussian" if tail.gaussian else "Urbach"
        if details.dark_flux:
            yield f"The {name} was continued below {tail.anchor_eV:.3f} eV by a fitted {law} tail."
        else:
            yield f"The {name}'s measured range gave an upper bound on the radiative limit."
    elif measured and details.joint:
        yield (
            "The sub-gap tail is the emission divided by the black-body spectrum, scaled to the "
            f"{_SHORT[measured.kind]} from {_window(details, 'joint', details.joint.window)} "
            "(Gharabeiki et al.)."
        )
    elif details.assumed_edge:
        yield (
            "The absorptance is the emission divided by the black-body spectrum, scaled to an "
            "assumed value on the high-energy wing."
        )
    if details.fringe_shift_eV is not None:
        yield "Fringes were taken out of the edge with T / (1 − R) before fitting the gap."
    if given.band_gap_eV:
        yield f"The band gap was set to {given.band_gap_eV:g} eV."
    if details.gap and "edge_width_meV" in result:
        gives = "edge width comes" if given.band_gap_eV else "band gap and the edge width come"
        yield (
            f"The {gives} from Gaussian fits to the derivative of the "
            f"{'absorption edge' if measured else 'emission over the black-body spectrum'} "
            f"({_window(details, 'edge', details.gap.window)})."
        )
    if details.urbach and "urbach_energy_meV" in result:
        yield (
            "The Urbach energy is the decay energy of −ln(1 − A) from "
            f"{_window(details, 'urbach', details.urbach.window)} (Wolter et al.)."
        )
    limits = {"voc_sq_mV": "the Shockley-Queisser limit", "voc_rad_mV": "the radiative limit"}
    if names := [text for name, text in limits.items() if name in result]:
        yield f"Detailed balance with the ASTM G173 global-tilt spectrum gave {_listed(names)}."
    yield from _nonradiative(part, details)
    if fit := details.planck if "qfls_planck_meV" in result else details.planck_unity:
        kinds = {"qfls_planck_meV": "the measured edge", "qfls_planck_unity_meV": "A = 1"}
        if used := [f"with {text}" for name, text in kinds.items() if name in result]:
            yield (
                "Planck's generalised law was fitted to the high-energy wing "
                f"({_window(details, 'planck', fit.window)}) at that temperature, {_listed(used)}."
            )
    if given.voc_V:
        yield f"V_OC was entered as {given.voc_V:g} V."
    if given.jsc_mA_cm2:
        yield f"J_SC was entered as {given.jsc_mA_cm2:g} mA/cm²."
    sources = dict.fromkeys(s for value in result.values.values() for s in value.breakdown)
    if sources:
        yield (
            "Uncertainties are standard uncertainties, propagated to first order with their "
            f"correlations, from these sources: {_listed(sources)}."
        )
        if not effects_by_source(given.errors):
            yield "They include no calibration error."


def _nonradiative(part: Part, details: Details) -> Iterator[str]:
    result = part.result
    if "loss_nonradiative_mV" not in result or details.subcells:
        return
    if "quantum_yield" not in result:
        yield "The non-radiative loss is the radiative limit less the measured V_OC."
        return
    if typed := details.measurement.quantum_yield:
        yield f"The non-radiative loss is −kT ln Y, with Y entered as {typed:g}."
        return
    per = "absorbed photon" if details.route == "pl" else "injected electron"
    one_sun = "an incident flux equal to the sun's above the gap"
    if details.route == "el":
        one_sun = "an injection equal to J_SC"
    elif part.emission and not part.emission.laser_flux_cm2_s:
        one_sun = "as the file states it"
    elif not part.emission and "pl_voltage" in part.readings:
        one_sun = "a photocurrent equal to J_SC"
    elif details.measurement.subcell and details.absorber and details.absorber.jsc_mA_cm2:
        one_sun = "an absorbed flux of the subcell's J_SC / q"
    elif details.measurement.subcell:
        one_sun = "an incident flux equal to that of its sun above the gap"
    yield f"The non-radiative loss is −kT ln Y, where Y counts the photons emitted per {per}."
    codes = {warning.code for warning in result.warnings}
    if "not_one_sun" in codes:
        yield "Y was not measured at one sun; see the warning."
    else:
        yield f"Y refers to one sun, {one_sun}."
    if "absorptance_assumed" in codes:
        yield "The absorptance behind Y was assumed, not measured."


def _map_or_live(part: Part) -> Iterator[str]:
    if (run := part.run_for("map", "live")) is None:
        return
    start = f"Photoluminescence under laser excitation{_model(run, 'laser')} was"
    if part.map:
        cube = part.map.cube
        spans = [f"{_range(axis, 'g')} {cube.position_unit}" for axis in (cube.x, cube.y)]
        yield (
            f"{start} mapped on {run.started[:10]} at {cube.x.size} positions of the stage"
            f"{_model(run, 'stage')}, with x at {spans[0]} and y at {spans[1]}."
        )
    else:
        yield f"{start} followed frame by frame on {run.started[:10]}, after a reference spectrum."
    yield from _spectrometer(run, "map", "reference")


def _own_analysis(part: Part) -> Iterator[str]:
    if part.map:
        yield "Each position was fitted by itself; the values summarise the positions with signal."
    else:
        yield (
            "The reference spectrum was scaled to each frame, with the edge held fixed. The values "
            "are those of the last frame."
        )
