"""Compares what a header states with what its data give."""

from typing import Any

import numpy as np

from ....analysis import Fraction, JVCurve, Spectrum
from ....analysis.constants import BOLTZMANN_EV_K, CHARGE_C
from ....analysis.core.findings import Findings
from ....analysis.fits.jv import jv_parameters
from ....analysis.radiometry import black_body_above, sun_flux_absorbed
from ..table import Log

Facts = dict[str, Any]


def _compare(
    log: Log, what: str, stated: float | None, found: float, unit: str, slack: float
) -> None:
    if not stated or not np.isfinite(found):
        return
    text = (
        f"The header states {what} of {abs(stated):.4g} {unit}; the data give {found:.4g} {unit}."
    )
    if abs(abs(stated) - found) <= slack:
        log.note(text)
    else:
        log.warn("header_mismatch", text, "The data are used. Find out why the two differ.")


def check_qe(curve: Fraction, facts: Facts, log: Log) -> None:
    if "jsc_mA_cm2" in facts:
        jsc = sun_flux_absorbed(curve.energy_eV, curve.value) * CHARGE_C * 1e3
        _compare(log, "a J_SC", facts["jsc_mA_cm2"], jsc, "mA/cm²", 0.02 * jsc)


def check_jv(curve: JVCurve, facts: Facts, log: Log) -> None:
    fill = facts.get("fill_factor_percent", 0)
    # Name, what the header states, unit, and the relative difference that is tolerated.
    stated = {
        "jsc_mA_cm2": ("a J_SC", facts.get("jsc_mA_cm2"), "mA/cm²", 0.02),
        "voc_mV": ("a V_OC", 1e3 * facts.get("voc_V", 0), "mV", 0.007),
        "fill_factor_percent": ("a fill factor", fill * (100 if fill < 1 else 1), "%", 0.02),
        "efficiency_percent": ("an efficiency", facts.get("efficiency_percent"), "%", 0.02),
    }
    if curve.voltage_V.size < 8 or not any(value for _, value, _, _ in stated.values()):
        return
    found = jv_parameters(curve, Findings())
    for name, (what, value, unit, share) in stated.items():
        if name in found:
            _compare(log, what, value, found[name].value, unit, share * found[name].value)


def check_emission(curve: Spectrum, facts: Facts, log: Log) -> None:
    gap_eV, flux = facts.get("band_gap_eV", 0), curve.total()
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
    if gap_eV:
        # Boxes that state a splitting work at 300 K, with a step absorber at their band gap.
        splitting = BOLTZMANN_EV_K * 300 * np.log(flux / black_body_above(gap_eV, 300))
        _compare(log, "a splitting", facts.get("qfls_eV"), splitting, "eV", 0.015)
    if facts.get("jsc_mA_cm2", 0) > 0 and "quantum_yield" in facts:
        suns = facts.get("suns")
        if suns == 0:
            log.warn(
                "header_mismatch",
                "The header states a laser intensity of 0 suns, so the excitation is not known.",
                "Give it with --laser-flux.",
            )
        if suns is not None:
            generated = (suns or 1) * facts["jsc_mA_cm2"] * 1e-3 / CHARGE_C
            found = 100 * flux / generated
            what = f"a yield (at {suns or 1:.3g} sun and its J_SC)"
            _compare(log, what, 100 * facts["quantum_yield"], found, "%", 0.2 * abs(found))
