"""Detailed balance in the Boltzmann limit: from an absorptance to voltages and an efficiency."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..constants import BOLTZMANN_EV_K, CHARGE_C, ONE_SUN_MW_CM2, ROOM_TEMPERATURE_K, Array
from ..core.findings import Findings
from ..fits.gap import Flank, fit_gap
from ..radiometry import BLACK_BODY_PREFACTOR, black_body_above, sun_flux_above, sun_flux_absorbed

STEP_EV = 5e-4
_TOP_EV = 5.0  # beyond the end of the solar table


class Limits(NamedTuple):
    """An absorber in the radiative limit, against the step (Gharabeiki Table 1)."""

    voc_sq_mV: float
    loss_radiative_mV: float
    loss_generation_mV: float
    jsc_mA_cm2: float

    @property
    def voc_rad_mV(self) -> float:
        return self.voc_sq_mV - self.loss_radiative_mV - self.loss_generation_mV


def thermal_mV(temperature_K: float) -> float:
    """kT/q."""
    return 1e3 * BOLTZMANN_EV_K * temperature_K


def energy_grid(band_gap_eV: float) -> Array:
    """Mid-points of equal cells from 0 to 5 eV. A cell ends at the gap, so a step sums exactly."""
    return np.arange(band_gap_eV % STEP_EV + STEP_EV / 2, _TOP_EV, STEP_EV)


def sq_limit(band_gap_eV: float, temperature_K: float = ROOM_TEMPERATURE_K) -> Limits:
    """The step absorber: V_OC = kT ln(sun above the gap / black body above the gap)."""
    generated = sun_flux_above(band_gap_eV)
    ratio = generated / black_body_above(band_gap_eV, temperature_K)
    return Limits(thermal_mV(temperature_K) * math.log(ratio), 0.0, 0.0, 1e3 * CHARGE_C * generated)


def spread_laterally(absorptance: Array, sigma_meV: float) -> Array:
    """Average a curve on `energy_grid` over Gaussian gaps; values below 1e-12 are rounding."""
    if sigma_meV == 0:
        return absorptance
    mirrored = np.concatenate([absorptance, absorptance[::-1]])
    size = 1 << math.ceil(math.log2(mirrored.size))
    damping = np.exp(-2 * (np.pi * np.fft.rfftfreq(size, STEP_EV) * sigma_meV / 1e3) ** 2)
    return np.fft.irfft(np.fft.rfft(mirrored, size) * damping)[: absorptance.size]


def radiative_loss_mV(
    energy_eV: Array, local: Array, band_gap_eV: float, sigma_meV: float, temperature_K: float
) -> float:
    """kT ln(F_0 / F_0_SQ) of a local absorptance on `energy_grid`, with Gaussian fluctuations.

    Averaging the black body over the gaps equals averaging the absorptance, and has a closed form.
    """
    kt, variance = BOLTZMANN_EV_K * temperature_K, (sigma_meV / 1e3) ** 2
    weight = ((energy_eV - variance / kt) ** 2 + variance) * np.exp(-energy_eV / kt)
    emitted = BLACK_BODY_PREFACTOR * STEP_EV * float(local @ weight)
    ratio = emitted / black_body_above(band_gap_eV, temperature_K)
    return 1e3 * (kt * math.log(ratio) + variance / (2 * kt))


def detailed_balance(
    local_absorptance: Callable[[Array], Array],
    band_gap_eV: float,
    *,
    sigma_meV: float = 0.0,
    temperature_K: float = ROOM_TEMPERATURE_K,
) -> Limits:
    """The limits of any absorptance A(E in eV), against the step at `band_gap_eV`.

    With `sigma_meV` the curve shifts from place to place by Gaussian amounts (Gharabeiki Eq. 16).
    """
    energy = energy_grid(band_gap_eV)
    local = local_absorptance(energy)
    generated = sun_flux_absorbed(energy, spread_laterally(local, sigma_meV))
    return Limits(
        sq_limit(band_gap_eV, temperature_K).voc_sq_mV,
        radiative_loss_mV(energy, local, band_gap_eV, sigma_meV, temperature_K),
        thermal_mV(temperature_K) * math.log(sun_flux_above(band_gap_eV) / generated),
        1e3 * CHARGE_C * generated,
    )


def apparent_edge(
    energy_eV: Array, local: Array, sigma_meV: float, temperature_K: float
) -> dict[str, float]:
    """The gap, width and radiative loss that the analysis would read from such an edge.

    Empty for an edge too sharp for the grid.
    """
    value = spread_laterally(local, sigma_meV)
    slope = np.gradient(value, STEP_EV)
    peak_eV = float(energy_eV[slope.argmax()])
    rise = STEP_EV * np.count_nonzero(slope > slope.max() / 2) / 2.355
    if rise < 6 * STEP_EV:
        return {}
    edge = Flank(energy_eV, value, 0 * value, rise, (peak_eV - 5 * rise, peak_eV + 6 * rise))
    if (fit := fit_gap(edge, temperature_K, None, Findings())) is None:
        return {}
    gap = fit.gap_eV.value
    return {
        "apparent_gap_eV": gap,
        "edge_width_meV": 1e3 * fit.width_eV.value,
        "loss_apparent_mV": radiative_loss_mV(energy_eV, local, gap, sigma_meV, temperature_K),
    }


def error_function_loss_mV(
    band_gap_eV: float, sigma_meV: float, temperature_K: float = ROOM_TEMPERATURE_K
) -> float:
    """Radiative loss of the error-function edge: sigma^2 / 2kT + kT ln(J_00 / J_00 of the step).

    Gharabeiki Eq. C1 and C2, whose first term is misprinted: it is 2 (kT)^3.
    """
    kt, gap, variance = BOLTZMANN_EV_K * temperature_K, band_gap_eV, (sigma_meV / 1e3) ** 2
    step = 2 * kt**3 + 2 * kt**2 * gap + kt * gap**2
    spread = step - 2 * variance * gap - variance * kt + variance**2 / kt
    return 1e3 * (variance / (2 * kt) + kt * math.log(spread / step))


def diode_fill_factor(
    voc_mV: float, temperature_K: float = ROOM_TEMPERATURE_K, ideality: float = 1.0
) -> float:
    """Fill factor, as a fraction, of a diode without resistances; Wong Eq. 25 approximates it."""
    voc = voc_mV / (ideality * thermal_mV(temperature_K))
    best = voc / 2
    for _ in range(6):  # Newton on v + ln(1 + v) = v_oc, the maximum-power condition
        best -= (best + math.log1p(best) - voc) / (1 + 1 / (1 + best))
    return best / voc * math.expm1(best - voc) / math.expm1(-voc)


def diode_efficiency_percent(voc_mV: float, jsc_mA_cm2: float, temperature_K: float) -> float:
    """Efficiency at one sun of an ideal diode with this V_OC and J_SC."""
    power_mW_cm2 = voc_mV / 1e3 * jsc_mA_cm2 * diode_fill_factor(voc_mV, temperature_K)
    return 100 * power_mW_cm2 / ONE_SUN_MW_CM2
