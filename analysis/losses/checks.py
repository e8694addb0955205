"""Trust checks on the numbers themselves."""

from ..core.findings import Findings
from ..core.numerics import first
from ..equations import thermal_voltage_mV
from ..errors import Setting
from ..fits.band import CUT_OFF_SHARE, Band
from .details import Details

# The reader's note on such a file, which a session stores as plain text.
PHOTONS_ASSUMED = "The file does not say whether it counts photons or power."

FROM_YIELD = (
    "quantum_yield",
    "loss_nonradiative_mV",
    "implied_voc_mV",
    "implied_voc_upper_mV",
    "pseudo_fill_factor_percent",
)
# The notes on how the non-radiative loss was found.
YIELD_NOTES = ("loss_from_yield", "loss_from_voc", "yield_interpolated")
SPLITTINGS = ("frame_splitting_meV", "qfls_planck_meV", "qfls_planck_unity_meV", "implied_voc_mV")
# From here the tail holds most of the emission.
URBACH_SHARE_OF_KT = 0.85
# States this near the splitting are filled by two percent or more.
FILLING_REACH_KT = 4.0
# That matters where the band has this share of its height.
FOOT_HEIGHT = 0.2
# A QE and a solar simulator agree within this when both are calibrated.
JSC_TOLERANCE = 0.05
# A gain that is wrong by ten leaves at most 0.1, and few cells worth a budget stay under this.
LOWEST_QE = 0.15
# A soft edge takes a little sunlight from below its gap, but not a fifth more.
LOWEST_GENERATION_LOSS_MV = -5.0
# The contacts cannot show more than the absorber holds. This lets a calibration be off by half.
VOC_OVER_IMPLIED_MV = 15.0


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


def check_tail(band: Band, found: Findings, temperature_K: float) -> None:
    """A wide tail is harmless if its band ends by itself, well above the splitting."""
    urbach, kt_meV = found.numbers.get("urbach_energy_meV"), thermal_voltage_mV(temperature_K)
    splitting = found.numbers.get("frame_splitting_meV")
    foot_eV = band.energy_eV[first(band.height > FOOT_HEIGHT)]
    filled = splitting and splitting.value + FILLING_REACH_KT * kt_meV > 1e3 * foot_eV
    if (
        urbach
        and (band.outside[0] > CUT_OFF_SHARE or filled)
        and urbach.value - urbach.scatter > URBACH_SHARE_OF_KT * kt_meV
    ):
        found.warn(
            "urbach_near_kt",
            f"The Urbach energy, {urbach.value:.1f} meV, is near or above kT = {kt_meV:.1f} meV. "
            "The tail then dominates the emission, and the Boltzmann budget may not hold.",
            "Compare with the band-filling model.",
        )


def check_plausible(details: Details, found: Findings) -> None:
    """Budgets that are possible, but that a wrong gain, area or factor explains better."""
    numbers = {name: n for name, n in found.numbers.items() if name not in found.withheld}
    radiative, generation = numbers.get("loss_radiative_mV"), numbers.get("loss_generation_mV")
    voc, implied = numbers.get("voc_mV"), numbers.get("implied_voc_mV")
    edge = details.measured_edge
    if edge and edge.kind == "qe" and edge.plateau < LOWEST_QE:
        seen = f"The QE reaches only {edge.plateau:.1%}"
        if radiative:
            seen += f", and the radiative loss is {radiative.value:.0f} mV"
        remedy = "Check the preamplifier's gain, the reference and the units: a factor 10 is 59 mV."
    elif generation and generation.value + 3 * generation.scatter < LOWEST_GENERATION_LOSS_MV:
        seen = f"The generation loss is {generation.value:.0f} mV: more current than the gap allows"
        remedy = "Check J_SC, the cell's area, the QE's scale and the gap."
    elif voc and implied and (over := voc - implied).value > VOC_OVER_IMPLIED_MV + 3 * over.scatter:
        seen = f"V_OC lies {over.value:.0f} mV above the voltage that the emission implies"
        remedy = "Check the absolute calibration, the excitation and the temperature."
    else:
        return
    found.warn("implausible_budget", f"{seen}.", remedy)


def check_currents(found: Findings, jsc_mA_cm2: float) -> None:
    from_qe = found.numbers.get("jsc_from_qe_mA_cm2")
    if from_qe and abs(from_qe.value / jsc_mA_cm2 - 1) > JSC_TOLERANCE:
        found.warn(
            "jsc_mismatch",
            f"The QE gives J_SC = {from_qe.value:.2f} mA/cm², against a measured {jsc_mA_cm2:.2f}.",
            "Check the cell's area, the solar simulator, the QE reference and the bias light.",
            settings=("area", "calibration.qe"),
        )


def warn_relative(found: Findings, yield_given: bool = False) -> None:
    message = "The spectrum is not in absolute units, so it gives no yield and no splitting."
    remedy = "Calibrate the absolute factor, or give V_OC or the yield for the non-radiative loss."
    settings: tuple[Setting | str, ...] = ("voc", "quantum-yield")
    if yield_given:
        message, remedy, settings = "The spectrum is not in absolute units.", "", ()
    if any(PHOTONS_ASSUMED in note for note in found.notes):
        message += " It is taken as photons; as power, its slope gives a lower temperature."
        remedy += " If it is power, give its unit."
        settings += (Setting("y-unit", "W/nm"),)
    if settings:
        found.warn("relative_spectrum", message, remedy.strip(), settings=settings)
