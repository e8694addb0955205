"""Trust checks on the numbers themselves. Those on a curve stand with the code that reads it."""

from ..constants import BOLTZMANN_EV_K
from ..core.findings import Findings

FROM_YIELD = (
    "quantum_yield",
    "loss_nonradiative_mV",
    "implied_voc_mV",
    "pseudo_fill_factor_percent",
)
SPLITTINGS = ("frame_splitting_meV", "qfls_planck_meV", "qfls_planck_unity_meV", "implied_voc_mV")
URBACH_SHARE_OF_KT = 0.85
JSC_TOLERANCE = 0.05
# With A = 1 a rising absorptance reads as a higher temperature, so more is allowed.
TEMPERATURE_TOLERANCE = {True: 0.05, False: 0.13}


def check_possible(found: Findings, gap_eV: float | None) -> None:
    """Withhold a yield above 1 and a splitting above the gap."""
    numbers = found.numbers
    if (own := numbers.get("quantum_yield")) and own.value > 1:
        found.warn(
            "yield_above_one",
            f"The quantum yield comes out as {own.value:.3g}, which is more than 1.",
            "Check the absolute calibration, the spectrum's units and the excitation.",
            (*FROM_YIELD, *SPLITTINGS, "closure_mV"),
        )
    highest = max((numbers[name].value for name in SPLITTINGS if name in numbers), default=0.0)
    if gap_eV and highest > 1e3 * gap_eV:
        found.warn(
            "splitting_above_gap",
            f"The splitting comes out as {highest:.0f} meV, above the gap of {gap_eV:.3f} eV.",
            "Check the absolute calibration, the spectrum's units and the temperature.",
            (*FROM_YIELD, *SPLITTINGS, "closure_mV"),
        )


def check_fits(found: Findings, temperature_K: float, with_absorptance: bool) -> None:
    numbers, kt_meV = found.numbers, 1e3 * BOLTZMANN_EV_K * temperature_K
    if fitted := numbers.get("fit_temperature_K"):
        allowed = TEMPERATURE_TOLERANCE[with_absorptance] * temperature_K + 3 * fitted.scatter
        if abs(fitted.value - temperature_K) > allowed:
            found.warn(
                "fit_temperature",
                f"The high-energy wing gives {fitted.value:.0f} K, but the sample is said to be at "
                f"{temperature_K:.0f} K.",
                "Check the temperature, heating by the excitation and the spectral calibration."
                + ("" if with_absorptance else " An absorptance that still rises does this too."),
            )
    urbach = numbers.get("urbach_energy_meV")
    if urbach and urbach.value - urbach.scatter > URBACH_SHARE_OF_KT * kt_meV:
        found.warn(
            "urbach_near_kt",
            f"The Urbach energy, {urbach.value:.1f} meV, is near or above kT = {kt_meV:.1f} meV. "
            "The tail then dominates the emission, and the Boltzmann budget may not hold.",
            "Compare with the band-filling model.",
        )


def check_currents(found: Findings, jsc_mA_cm2: float) -> None:
    from_qe = found.numbers.get("jsc_from_qe_mA_cm2")
    if from_qe and abs(from_qe.value / jsc_mA_cm2 - 1) > JSC_TOLERANCE:
        found.warn(
            "jsc_mismatch",
            f"The QE gives J_SC = {from_qe.value:.2f} mA/cm², against a measured {jsc_mA_cm2:.2f}.",
            "Check the cell's area, the solar simulator, the QE reference and the bias light.",
        )


def warn_relative(found: Findings) -> None:
    found.warn(
        "relative_spectrum",
        "The spectrum is not in absolute units, so it gives no yield and no splitting.",
        "Calibrate the absolute factor, or give a measured V_OC for the non-radiative loss.",
    )
