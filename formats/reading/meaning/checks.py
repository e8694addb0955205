"""Compares what a header states with what its data give."""

import numpy as np

from ....analysis import Fraction, JVCurve, Spectrum
from ....analysis.constants import BOLTZMANN_EV_K, CHARGE_C
from ....analysis.core.findings import Findings
from ....analysis.fits.jv import jv_parameters
from ....analysis.radiometry import black_body_above, sun_flux_absorbed
from ..table import Log
from .metadata import Header

# Each result's name in a message, its unit, the relative difference that is tolerated, and the
# factors from the other units in which programs write it without saying so.
_RESULTS = {
    "jsc_mA_cm2": ("a J_SC", "mA/cm²", 0.02, (1e3, 0.1)),
    "voc_V": ("a V_OC", "V", 0.007, (1e-3,)),
    "fill_factor_percent": ("a fill factor", "%", 0.02, (100,)),
    "efficiency_percent": ("an efficiency", "%", 0.02, (100,)),
}
# Boxes that state a splitting work at 300 K, with a step absorber at their band gap.
_BOX_K = 300.0
# What their own methods differ by. For a yield, that is a factor of 1.8.
_SPLITTING_WITHIN_EV = 0.015


def _report(log: Log, text: str, agrees: bool) -> None:
    if agrees:
        log.note("header_agrees", text)
    else:
        log.warn("header_mismatch", text, "The data are used. Find out why the two differ.")


def _compare(header: Header, name: str, found: float, log: Log) -> None:
    what, unit, share, factors = _RESULTS[name]
    if not header.facts.get(name) or not np.isfinite(found):
        return
    if name in header.unitless or (name == "fill_factor_percent" and header.facts[name] < 1):
        written = header.unitless.get(name) or header.facts[name]
        readings = [written * factor for factor in (1, *factors)]
        header.facts[name] = min(readings, key=lambda value: abs(np.log(abs(value / found))))
    stated = abs(header.facts[name])
    text = f"The header states {what} of {stated:.4g} {unit}; the data give {found:.4g} {unit}."
    _report(log, text, abs(stated - found) <= share * found)


def jsc_of(qe: Fraction) -> float:
    """In mA/cm²."""
    return sun_flux_absorbed(qe.energy_eV, qe.value) * CHARGE_C * 1e3


def check_qe(curve: Fraction, header: Header, log: Log) -> None:
    if "jsc_mA_cm2" in header.facts and (jsc := jsc_of(curve)):
        _compare(header, "jsc_mA_cm2", jsc, log)


def check_jv(curve: JVCurve, header: Header, log: Log) -> None:
    if curve.voltage_V.size < 8 or not any(header.facts.get(name) for name in _RESULTS):
        return
    found = {name: number.value for name, number in jv_parameters(curve, Findings()).items()}
    found["voc_V"] = found.get("voc_mV", 0) / 1e3
    for name in _RESULTS:
        if found.get(name):
            _compare(header, name, found[name], log)


def check_emission(curve: Spectrum, header: Header, log: Log) -> None:
    facts, flux = header.facts, curve.total()
    gap_eV = facts.get("band_gap_eV", 0)
    if not 0.2 < gap_eV < 5:
        gap_eV = None
    for name in ("qfls_eV", "qfls_tail_eV"):
        if gap_eV and facts.get(name, 0) > gap_eV:
            log.warn(
                "header_mismatch",
                f"The header states a splitting of {facts[name]:.4g} eV, above its own band gap of "
                f"{gap_eV:.4g} eV, which is unphysical.",
                "That value is not used.",
            )
    if not curve.absolute or flux <= 0:
        return
    if gap_eV and (stated := facts.get("qfls_eV")):
        found = BOLTZMANN_EV_K * _BOX_K * np.log(flux / black_body_above(gap_eV, _BOX_K))
        text = f"The header states a splitting of {stated:.4g} eV; the data give {found:.4g} eV."
        _report(log, text, abs(stated - found) <= _SPLITTING_WITHIN_EV)
    if facts.get("jsc_mA_cm2", 0) > 0 and facts.get("quantum_yield", 0) > 0 and "suns" in facts:
        _check_yield(flux, facts["quantum_yield"], facts["suns"], facts["jsc_mA_cm2"], log)


def _check_yield(flux: float, stated: float, suns: float, jsc_mA_cm2: float, log: Log) -> None:
    if suns <= 0:
        log.warn(
            "header_mismatch",
            f"The header states a laser intensity of {suns:g} suns, so the excitation is unknown.",
            "Give the laser's flux.",
            ["laser-flux"],
        )
        suns = 1
    found = flux / (suns * jsc_mA_cm2 * 1e-3 / CHARGE_C)
    apart_eV = abs(BOLTZMANN_EV_K * _BOX_K * np.log(stated / found))
    if apart_eV <= _SPLITTING_WITHIN_EV:
        # Only the yield of the analysis is shown, since two would invite quoting the better.
        text = f"The header's own yield is not used; it is worth {1e3 * apart_eV:.0f} mV "
        log.note("header_agrees", text + f"{'more' if stated > found else 'less'} than the data's.")
    else:
        text = f"The header states a yield (at {suns:.3g} sun and its J_SC) of {100 * stated:.4g} %"
        _report(log, f"{text}; the data give {100 * found:.4g} %.", agrees=False)
