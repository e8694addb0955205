"""NeXus HDF5 after NXoptical_spectroscopy: an entry for each PL or EL result, and each map.

Readings without a spectrum get an entry too, which claims no definition.
"""

import io
import json
from typing import Any

import numpy as np

from ...analysis import Emission, InputError, Measurement
from ...analysis.core.readings import Readings
from ...analysis.glossary import term
from .methods import methods_text
from .provenance import general_facts, source_facts, warning_facts
from .publication import Part, Publication, RawBurst, RunRecord
from .tables import one_line

DEFINITION = "NXoptical_spectroscopy"
DEFINITIONS_VERSION = "v2026.01"
_URL = f"https://manual.nexusformat.org/classes/applications/{DEFINITION}.html"
_UNITS = {"1/(cm² s)": "1/(cm^2*s)", "mA/cm²": "mA/cm^2", "Ω cm²": "ohm*cm^2", "%": "percent"}
_UNITS |= {"suns": "", "mW/cm²": "mW/cm^2", "cm²": "cm^2", "Ω": "ohm", "°": "deg", "°C": "degC"}
_UNITS |= {"µm": "um", "µs": "us", "µA": "uA", "µW": "uW"}
_READING_UNITS = {"time_s": "s", "meter_W": "W", "voltage_V": "V", "current_A": "A"}
_READING_UNITS |= {"laser_flux_cm2_s": "1/(cm^2*s)", "detector_C": "degC", "sample_K": "K"}


def nexus_bytes(publication: Publication) -> bytes:
    import h5py

    parts = [part for part in publication.parts if part.emission or part.map or part.readings]
    if not parts:
        raise InputError(
            "A NeXus file is made for PL or EL, and there is no spectrum. Export .xlsx or .csv."
        )
    contents = io.BytesIO()
    with h5py.File(contents, "w", track_order=True) as root:
        names = [f"entry_{number}" for number in range(1, len(parts) + 1)]
        root.attrs.update(NX_class="NXroot", default=names[0], file_time=publication.created)
        root.attrs["creator"] = publication.software
        for name, part in zip(names, parts, strict=True):
            _entry(_group(root, name, "NXentry"), publication, part)
    return contents.getvalue()


def _group(parent: Any, name: str, nexus_class: str, /, **fields: Any) -> Any:
    group = parent.create_group(name, track_order=True)
    group.attrs["NX_class"] = nexus_class
    for key, value in fields.items():
        _field(group, key, value)
    return group


def _field(group: Any, name: str, value: Any, units: str | None = None, **attributes: Any) -> None:
    """What is not known is left out."""
    if isinstance(value, str):
        value = "\n".join(map(one_line, value.splitlines())) or None
    if value is not None:
        packed = {"compression": "gzip", "shuffle": True} if np.ndim(value) > 1 else {}
        dataset = group.create_dataset(name, data=value, **packed)
        dataset.attrs.update(attributes | ({} if units is None else {"units": units}))


def _curve(parent: Any, name: str, x: tuple[str, Any, str], y: tuple[str, Any, str]) -> Any:
    """An NXdata group. Each of x and y is a name, its values and their unit."""
    data = _group(parent, name, "NXdata")
    data.attrs.update(signal=y[0], axes=["."] * (np.ndim(y[1]) - 1) + [x[0]])
    data.attrs[f"{x[0]}_indices"] = np.ndim(y[1]) - 1
    _field(data, *x)
    _field(data, *y)
    return data


def _note(parent: Any, name: str, text: str, type: str = "text/plain") -> None:
    import h5py

    if contents := "\n".join(map(one_line, text.splitlines())).encode():
        # A note's data must be bytes, and so of a fixed length.
        data = np.array(contents, h5py.string_dtype("utf-8", len(contents)))
        _group(parent, name, "NXnote", type=type, data=data)


def _entry(entry: Any, publication: Publication, part: Part) -> None:
    run = part.run_for("emission", "series", "map")
    unsaid = publication.stamp and publication.stamp not in part.label
    _field(entry, "title", f"{part.label} ({publication.stamp})" if unsaid else part.label)
    _field(entry, "start_time", next((r.started for r in (run, *part.runs) if r), None))
    _field(entry, "experiment_description", "\n".join(methods_text(publication, part)))
    if part.emission or part.map:
        _spectroscopy(entry, part, run)
    _sample(entry, publication, part)
    if part.measurement:
        _other_curves(entry, part.measurement)
    for readings in part.readings.values():
        _readings(entry, readings)
    _results(_group(entry, "derived_parameters", "NXprocess"), publication, part)
    if part.runs:
        acquisition = _group(entry, "acquisition", "NXcollection")
        for used in part.runs:
            _run(_group(acquisition, f"run_{used.number}", "NXcollection"), used)


def _spectroscopy(entry: Any, part: Part, run: RunRecord | None) -> None:
    emission = part.emission
    entry.attrs["default"] = "data"
    _field(entry, "definition", DEFINITION, version=DEFINITIONS_VERSION, URL=_URL)
    if emission and emission.route == "el":
        # The definition's list of types is open, and marks an addition so.
        _field(entry, "experiment_type", "electroluminescence", custom=True)
    else:
        _field(entry, "experiment_type", "photoluminescence")
    _instrument(_group(entry, "instrument", "NXinstrument"), part, run)
    if emission and part.measurement:
        _spectra(entry, part.measurement, emission)
    elif part.map:
        cube = part.map.cube
        flux = ("photon_flux", cube.flux, _flux_unit(cube.absolute))
        _curve(entry, "data", ("energy", cube.energy_eV, "eV"), flux)
        pixels = _group(entry, "map", "NXcollection")
        _field(pixels, "x", cube.x, cube.position_unit)
        _field(pixels, "y", cube.y, cube.position_unit)
        for name, values in part.map.values.items():
            _field(pixels, name, values, _unit(name))


def _readings(entry: Any, readings: Readings) -> None:
    stream, (x, y) = readings.stream, readings.axes()
    name = f"readings_{stream.name}"
    data = _group(entry, name, "NXdata" if y else "NXcollection")
    if y:
        entry.attrs.setdefault("default", name)
        data.attrs["signal"] = y
    if x and readings[x].ndim == 1:
        data.attrs["axes"] = [x] + ["."] * (readings[y].ndim - 1)
        data.attrs[f"{x}_indices"] = 0
    for key, column in readings.columns.items():
        if column.dtype.kind == "U":
            _field(data, key, [one_line(text) for text in column], long_name=stream.label(key))
        else:
            unit = _UNITS.get(stream.unit(key), stream.unit(key))
            _field(data, key, column, unit, long_name=stream.label(key))


def _unit(name: str) -> str:
    return _UNITS.get(term(name).unit, term(name).unit)


def _flux_unit(absolute: bool) -> str:
    return "1/(cm^2*s*eV)" if absolute else "1/eV"


def _device(parent: Any, run: RunRecord | None, role: str) -> None:
    if identity := run and run.instruments.get(role):
        known = {"model": identity.get("model"), "serial_number": identity.get("serial")}
        _group(parent, "device_information", "NXfabrication", **known)


def _instrument(instrument: Any, part: Part, run: RunRecord | None) -> None:
    emission = part.emission
    if emission and emission.route == "el":
        # A beam is required, and in EL the emitted one is the only one.
        _group(instrument, "beam_emitted", "NXbeam", parameter_reliability="measured")
    else:
        reliability = "measured" if run and run.metered else "nominal"
        beam = _group(instrument, "beam_incident", "NXbeam", parameter_reliability=reliability)
        if emission:
            _field(beam, "incident_wavelength", emission.laser_wavelength_nm, "nm")
        if emission and emission.laser_flux_cm2_s:
            _field(beam, "flux", [emission.laser_flux_cm2_s], "1/(cm^2*s)")
        if run:
            _device(_group(instrument, "source_laser", "NXsource", type="Laser"), run, "laser")
    detector = _group(instrument, "detector_spectrometer", "NXdetector")
    _field(detector, "detector_channel_type", "multichannel")
    if run is None:
        _field(detector, "description", "Not known: the spectrum was read from a file.")
        return
    _device(detector, run, "spectrometer")
    steps = [step for step in run.steps if step.role != "survey"]
    frames = np.vstack([burst.frames for step in steps for burst in step.bursts])
    _curve(
        detector, "raw_data", ("pixel", np.arange(frames.shape[1]), ""), ("raw", frames, "counts")
    )
    software = _group(instrument, "software_acquisition", "NXprogram")
    _field(software, "program", "OneSun", version=run.software)
    for calibration in run.calibrations:
        group = _group(instrument, f"instrument_calibration_{calibration.kind}", "NXcalibration")
        _field(group, "description", f"{calibration.title}, {calibration.id}")
        _field(group, "calibration_status", "calibration time provided")
        _field(group, "calibration_time", calibration.created)
        _note(group, "record", calibration.record_json, "application/json")


def _sample(entry: Any, publication: Publication, part: Part) -> None:
    known = publication.sample
    sample = _group(entry, "sample", "NXsample", name=one_line(part.label) or "Sample")
    texts = [f"{key}: {known[key]}" for key in ("composition", "group", "notes") if known.get(key)]
    _field(sample, "description", "\n".join(filter(None, (publication.stamp, *texts))))
    _field(sample, "thickness", known.get("thickness_um"), "um")
    stated = part.measurement.temperature_K if part.measurement else known.get("temperature_K")
    _field(sample, "temperature", stated and [float(stated)], "K")


def _spectra(entry: Any, measurement: Measurement, main: Emission) -> None:
    series = [other for other in measurement.series if other is not main]
    excitation = _group(entry, "excitation", "NXcollection")
    for number, emission in enumerate([main, *series]):
        name, spectrum = f"series_{number}" if number else "data", emission.spectrum
        unit = _flux_unit(spectrum.absolute)
        signal = "photon_flux" if spectrum.absolute else "relative_photon_flux"
        data = _curve(
            entry, name, ("energy", spectrum.energy_eV, "eV"), (signal, spectrum.flux, unit)
        )
        _field(data, f"{signal}_errors", spectrum.sigma, unit)
        drive = _group(excitation, name, "NXcollection")
        _field(drive, "laser_flux", emission.laser_flux_cm2_s, "1/(cm^2*s)")
        _field(drive, "suns", emission.suns)
        _field(drive, "current_density", emission.current_density_mA_cm2, "mA/cm^2")
        _field(drive, "voltage", emission.voltage_V, "V")


def _other_curves(entry: Any, measurement: Measurement) -> None:
    for name, curve in (("qe", measurement.qe), ("absorptance", measurement.absorptance)):
        if curve:
            data = _curve(entry, name, ("energy", curve.energy_eV, "eV"), (name, curve.value, ""))
            _field(data, f"{name}_errors", curve.sigma, "")
    curves = {"jv_light": measurement.jv, "jv_dark": measurement.dark_jv}
    for name, jv in list(curves.items()):
        if jv and jv.other_sweep:
            curves[f"{name}_{'forward' if jv.reverse else 'reverse'}"] = jv.other_sweep
    for name, jv in curves.items():
        if jv:
            density = ("current_density", jv.current_density_mA_cm2, "mA/cm^2")
            _curve(entry, name, ("voltage", jv.voltage_V, "V"), density)


def _results(process: Any, publication: Publication, part: Part) -> None:
    name, _, version = publication.software.partition(" ")
    _field(_group(process, "analysis_program", "NXprogram"), "program", name, version=version)
    results = _group(process, "results", "NXcollection")
    for key, value in part.result.values.items():
        parts = {f"uncertainty_{s.replace(' ', '_')}": u for s, u in value.breakdown.items()}
        _field(results, key, value.value, _unit(key), long_name=term(key).label, **parts)
        _field(results, f"{key}_errors", value.uncertainty, _unit(key))
    facts = [*general_facts(publication), *source_facts([part])]
    for title, pairs in (("warnings", warning_facts([part])), ("provenance", facts)):
        _note(process, title, "\n".join(f"{key}: {one_line(text)}" for key, text in pairs))
    _note(process, "notes", "\n".join(part.result.notes))


def _run(group: Any, run: RunRecord) -> None:
    _field(group, "procedure", run.procedure)
    _field(group, "start_time", run.started)
    _field(group, "settings", json.dumps(dict(run.settings)))
    _field(group, "conditions", json.dumps(dict(run.conditions)))
    for calibration in run.calibrations:
        _field(group, f"calibration_{calibration.kind}", calibration.record_json)
    for number, step in enumerate(run.steps, 1):
        spectrum = _group(group, f"step_{number}", "NXcollection", name=step.name, role=step.role)
        for count, burst in enumerate(step.bursts, 1):
            _burst(_group(spectrum, f"burst_{count}", "NXcollection"), burst)


def _burst(group: Any, burst: RawBurst) -> None:
    _field(group, "frames", burst.frames, "counts")
    _field(group, "darks", burst.darks, "counts")
    _field(group, "full_scale", burst.full_scale, "counts")
    _field(group, "exposure", burst.exposure_s, "s")
    _field(group, "centre_wavelength", burst.centre_nm, "nm")
    _field(group, "instrument_wavelength", burst.instrument_nm, "nm")
    _field(group, "wavelength", burst.calibrated_nm, "nm")
    for name, values in burst.readings.items():
        _field(group, name, values, _READING_UNITS[name])
