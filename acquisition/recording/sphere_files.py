"""A sphere's spectra from files, as events of a session and back."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ...analysis import Emission, InputError, Measurement, Spectrum
from ...analysis.core.readings import Readings
from ...analysis.core.result import Caveat, Note
from ...analysis.sphere.balance import STREAM
from ...formats import ReadOptions
from ...formats.reading.options import SPHERE_KINDS
from ..events import FileImported

SPHERE = STREAM.name
SpherePaths = Sequence[str | Path]


def read_sphere(
    positions: tuple[SpherePaths, SpherePaths, SpherePaths],
    options: ReadOptions | None,
    laser_response: str | Path | None = None,
    laser_wavelength_nm: float | None = None,
    spot: str = "",
) -> list[FileImported]:
    """An event for each corrected spectrum. The first has the table of readings, and the remarks.

    Each has its laser flux over that of the first intensity, since the sample's details give that.
    """
    from ...formats.reading.sphere import sphere_measurements

    options = options or ReadOptions()
    if laser_response and not options.response:
        raise InputError("Give the response for the emission too.", settings=["response"])
    files: dict[str, SpherePaths] = dict(zip(SPHERE_KINDS, positions, strict=True))
    responses = [path for path in (laser_response, options.response) if path]
    first, *others = sphere_measurements(
        Measurement(), files, options, responses, laser_wavelength_nm, laser_flux_cm2_s=1.0
    )
    if others:
        raise InputError(
            f"These are the readings of {len(others) + 1} samples, and a session holds one.",
            settings=["sphere-in"],
        )
    readings, events = first.readings[SPHERE], []
    source = ", ".join(Path(path).name for path in positions[-1])
    for name, emission in readings.spectra.items():
        curve = emission.spectrum
        facts = {
            "spectrum": name,
            "intensity": emission.laser_flux_cm2_s,
            "laser_nm": emission.laser_wavelength_nm,
        }
        about = (SPHERE, spot, source, first.label, curve.energy_eV, curve.flux, curve.sigma)
        events.append(FileImported(*about, {"absolute": curve.absolute}, facts, [], [], True))
    table = {name: column.tolist() for name, column in readings.columns.items()}
    events[0] = replace(
        events[0],
        metadata=events[0].metadata | {"readings": table},
        notes=list(first.notes),
        warnings=[asdict(warning) for warning in first.warnings],
        joins=False,
    )
    return events


def with_sphere_files(
    measurement: Measurement, events: Sequence[FileImported], laser_flux_cm2_s: float | None
) -> Measurement:
    first = events[0]
    spectra = {
        event.metadata["spectrum"]: Emission(
            Spectrum(event.x, event.y, event.sigma, **event.properties),
            "pl",
            laser_flux_cm2_s and laser_flux_cm2_s * event.metadata["intensity"],
            event.metadata["laser_nm"],
        )
        for event in events
    }
    columns = {name: np.array(column) for name, column in first.metadata["readings"].items()}
    return replace(
        measurement,
        label=measurement.label or first.label,
        readings={**measurement.readings, SPHERE: Readings(STREAM, columns, spectra)},
        notes=(*measurement.notes, *(Note("file_read", note) for note in first.notes)),
        warnings=(*measurement.warnings, *(Caveat(**warning) for warning in first.warnings)),
    )


def with_faces(measurement: Measurement, faces: int | None) -> Measurement:
    """With the number of faces through which its sample emits into the sphere, if that is known."""
    readings = measurement.readings.get(SPHERE)
    if readings is None or faces is None:
        return measurement
    columns = {**readings.columns, "faces": np.full(readings.count, float(faces))}
    stated = {**measurement.readings, SPHERE: replace(readings, columns=columns)}
    return replace(measurement, readings=stated)
