"""The full budget against PVVoltLoss, on the same QE and EL arrays."""

import statistics
import sys
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.special import expit

from onesun.analysis import Emission, ErrorSource, Fraction, Measurement, Spectrum, analyze
from onesun.analysis.constants import HC_EV_NM, Array
from onesun.analysis.radiometry import black_body

TURNS = 12
CALLS_PER_TURN = 10
# Processor time leaves other programs out, but on Windows it ticks only every 16 ms.
CLOCK = time.perf_counter if sys.platform == "win32" else time.process_time
VOC_V = 0.65
ERRORS = (
    ErrorSource("meter", emission=0.025, laser_flux=0.025),
    ErrorSource("beam radius", emission=0.04, laser_flux=0.04),
    ErrorSource("certificates", emission_tilt_per_eV=0.02, tilt_pivot_eV=1.95),
    ErrorSource("certificates", emission=0.01),
    ErrorSource("area", current_density=0.01),
    ErrorSource("temperature", temperature_K=1.0),
    ErrorSource("QE reference", qe=0.015),
)


@cache
def _arrays() -> tuple[Array, Array]:
    """A cell with a gap of 1.14 eV: its QE in 5 nm steps, and three 512-pixel windows of EL."""
    rng = np.random.default_rng(0)
    qe_eV, el_eV = HC_EV_NM / np.arange(1350, 299, -5.0), HC_EV_NM / np.linspace(1650, 880, 1536)
    qe = 0.88 * expit((qe_eV - 1.14) / 0.015)
    qe = np.abs(qe + np.hypot(0.002 * qe, 2e-4) * rng.standard_normal(qe.size))
    el = 0.88 * expit((el_eV - 1.14) / 0.015) * black_body(el_eV, 296) * np.exp(VOC_V / 0.0255)
    el += el.max() / 500 * rng.standard_normal(el.size)
    return np.column_stack((qe_eV, qe)), np.column_stack((el_eV, el))


def _peer() -> None:
    from pvvoltloss.physics import calculate_voltage_losses

    calculate_voltage_losses(*_arrays(), VOC_V, (0.8, 4.0), (1.12, 1.22))


def _ours(uncertainty: bool) -> None:
    """From the bare arrays, with automatic windows, every fit and the checks."""
    qe, el = _arrays()
    emission = Emission(Spectrum(*el.T), "el", current_density_mA_cm2=37.0)
    measurement = Measurement(emission=emission, qe=Fraction(*qe.T), voc_V=VOC_V, errors=ERRORS)
    analyze(measurement, uncertainty=uncertainty)


def _medians(*calls: Callable[[], None]) -> list[float]:
    """The calls take turns, so that a busy machine slows them alike."""
    seconds: list[list[float]] = [[] for _ in calls]
    for _ in range(TURNS):
        for call, taken in zip(calls, seconds, strict=True):
            for _ in range(CALLS_PER_TURN):
                start = CLOCK()
                call()
                taken.append(CLOCK() - start)
    return [statistics.median(taken) for taken in seconds]


def peer_seconds() -> float:
    return _medians(_peer)[0]


def budget_figures() -> dict[str, float]:
    """The peer gives no uncertainties, so they are timed apart."""
    peer, plain, whole = _medians(_peer, partial(_ours, False), partial(_ours, True))
    return {
        "full_budget_speedup": peer / plain,
        "full_budget_speedup_with_uncertainties": peer / whole,
        "peer_ms": 1e3 * peer,
    }
