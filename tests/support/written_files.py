"""Small curves with known values, and a way to write them as a file."""

import re
from contextlib import contextmanager

import numpy as np
import pytest

from onesun.analysis import InputError
from onesun.analysis.errors import with_flags

HC = 1239.841984
CHARGE = 1.602176634e-19

NM = np.arange(950.0, 1301.0, 10.0)
FLUX = 1e12 * np.exp(-(((NM - 1100) / 40) ** 2))
"""Photons/(s cm2 nm)."""
TOTAL_FLUX = 1e12 * 40 * np.sqrt(np.pi)

QE_NM = np.arange(400.0, 1301.0, 20.0)
QE = 0.9 / (1 + np.exp((QE_NM - 1100) / 20))

VOLTS = np.linspace(-0.1, 0.7, 41)
DENSITY = 1e-7 * np.expm1(VOLTS / 0.034) - 34.0
"""mA/cm2."""


def rows(*columns, sep="\t", form="{:.9g}"):
    return "".join(
        sep.join(c if isinstance(c, str) else form.format(c) for c in row) + "\n"
        for row in zip(*columns, strict=True)
    )


def write(folder, text, name="data.txt", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    return path


def assert_flux(spectrum, scale=1.0):
    np.testing.assert_allclose(spectrum.wavelength_nm[::-1], NM, rtol=1e-6)
    np.testing.assert_allclose(spectrum.flux_per_nm[::-1], FLUX * scale, rtol=1e-5)


def assert_qe(curve):
    np.testing.assert_allclose(curve.wavelength_nm[::-1], QE_NM, rtol=1e-6)
    np.testing.assert_allclose(curve.value[::-1], QE, rtol=1e-5)


def assert_jv(curve):
    np.testing.assert_allclose(curve.voltage_V, VOLTS, atol=1e-8)
    np.testing.assert_allclose(curve.current_density_mA_cm2, DENSITY, rtol=1e-5)


@contextmanager
def asks(pattern):
    """Expects a refusal that matches, as the terminal shows it."""
    with pytest.raises(InputError) as refusal:
        yield
    assert re.search(pattern, shown := with_flags(str(refusal.value), refusal.value.settings)), (
        shown
    )


def codes(item):
    return [warning.code for warning in item.warnings]
