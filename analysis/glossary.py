"""The one list of result names, with the words and digits that people see."""

from typing import NamedTuple

from .result import Value


class Term(NamedTuple):
    label: str
    unit: str
    digits: str
    meaning: str


GLOSSARY: dict[str, Term] = {
    "band_gap_eV": Term("Band gap", "eV", ".4f", "Centre of the absorption edge's derivative."),
    "band_gap_rau_eV": Term(
        "Band gap (Rau)", "eV", ".4f", "Centroid of the derivative between its half maxima."
    ),
    "edge_width_meV": Term("Edge width", "meV", ".1f", "Sigma of the edge's derivative."),
    "urbach_energy_meV": Term("Urbach energy", "meV", ".1f", "Decay energy of the sub-gap tail."),
    "voc_sq_mV": Term("SQ limit", "mV", ".1f", "V_OC of an ideal step absorber with this gap."),
    "loss_radiative_mV": Term("Radiative loss", "mV", ".1f", "Lost to the soft edge and tail."),
    "loss_generation_mV": Term(
        "Generation loss", "mV", ".1f", "Lost to sunlight not absorbed (PL) or collected (EL)."
    ),
    "voc_rad_mV": Term("Radiative limit", "mV", ".1f", "V_OC if all recombination emitted light."),
    "loss_nonradiative_mV": Term("Non-radiative loss", "mV", ".1f", "-kT ln(quantum yield)."),
    "implied_voc_mV": Term(
        "Implied V_OC", "mV", ".1f", "Splitting over q (PL) or internal voltage (EL), at one sun."
    ),
    "quantum_yield": Term(
        "Quantum yield", "", ".3e", "Photons emitted per photon absorbed or electron injected."
    ),
    "emitted_flux_cm2_s": Term("Emitted flux", "1/(cm² s)", ".3e", "Integrated emission."),
    "excitation_suns": Term(
        "Excitation",
        "suns",
        ".3f",
        "Laser flux over the sun's above the gap, or current over J_SC.",
    ),
    "frame_splitting_meV": Term(
        "Splitting of this frame", "meV", ".1f", "Splitting or internal voltage at this excitation."
    ),
    "qfls_planck_meV": Term(
        "Planck fit", "meV", ".1f", "Splitting from the high-energy wing, with the measured A(E)."
    ),
    "qfls_planck_unity_meV": Term(
        "Planck fit, A = 1", "meV", ".1f", "The same fit, taking full absorption."
    ),
    "fit_temperature_K": Term("Fit temperature", "K", ".1f", "From the wing's free slope."),
    "closure_mV": Term(
        "Closure", "mV", ".1f", "Budget less Planck fit. It does not check the calibration."
    ),
    "diode_factor_optical": Term(
        "Optical diode factor", "", ".3f", "Slope of log emission against log excitation."
    ),
    "pseudo_fill_factor_percent": Term(
        "Pseudo fill factor", "%", ".1f", "Fill factor of the series' J-V, free of resistance."
    ),
    "jsc_from_qe_mA_cm2": Term("J_SC from QE", "mA/cm²", ".2f", "QE integrated over the sun."),
    "j0_rad_mA_cm2": Term("Radiative J_0", "mA/cm²", ".3e", "QE integrated over the black body."),
    "voc_mV": Term("V_OC", "mV", ".1f", "Open-circuit voltage of the J-V curve."),
    "jsc_mA_cm2": Term("J_SC", "mA/cm²", ".2f", "Short-circuit current density of the J-V curve."),
    "fill_factor_percent": Term("Fill factor", "%", ".1f", "Maximum power over V_OC x J_SC."),
    "efficiency_percent": Term("Efficiency", "%", ".2f", "Maximum power over the irradiance."),
    "series_resistance_ohm_cm2": Term("Series resistance", "Ω cm²", ".3f", "From the J-V curves."),
    "voltage_discrepancy_mV": Term(
        "Voltage discrepancy", "mV", ".1f", "Internal voltage from absolute EL, less V - R_s J."
    ),
    "ideality_emission": Term(
        "Ideality of the emission", "", ".3f", "n of the emission against the internal voltage."
    ),
    "j0_em_mA_cm2": Term("Emission J_0", "mA/cm²", ".3e", "Prefactor of that fit, with n free."),
    "j0_em_unity_mA_cm2": Term(
        "Emission J_0, n = 1",
        "mA/cm²",
        ".3e",
        "The same with n = 1: it should equal the radiative J_0.",
    ),
    "q_led": Term("Q_LED", "", ".3e", "Emitted over injected current, at the highest injection."),
    "external_radiative_efficiency": Term(
        "External radiative efficiency", "", ".3e", "Q_LED at a current of J_SC."
    ),
    "voc_em_mV": Term("V_OC,em", "mV", ".1f", "Voltage at which the fitted emission equals J_SC."),
    "voc_loss_mV": Term("Voltage loss", "mV", ".2f", "A model's loss against the step absorber."),
}


def term(name: str) -> Term:
    """The glossary entry of a name; an unknown name stands for itself."""
    return GLOSSARY.get(name) or Term(name, "", ".4g", "")


def format_value(name: str, value: Value) -> str:
    """A value with its uncertainty, without the unit."""
    digits = term(name).digits
    text = format(value.value, digits)
    if value.uncertainty is None:
        return text
    return f"{text} ± {format(value.uncertainty, '.1e' if digits.endswith('e') else digits)}"
