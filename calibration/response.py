"""Spectral calibrations that need no diffuser: a lamp in a sphere, and a lab's stored response."""

from collections.abc import Sequence

import numpy as np

from ..analysis import InputError
from ..analysis.constants import Array
from .records import LampWindow, SpectralRecord, StrayLight, Table

FEWEST_PIXELS = 16


def without_diffuser(
    conditions: dict[str, str],
    windows: Sequence[LampWindow],
    lamp: Table,
    tilt_uncertainty_per_eV: float,
    stray_light: StrayLight | None = None,
) -> SpectralRecord:
    """It gives a spectrum's shape, in the certificate's own scale."""
    return SpectralRecord(
        conditions=SpectralRecord.conditions_from(conditions),
        windows=tuple(windows),
        lamp=lamp,
        diffuser=Table(wavelength_nm=lamp.wavelength_nm[[0, -1]], value=np.ones(2)),
        tilt_uncertainty_per_eV=tilt_uncertainty_per_eV,
        diffuser_uncertainty=0.0,
        irradiance_uncertainty=None,
        stray_light=stray_light,
    )


def is_stored(record: SpectralRecord | None) -> bool:
    """Whether it was imported. No lamp is measured without noise."""
    return record is not None and not any(window.noise.any() for window in record.windows)


def from_stored_response(
    conditions: dict[str, str],
    response: Table,
    per_pixel: bool,
    axes_nm: dict[float, Array],
    tilt_uncertainty_per_eV: float,
) -> SpectralRecord:
    """`response` turns counts into photons. `axes_nm` has the pixels of each window's centre.

    A response is the spectrum of a lamp that would give one count in each pixel. It is kept as that
    lamp, and so is reviewed, dated and renewed like a measured one.
    """
    low, high = response.wavelength_nm[[0, -1]]
    windows = []
    for centre_nm, axis in axes_nm.items():
        covered = (axis >= low) & (axis <= high)
        if np.count_nonzero(covered) < FEWEST_PIXELS:
            raise InputError(
                f"The response {response.source} covers {low:.0f} to {high:.0f} nm, and so not "
                f"the window from {axis[0]:.0f} to {axis[-1]:.0f} nm."
            )
        rate = covered * (np.gradient(axis) if per_pixel else 1.0)
        windows.append(
            LampWindow(
                centre_nm=centre_nm, filtered=True, wavelength_nm=axis, rate=rate, noise=0 * axis
            )
        )
    lamp = response.model_copy(update={"value": response.value / response.wavelength_nm})
    return without_diffuser(conditions, windows, lamp, tilt_uncertainty_per_eV)
