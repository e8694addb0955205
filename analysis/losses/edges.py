"""From the curves of a measurement to its edge, and the edge's F_0.

The measured edge is read first, since it says where the band must be. F_0 then comes from
the best curves that can give it, and falls back on the others, so that a curve never takes away
what the rest would give.
"""

import math
from dataclasses import replace

import numpy as np

from ..constants import BOLTZMANN_EV_K
from ..core.findings import Findings
from ..core.measurement import Window
from ..core.numerics import excess
from ..core.uncertainty import ASSUMED, WINDOWS, Uncertain, relative
from ..fits.agreement import SHAPES_DIFFER, compare_shapes
from ..fits.band import CUT_OFF_SHARE, LOST_SHARE, Band
from ..fits.bandpass import VARIANCE_DOUBT, bandpass_eV, dark_flux_gain, sharpened
from ..fits.edge import NAMES, Kind, MeasuredEdge, prepare_edge
from ..fits.fringes import Fringes
from ..fits.generation import generation
from ..fits.joint import find_overlap, join, luminescence_edge
from ..fits.planck import fit_planck, wing_window
from ..fits.spectrum.isolate import Beside
from ..fits.spectrum.peaks import predicted_band
from ..fits.spectrum.shoulder import find_shoulder
from ..fits.splice import splice
from ..fits.tail import Tail, attach_tail, report_tail
from .details import Details

# A scan's band-pass, if not stated, is taken as this many of its steps.
USUAL_BANDPASS_STEPS = 1.2
# Where a QE stands in for an absorptance, or the reverse, collection at the edge is taken as
# complete. In good cells it is, within this.
COLLECTION_DOUBT = 0.1
# An edge has the band's shoulder if it reads what the shoulder needs within this factor.
SHOULDER_SHOWN = 0.8
# A shoulder is counted whole, and is as likely the edge's as not: this is the rms of that error.
SHOULDER_DOUBT = math.sqrt(0.5)


def read_edges(details: Details, found: Findings) -> None:
    """Pick the route's own curve, or else the other. A QE gives J_SC in either case."""
    given = details.measurement
    order: tuple[Kind, Kind] = (
        ("absorptance", "qe") if details.route == "pl" else ("qe", "absorptance")
    )
    for kind in order:
        curves = [
            c
            for c in ((given.qe, *given.further_qe) if kind == "qe" else (given.absorptance,))
            if c
        ]
        if not curves or (details.measured_edge and kind == "absorptance"):
            continue
        curve, doubt = splice(curves, found)
        blurred = edge = prepare_edge(curve, kind)
        if edge and kind == "qe" and given.bandpass_nm:
            edge = prepare_edge(sharpened(edge, given.bandpass_nm), kind) or edge
            found.note(
                "bandpass", f"The QE is corrected for a band-pass of {given.bandpass_nm:g} nm."
            )
        if edge is None or (taken := generation(edge)) is None:
            details.without_edge[kind] = curve
            continue
        if kind == "qe":
            details.qe_edge, details.collected = edge, taken
        if details.measured_edge is None:
            details.measured_edge, details.generation, details.splice_doubt = edge, taken, doubt
            details.blurred_edge = None if blurred is edge else blurred
            if kind != order[0]:
                found.note("stands_in", f"The {NAMES[kind]} stands in for the {NAMES[order[0]]}.")


def fit_joint(details: Details, found: Findings) -> None:
    """The joint, how well the two shapes agree, and the Planck fits."""
    band, edge, given = details.band, details.measured_edge, details.measurement
    if band is None:
        return
    temperature = given.temperature_K
    overlap = find_overlap(band, edge, temperature) if edge else None
    if wing := wing_window(band, given.windows.planck, found):
        details.planck_unity = fit_planck(band, None, temperature, wing)
        details.planck = fit_planck(band, overlap, temperature, wing) if overlap else None
    if edge and overlap:
        details.agreement = compare_shapes(overlap, temperature)
        departure, window = details.agreement.departure, given.windows.joint
        details.joint = join(band, edge, overlap, temperature, departure, window, found)
        details.edge = details.joint.edge


def find_dark_flux(details: Details, found: Findings) -> None:
    """F_0 from the joint if luminescence shows the tail, else from a fitted one, or a bound."""
    band, edge, joint, given = (
        details.band,
        details.measured_edge,
        details.joint,
        details.measurement,
    )
    if edge is None:
        return
    cut = band.outside[0] if band else 0.0
    deeper = band is None or edge.trusted_eV < band.window[0]
    tail = None
    if joint is None or deeper or cut > LOST_SHARE:
        window = given.windows.urbach if joint is None else None
        tail = _fitted_tail(details, edge, window, found)
    whole = joint is not None and cut <= LOST_SHARE
    if joint and whole:
        # A measured QE outranks both the emission and its extrapolation.
        outranked = tail and (
            (edge.kind == "qe" and tail.least_dark_flux.value > joint.dark_flux.value)
            or (cut > CUT_OFF_SHARE and tail.dark_flux)
        )
        if not outranked:
            details.dark_flux = _with_instrument(joint.dark_flux, details, edge, joined=True)
            return
    assert tail is not None
    details.tail, details.edge = tail, tail.edge
    if dark_flux := tail.dark_flux or (tail.least_dark_flux if whole else None):
        details.dark_flux = _with_emission(
            _with_instrument(dark_flux, details, edge), details, edge
        )
    else:
        least = max(
            tail.least_dark_flux, joint.dark_flux if joint else tail.least_dark_flux, key=float
        )
        details.least_dark_flux = _with_instrument(least, details, edge)
    if tail.dark_flux or not whole:
        report_tail(tail, edge, given.tail, cut > CUT_OFF_SHARE, found)


def _fitted_tail(
    details: Details, edge: MeasuredEdge, window: Window | None, found: Findings
) -> Tail:
    """A band-pass raises F_0 by a known factor, which is surer than sharpening the curve."""
    given = details.measurement
    tail = attach_tail(edge, given.temperature_K, given.tail, window, found)
    if not (details.blurred_edge and given.bandpass_nm):
        return tail
    read = attach_tail(details.blurred_edge, given.temperature_K, given.tail, window, found)
    if not read.dark_flux:
        return tail
    width = bandpass_eV(given.bandpass_nm, edge.onset_eV)
    return replace(
        tail, dark_flux=read.dark_flux / math.exp(dark_flux_gain(width, given.temperature_K))
    )


def doubt_the_band(details: Details) -> None:
    """Light that may or may not belong to the edge moves the emitted flux, and F_0 with it."""
    band, agreement = details.band, details.agreement
    if band is None or (band.beside is None and agreement.explained):
        return
    share = 0.0
    if band.beside and not band.beside.separate:
        beside = _shoulder_under(details.fringes, band) if details.fringes else band.beside
        if beside and _absorbs_at(beside.energy_eV, band, details):
            beside = None
        band = details.band = replace(band, beside=beside)
        share = SHOULDER_DOUBT * max(beside.share, 0.0) if beside else 0.0
    elif band.beside and band.beside.separate and details.route == "el":
        # Under injection a separate band may well be one of charge-transfer states.
        share = math.log1p(band.beside.share) / 3
    both = relative(1.0, {(WINDOWS, "second band"): share})
    if details.dark_flux:
        details.dark_flux *= both
    if band.total:
        unexplained = 0.0 if agreement.explained else excess(agreement.departure, SHAPES_DIFFER / 2)
        own = relative(1.0, {(WINDOWS, "shapes"): unexplained})
        details.band = replace(band, total=band.total * both * own)


def _shoulder_under(fringes: Fringes, band: Band) -> Beside | None:
    """Fringes make shoulders of their own, so one counts only where they can be taken out."""
    if (gain := fringes.gain) is None:
        return None
    energy = band.energy_eV
    rough = band.log_flux - np.log(np.interp(energy, gain.energy_eV, gain.value))
    flux = float(np.trapezoid(np.exp(rough), energy))
    return find_shoulder(energy, rough, band.variance, int(rough.argmax()), band.width_eV, flux)


def _absorbs_at(shoulder_eV: float, band: Band, details: Details) -> bool:
    """Whether the measured edge has the band's shoulder too, as silicon's phonon steps make it."""
    if not (details.joint and details.measured_edge):
        return False
    own = luminescence_edge(band, details.measurement.temperature_K, details.joint.log_scale)
    energy = np.linspace(shoulder_eV - band.width_eV / 2, shoulder_eV, 20)
    factor = details.measured_edge.shows(energy, np.interp(energy, own.energy_eV, own.value))
    return factor is not None and SHOULDER_SHOWN < factor < 1 / SHOULDER_SHOWN


def _with_instrument(
    dark_flux: Uncertain, details: Details, edge: MeasuredEdge, joined: bool = False
) -> Uncertain:
    """Add what splice, band-pass and collection leave open. A joint shows a band-pass itself."""
    given, blur = details.measurement, 0.0
    if edge.kind == "qe" and given.bandpass_nm:
        width = bandpass_eV(given.bandpass_nm, edge.onset_eV)
        blur = VARIANCE_DOUBT * dark_flux_gain(width, given.temperature_K)
    elif edge.kind == "qe" and given.bandpass_nm is None and not joined:
        blur = dark_flux_gain(USUAL_BANDPASS_STEPS * edge.step_eV, given.temperature_K)
    parts = {(WINDOWS, "splice"): details.splice_doubt, (ASSUMED, "band-pass"): min(blur, 1.0)}
    if (edge.kind == "qe") != (details.route == "el"):
        parts[ASSUMED, "collection"] = COLLECTION_DOUBT
    return dark_flux * relative(1.0, {**parts})


def _with_emission(dark_flux: Uncertain, details: Details, edge: MeasuredEdge) -> Uncertain:
    """An emission that was not used for F_0 still says how far to trust it."""
    band, joint, temperature = details.band, details.joint, details.measurement.temperature_K
    if joint:
        spread = joint.dark_flux.parts.get((WINDOWS, "joint"), 0.0) / joint.dark_flux.value
    elif band:
        # The radiative limit follows the band's energy, about one to one.
        apart_eV = abs(band.peak_eV - predicted_band(edge, temperature)[0])
        spread = apart_eV / 2 / (BOLTZMANN_EV_K * temperature)
    else:
        return dark_flux
    return dark_flux.widened(WINDOWS, "joint", spread * dark_flux.value)
