"""The two-gap picture: voltage loss from the Stokes shift (Wong, sections S5 and S6)."""

import math
from typing import NamedTuple

import numpy as np

from ..constants import ROOM_TEMPERATURE_K, Array
from ..radiometry import black_body_above
from .balance import thermal_mV


class StokesEstimate(NamedTuple):
    luminescence_gap_eV: float
    stokes_shift_meV: float
    sub_gap_ratio: float
    loss_stokes_mV: float


def two_gap_loss_mV(
    band_gap_eV: float,
    stokes_shift_meV: float,
    ratio: float,
    temperature_K: float = ROOM_TEMPERATURE_K,
) -> float:
    """Radiative loss of a lower step, `ratio` times as high as the main one (Wong Eq. 27, 34)."""
    lower = black_body_above(band_gap_eV - stokes_shift_meV / 1e3, temperature_K)
    gain = lower / black_body_above(band_gap_eV, temperature_K)
    return thermal_mV(temperature_K) * math.log1p(ratio * (gain - 1))


def stokes_loss_mV(
    stokes_shift_meV: float, ratio: float, temperature_K: float = ROOM_TEMPERATURE_K
) -> float:
    """The same for a shift far below the gap: kT ln(r exp(shift/kT) + 1 - r) (Wong Eq. 35)."""
    kt = thermal_mV(temperature_K)
    return kt * math.log1p(ratio * math.expm1(stokes_shift_meV / kt))


def stokes_onset_meV(ratio: float, temperature_K: float = ROOM_TEMPERATURE_K) -> float:
    """The shift beyond which the lower step sets the voltage: -kT ln(r) (Wong Eq. 29)."""
    return -thermal_mV(temperature_K) * math.log(ratio)


def stokes_estimate(
    energy_eV: Array, flux: Array, band_gap_eV: float, temperature_K: float = ROOM_TEMPERATURE_K
) -> StokesEstimate:
    """The two-gap absorber that emits like a spectrum of any scale (Wong Eq. 31 to 34).

    90 % of the emission lies above the luminescence gap. `band_gap_eV` is that of the absorption.
    """
    from scipy.integrate import cumulative_trapezoid

    # Summed from the top, since the share above the gap can be 1e-10 of the whole.
    above = -cumulative_trapezoid(flux[::-1], energy_eV[::-1], initial=0.0)[::-1]
    gap = min(float(np.interp(-0.9 * above[0], -above, energy_eV)), band_gap_eV)
    shift = 1e3 * (band_gap_eV - gap)
    if shift < 1e-6:
        return StokesEstimate(gap, 0.0, 0.0, 0.0)
    from_lower, from_gap = np.interp([gap, band_gap_eV], energy_eV, above)
    black_lower, black_gap = (black_body_above(e, temperature_K) for e in (gap, band_gap_eV))
    ratio = float((from_lower / from_gap - 1) / (black_lower / black_gap - 1))
    return StokesEstimate(
        gap, shift, ratio, two_gap_loss_mV(band_gap_eV, shift, ratio, temperature_K)
    )
