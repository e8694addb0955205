"""The gap, the edge's width and the Urbach energy, each from the best curve that can give it."""

from dataclasses import replace

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM
from ..core.curves import Fraction
from ..core.findings import Findings
from ..core.uncertainty import EXTRAPOLATION, WINDOWS, Uncertain
from ..fits.agreement import SHAPES_DIFFER
from ..fits.edge import MeasuredEdge
from ..fits.gap import WIDEST_BAND_EV, Flank, GapFit, emission_flank, fit_gap, measured_flank
from ..fits.joint import luminescence_edge
from ..fits.tail import TAIL_BEGINS, Tail, attach_tail
from ..fits.urbach import fit_urbach
from .details import Details

# An Urbach energy from luminescence that is less certain than this is held against the edge's.
GOOD_URBACH = 0.05
# Coarse readings place an edge within this share of their step.
STEP_DOUBT = 1 / 6
# Fringes move the gap by about this share of the edge's width, and the Urbach energy by that of
# itself. A correction leaves this share of what it moved.
FRINGE_GAP_DOUBT, FRINGE_URBACH_DOUBT, CORRECTION_DOUBT = 0.3, 0.1, 0.3
# An error function is steepest this many sigmas above its onset.
ONSET_TO_GAP = 0.52


def find_gap(details: Details, found: Findings) -> None:
    """From the joined edge on the PL route, from the QE on the EL route, or from what there is."""
    given, band, edge, joint = (
        details.measurement,
        details.band,
        details.measured_edge,
        details.joint,
    )
    flanks: list[Flank] = []
    if edge:
        flanks.append(measured_flank(edge))
        if joint:
            agree = details.agreement.departure <= SHAPES_DIFFER
            luminescent = details.route == "pl" or (agree and not edge.resolved)
            flanks.insert(0 if luminescent else 1, measured_flank(edge, joint))

    def fitted(flank: Flank) -> GapFit | None:
        return fit_gap(flank, given.temperature_K, given.windows.edge, found)

    fit, flank = next(((fit, f) for f in flanks if (fit := fitted(f))), (None, None))
    if fit is None and band and (edge is None or joint):
        if band.width_eV < WIDEST_BAND_EV:
            flanks.append(flank := emission_flank(band, given.temperature_K))
            fit = fitted(flank)
        elif edge is None:
            found.note(
                "no_gap", "Emission this broad lies far below the gap, and does not give it."
            )
    if fit is None or flank is None:
        if edge:
            _gap_from_onset(edge, found)
        elif flanks:
            found.note(
                "no_gap", "The edge's derivative shows no clear maximum, so it gives no gap."
            )
        return
    doubts = _sampling_doubts(edge, flank) if edge else {}
    if edge and details.route == "el" and flank.lever_eV is not None:
        found.note(
            "gap_from_el", "The QE is coarse or noisy at its edge, so the EL shapes the gap."
        )
    differ = details.agreement.departure > SHAPES_DIFFER
    if differ and flank is flanks[0] and (other := fitted(flanks[1])):
        doubts["curves"] = abs(other.gap_eV.value - fit.gap_eV.value) / 2
    if fringes := details.fringes:
        gain = fringes.gain and np.interp(
            flank.energy_eV, fringes.gain.energy_eV, fringes.gain.value
        )
        if gain is not None and (smooth := fitted(replace(flank, value=flank.value / gain))):
            details.fringe_shift_eV = fit.gap_eV.value - smooth.gap_eV.value
            least = CORRECTION_DOUBT * FRINGE_GAP_DOUBT * smooth.width_eV.value / 2
            fit, doubts["fringes"] = (
                smooth,
                max(CORRECTION_DOUBT * abs(details.fringe_shift_eV), least),
            )
        else:
            doubts["fringes"] = FRINGE_GAP_DOUBT * fit.width_eV.value
    details.gap = fit
    numbers = {"band_gap_eV": fit.gap_eV, "edge_width_meV": fit.width_eV}
    for name, number in (numbers | {"band_gap_rau_eV": fit.rau_gap_eV}).items():
        if number:
            for origin, size in doubts.items():
                number = number.widened(WINDOWS, f"gap, {origin}", size)
            found.numbers[name] = number * 1e3 if name.endswith("meV") else number


def _sampling_doubts(edge: MeasuredEdge, flank: Flank) -> dict[str, float]:
    """Of readings that are coarse, or that end on the edge."""
    doubts, measured_only = {}, flank.lever_eV is None
    if not edge.resolved and (measured_only or edge.step_eV > edge.rise_eV):
        doubts["interpolation"] = STEP_DOUBT * edge.step_eV
    if measured_only and edge.value[0] > TAIL_BEGINS * edge.height:
        doubts["cut"] = edge.rise_eV * float(edge.value[0]) / edge.height
    return doubts


def _gap_from_onset(edge: MeasuredEdge, found: Findings) -> None:
    gap = edge.onset_eV + ONSET_TO_GAP * edge.rise_eV
    parts = {(EXTRAPOLATION, "gap"): edge.rise_eV / 2, "edge_wavelength": -(gap**2) / HC_EV_NM}
    found.numbers["band_gap_eV"] = Uncertain(gap, parts)
    found.note(
        "gap_from_onset",
        "The edge's derivative shows no clear maximum, so the gap is where it is half-way up.",
    )


def find_urbach(details: Details, found: Findings) -> None:
    """From luminescence, which reaches deepest, unless the measured edge does better."""
    given, band, edge = details.measurement, details.band, details.measured_edge
    temperature, window = given.temperature_K, given.windows.urbach
    gain: Fraction | None = details.fringes.gain if details.fringes else None
    fit = None
    if band and (edge is None or details.joint) and (scale := _log_scale(details)) is not None:
        log_gain = np.log(np.interp(band.energy_eV, gain.energy_eV, gain.value)) if gain else 0.0
        fit = fit_urbach(band, scale, temperature, window, found, log_gain)
        details.edge = details.edge or luminescence_edge(band, temperature, scale)
    if edge and not (fit and (window or fit.energy.scatter < GOOD_URBACH * fit.energy.value)):
        tail: Tail = details.tail or attach_tail(edge, temperature, given.tail, None, found)
        fits = [own for own in (fit, tail.fit) if own]
        fit = min(fits, key=lambda own: own.energy.scatter / own.energy.value, default=None)
    if fit:
        details.urbach, energy = fit, fit.energy * 1e3
        if details.fringes:
            doubt = FRINGE_URBACH_DOUBT * (CORRECTION_DOUBT if gain else 1.0)
            energy = energy.widened(WINDOWS, "Urbach, fringes", doubt * energy.value)
        if not details.agreement.explained and details.agreement.departure > SHAPES_DIFFER:
            doubt = min(details.agreement.departure, FRINGE_URBACH_DOUBT)
            energy = energy.widened(WINDOWS, "Urbach, curves", doubt * energy.value)
        found.numbers["urbach_energy_meV"] = energy


def _log_scale(details: Details) -> float | None:
    """What turns emission / black body into the edge."""
    if scaled := details.joint or details.assumed_edge:
        return scaled.log_scale
    kt = BOLTZMANN_EV_K * details.measurement.temperature_K
    return details.planck_unity.splitting_eV.value / kt if details.planck_unity else None
