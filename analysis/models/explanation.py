"""Says why a measured edge loses what it does, and what each loss costs in efficiency."""

from dataclasses import dataclass
from functools import partial

from ..core.findings import Findings
from ..core.result import Result
from ..core.uncertainty import ErrorBudget, Uncertain, exact
from ..errors import InputError
from ..losses.details import Details
from .attribution import ORDER_NOTE, PARTS, Cell, split_loss_mV
from .balance import thermal_mV
from .edge_fit import EdgeFit, EdgeParameters, fit_edge, from_fitted
from .fitting import propagate
from .spectrum_fit import SpectrumFit, fit_spectrum
from .tails import GAAS_URBACH_MEV, NEAR_KT, tail_srh_loss_mV, universal_loss_mV

POOR_MISFIT = 0.05
POOR_RESIDUAL_MV = 3.0
_REMOVABLE = ("fluctuations", "urbach", "radiative", "generation", "nonradiative")


@dataclass(frozen=True, eq=False)
class Explanation:
    """The details of an explanation. `source` is the result that it explains."""

    source: Result
    edge_fit: EdgeFit | None
    spectrum_fit: SpectrumFit | None

    @property
    def parameters(self) -> EdgeParameters | None:
        """None where only the band-filling model describes the sample."""
        return self.edge_fit.parameters if self.edge_fit else None


def explain(result: Result) -> Result:
    """Fit the edge behind a result of `analyze`, and split its radiative loss by cause.

    With a tail as wide as kT it fits the whole spectrum with band filling instead.
    """
    details = result.details
    if not isinstance(details, Details):
        raise InputError("Only a result that still has its curves can be explained. Analyse again.")
    measured = {name: number for name, number in details.numbers.items() if name in result}
    if details.assumed_edge:
        # These only repeat the absorptance that was assumed.
        measured = {
            n: v
            for n, v in measured.items()
            if n not in ("loss_radiative_mV", "loss_generation_mV")
        }
    found = Findings(warnings=list(result.warnings))
    kt = thermal_mV(details.measurement.temperature_K)
    edge, spectrum = fit_edge(details), None
    tails_meV = [result["urbach_energy_meV"]] if "urbach_energy_meV" in result else []
    tails_meV += [edge.parameters.urbach_energy_meV] if edge else []
    wide = any(tail >= NEAR_KT * kt for tail in tails_meV)
    # Filled states steepen the emission's flank, so a wide tail can pass for a narrow one.
    poor = edge is None or edge.misfit > POOR_MISFIT
    if wide or poor:
        spectrum = fit_spectrum(details, measured.get("band_gap_eV"))
    if spectrum:
        tail = spectrum.numbers["filling_urbach_energy_meV"].value
        better = spectrum.misfit < (edge.misfit if edge else POOR_MISFIT)
        if better and tail >= (NEAR_KT * kt if poor else kt):
            edge = None
        elif not wide:
            spectrum = None
    if edge is None and spectrum is None:
        raise InputError(
            "There is too little of an edge to explain. Measure a QE or an absorptance across the "
            "gap, and luminescence for the tail."
        )
    if edge:
        _explain_edge(edge, details, measured, found)
    if spectrum:
        _explain_spectrum(spectrum, kt, found)
    elif wide:
        found.missing.append("Measure PL or EL: a tail this wide needs the band-filling fit.")
    if edge:
        _efficiencies(Cell(result), measured | found.numbers, found)
    values = found.values(ErrorBudget(details.errors))
    return found.result(result.label, values, Explanation(result, edge, spectrum), result.simulated)


def _warn_misfit(misfit: float, model: str, found: Findings) -> None:
    if misfit > POOR_MISFIT:
        found.warn(
            "poor_model_fit",
            f"The {model} model misses the data by {misfit:.0%} beyond the noise, so its "
            "parameters and losses are rough.",
            "Look at the fit. Indirect gaps, excitons, defect bands and fringes are not in it.",
        )


def _explain_edge(
    edge: EdgeFit, details: Details, measured: dict[str, Uncertain], found: Findings
) -> None:
    numbers, temperature_K = found.numbers, details.measurement.temperature_K
    numbers |= edge.numbers() | {"edge_misfit_percent": exact(100 * edge.misfit)}
    found.note(
        "edge_fit", f"The edge was fitted from {edge.window[0]:.3f} to {edge.window[1]:.3f} eV."
    )
    _warn_misfit(edge.misfit, "fluctuation-and-tail", found)
    if edge.opaque:
        found.withheld.update(("local_gap_eV", "alpha0_d", *PARTS[1:]))
        found.note(
            "opaque_film",
            "The edge does not tell the mean local gap from the thickness, as in a film that turns "
            "opaque within its tail. So it does not tell their loss from the tail's.",
        )
    urbach, kt = numbers["urbach_energy_meV"], thermal_mV(temperature_K)
    if urbach.value >= NEAR_KT * kt:
        found.warn(
            "model_near_limit" if urbach.value < 0.99 * kt else "model_diverges",
            f"The fitted Urbach energy, {urbach.value:.1f} meV, is near or above "
            f"kT = {kt:.1f} meV, where the loss to the tail diverges without band filling.",
            "Use the values of the band-filling fit.",
        )
    if urbach.value >= 0.99 * kt:
        return

    gap, loss = measured.get("band_gap_eV"), measured.get("loss_radiative_mV")
    parts = propagate(
        lambda x: split_loss_mV(from_fitted(x[:-1]), x[-1], temperature_K),
        [*edge.fitted, gap or edge.fitted[0]],
    )
    numbers |= dict(zip(PARTS, parts, strict=True))
    found.note("order_of_parts", ORDER_NOTE)
    allowed = kt + (loss.scatter if loss else 0.0)
    if edge.opaque:
        numbers["loss_thickness_urbach_mV"] = parts[1] + parts[2]
    elif open_parts := [name for name in PARTS if numbers[name].scatter > allowed]:
        found.withheld.update(open_parts)
        found.note("part_withheld", "A part that the fit leaves open by more than kT is withheld.")
    if loss:
        numbers["loss_residual_mV"] = residual = loss - parts[0] - parts[1] - parts[2]
        numbers["loss_radiative_mV"] = loss
        found.note(
            "parts_add_up", "The parts and the unexplained loss add up to the radiative loss."
        )
        if abs(residual.value) > POOR_RESIDUAL_MV:
            found.warn(
                "poor_model_fit",
                f"The model leaves {residual.value:+.1f} mV of the radiative loss unexplained.",
                "Look at the fit, above all in the tail. Emission may lie outside the range.",
            )
    else:
        found.withheld.update(("loss_thickness_mV", "loss_thickness_urbach_mV", "plateau"))
        found.missing.append("Measure a QE or an absorptance: the thickness part needs its scale.")

    universal = partial(universal_loss_mV, temperature_K=temperature_K)
    numbers["loss_tail_radiative_mV"] = urbach.through(universal, 1e-3)
    if kt > GAAS_URBACH_MEV and urbach.scatter < urbach.value / 2:
        srh = partial(tail_srh_loss_mV, reference_meV=GAAS_URBACH_MEV, temperature_K=temperature_K)
        numbers["loss_tail_srh_mV"] = urbach.through(srh, 1e-3)
    found.note(
        "tail_predictions",
        "The two tail losses are predictions from E_U alone: Bisquert's universal curve, and "
        f"Wolter's SRH loss beyond that of a {GAAS_URBACH_MEV} meV tail.",
    )


def _explain_spectrum(spectrum: SpectrumFit, kt_meV: float, found: Findings) -> None:
    found.numbers |= spectrum.numbers
    found.note(
        "band_filling",
        "The tail is near or above kT, so the whole spectrum was fitted with band filling (Wong). "
        "The Stokes-shift estimate is taken from the fitted spectrum.",
    )
    _warn_misfit(spectrum.misfit, "band-filling", found)
    if (tail := spectrum.numbers["filling_urbach_energy_meV"].value) >= NEAR_KT * kt_meV:
        found.warn(
            "band_filling",
            f"The tail of {tail:.0f} meV is partly filled. The measured budget assumes empty "
            "states, and its Urbach energy, taken from the emission's flank, reads low.",
            "Use the values of the band-filling fit.",
        )
    if "loss_stokes_mV" not in spectrum.numbers:
        found.missing.append("Measure a QE or an absorptance: the Stokes shift needs the gap.")


def _efficiencies(cell: Cell, losses: dict[str, Uncertain], found: Findings) -> None:
    if not cell.known:
        return
    found.numbers["efficiency_baseline_percent"] = exact(cell.efficiency_percent())
    for cause in _REMOVABLE:
        name = f"loss_{cause}_mV"
        if (loss := losses.get(name)) and name not in found.withheld:
            efficiency = loss.through(partial(cell.without, name), 0.01)
            found.numbers[f"efficiency_without_{cause}_percent"] = efficiency
    found.note("efficiency_gains", f"{cell.note} Their uncertainties are those of the gain alone.")
