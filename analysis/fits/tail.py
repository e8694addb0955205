"""Continues a measured edge below its floor by a fit, where no luminescence shows the tail."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM, Array
from ..core.curves import Fraction
from ..core.findings import Findings
from ..core.measurement import TailModel, Window
from ..core.numerics import excess, first, fit_line, largest, least_squares, widths
from ..core.uncertainty import EXTRAPOLATION, NOISE, WINDOWS, Key, Uncertain, relative
from ..errors import Setting
from ..radiometry import black_body
from .edge import NAMES, READING_SIGMAS, MeasuredEdge
from .floor import DEEPEST_SHOULDER
from .urbach import SHALLOW_DOUBT, UrbachFit, log_alpha_d

TAIL_LENGTH_EV = 0.6
# Real tails depart from any smooth law by about this, in the logarithm, however quiet they are.
TAIL_ROUGHNESS = 0.05
# Gap fluctuations bend the logarithm, and such an edge steepens on under the floor: by at most
# this share, in CIGSe whose edge is cut at a percent.
MOST_STEEPENING = 0.6
# A tail that stays straight instead would at times diverge. That doubt counts as this much of F_0.
MOST_UNBENT = 0.15
# The slope under the floor is known no better than this, and the Urbach energy than that.
LEAST_SLOPE_DOUBT = 0.1
LEAST_URBACH_DOUBT = 0.05
# A Gaussian's curvature needs this fall of the readings, and this many standard errors.
GAUSSIAN_FALL = 100.0
GAUSSIAN_SIGMAS = 3.0
# There is a limit, and no mere bound, if the fit holds less than this share of F_0; and, for a
# tail wider than `WIDE_TAIL` kT, if edge × black body has fallen this far from its peak.
LARGEST_TAIL_SHARE = 0.5
WIDE_TAIL = 0.85
PAST_THE_PEAK = 0.8
# Tails wider than this many kT are those of disordered and organic absorbers, which may hide
# further states under the floor.
DISORDERED_TAIL = 0.6
# Another reasonable choice takes every reading that is this far above the floor as real.
BOLD_CUT = 10.0
# A fit that holds less than this share of F_0, a quarter of a millivolt, needs no warning.
NEGLIGIBLE_TAIL = 0.01
# Shares of the edge's height: a scan that ends above the first has not reached the tail, and from
# above the second no tail can be fitted.
TAIL_BEGINS, HIGHEST_ANCHOR = 0.03, 0.2


@dataclass(frozen=True, eq=False)
class Tail:
    """A measured curve that is continued below `anchor_eV` by a fit, which holds `share` of F_0.

    `least_dark_flux` is F_0 over the measured range. `dark_flux` is None if the fit gives none.
    """

    fit: UrbachFit | None
    edge: Fraction
    anchor_eV: float
    least_dark_flux: Uncertain
    dark_flux: Uncertain | None = None
    share: float = 1.0
    gaussian: bool = False


def attach_tail(
    edge: MeasuredEdge,
    temperature_K: float,
    model: TailModel,
    window: Window | None,
    found: Findings,
) -> Tail:
    """Fit the steepest straight stretch, and continue the trusted readings downwards with it."""
    points, kt = edge.points, BOLTZMANN_EV_K * temperature_K
    assert points.sigma is not None
    stop = int(points.energy_eV.searchsorted(edge.onset_eV + 2 * edge.rise_eV))
    usable = slice(stop - first((points.value < READING_SIGMAS * points.sigma)[:stop][::-1]), stop)
    inside = edge.stretch.straight if edge.stretch else None
    anchor = edge.trusted_eV if edge.stretch else float(points.energy_eV[min(usable.start, stop)])
    if by_hand := found.chosen(window, points.energy_eV[usable], "Urbach"):
        inside = slice(usable.start + by_hand.start, usable.start + by_hand.stop)
        anchor = float(points.energy_eV[inside.start])

    measured, emitted, parts = _measured_part(edge, anchor, temperature_K)
    least = relative(emitted.sum(), parts)
    bold = _bolder_anchor(edge, anchor)
    more = _measured_part(edge, bold, temperature_K)[1].sum() if bold < anchor else least.value
    least = least.widened(WINDOWS, "floor", min(more - least.value, least.value) / 2)
    if inside is None or measured.value[0] > HIGHEST_ANCHOR * edge.height:
        return Tail(None, measured, anchor, least)
    fitted = _fit(edge, usable, inside, model)
    if fitted is None:
        return Tail(None, measured, anchor, least)
    fit, slope_at, gaussian = fitted

    step = min(edge.rise_eV / 10, 0.002)
    depth = np.arange(step, min(TAIL_LENGTH_EV, anchor / 2), step)
    slope = slope_at(anchor - depth)
    weight = black_body(anchor - depth, temperature_K) * step

    def continued(factor: float) -> Array:
        return measured.value[0] * np.exp(-factor * np.cumsum(slope) * step)

    tail = continued(1.0)
    density = measured.value * black_body(measured.energy_eV, temperature_K)
    below = float(tail @ weight + density[0] * step / 2)
    total = least.value + below
    assert measured.sigma is not None
    whole = Fraction(
        np.concatenate((anchor - depth[::-1], measured.energy_eV)),
        np.concatenate((tail[::-1], measured.value)),
        np.concatenate((tail[::-1], measured.sigma)),
    )
    at_anchor, width = density[0] / largest(density), fit.energy.value / kt
    converges = slope[-1] * kt > 1 and (
        gaussian
        or (below < LARGEST_TAIL_SHARE * total and (width < WIDE_TAIL or at_anchor < PAST_THE_PEAK))
    )
    if not converges:
        return Tail(fit, whole, anchor, least)

    doubt = min(max(fit.energy.scatter / fit.energy.value / 2, LEAST_SLOPE_DOUBT), 0.5)
    wider, narrower = (least.value + continued(1 + sign * doubt) @ weight for sign in (-1, 1))
    hidden = 0.0 if gaussian else at_anchor * max(width - DISORDERED_TAIL, 0.0)
    # Whether the tail really goes on steepening, no reading shows.
    straight = measured.value[0] * np.exp(-min(fit.line.slope, slope[0]) * depth) @ weight
    unbent = 0.0 if gaussian else min(math.log((least.value + straight) / total) / 3, MOST_UNBENT)
    lower = float(np.interp(bold, whole.energy_eV, whole.value))
    bolder = more + (below - _between(whole, bold, anchor, temperature_K)) * (
        float(np.interp(bold, edge.energy_eV, edge.value)) / lower
    )
    mean_eV = anchor + (emitted @ (measured.energy_eV - anchor) - (tail * weight) @ depth) / total
    anchor_noise = float(np.interp(anchor, points.energy_eV, points.sigma) / measured.value[0])
    parts = {key: part * least.value / total for key, part in parts.items()}
    parts |= dark_flux_parts(edge, float(mean_eV), temperature_K)
    parts[NOISE, "anchor"] = below / total * anchor_noise
    parts[WINDOWS, "floor"] = math.log(max(bolder / total, 1.0)) / 2
    parts[EXTRAPOLATION, "tail"] = math.hypot(
        min(math.log(wider / narrower) / 2, 2.0), hidden, unbent
    )
    return Tail(fit, whole, anchor, least, relative(total, parts), below / total, gaussian)


def dark_flux_parts(edge: MeasuredEdge, mean_eV: float, temperature_K: float) -> dict[Key, float]:
    """How ln F_0, made about `mean_eV`, moves with the curve's scale, axis and temperature."""
    kt = BOLTZMANN_EV_K * temperature_K
    return {
        edge.kind: 1.0,
        "temperature": mean_eV / (kt * temperature_K),
        "edge_wavelength": (1 / kt - 4 / mean_eV) * mean_eV**2 / HC_EV_NM,
    }


def _measured_part(
    edge: MeasuredEdge, anchor_eV: float, temperature_K: float
) -> tuple[Fraction, Array, dict[Key, float]]:
    """The curve from the anchor up, what each point emits, and the sum's relative errors."""
    start = min(int(edge.energy_eV.searchsorted(anchor_eV, side="right")), edge.energy_eV.size - 1)
    energy = np.append(anchor_eV, edge.energy_eV[start:])
    value, density, doubt = (
        np.interp(energy, edge.energy_eV, column)
        for column in (edge.value, edge.noise_density, edge.doubt)
    )
    value, width = np.maximum(value, 1e-12 * edge.height), widths(energy)
    black = black_body(energy, temperature_K)
    emitted = value * black * width
    total = float(emitted.sum())
    parts = dark_flux_parts(edge, float(emitted @ energy) / total, temperature_K)
    parts[NOISE, "edge"] = math.sqrt((black / total) ** 2 @ (density * width))
    parts[WINDOWS, "interpolation"] = float((doubt * width) @ black) / total
    return Fraction(energy, value, np.sqrt(density / np.maximum(width, 1e-9))), emitted, parts


def _bolder_anchor(edge: MeasuredEdge, anchor_eV: float) -> float:
    points = edge.points
    count = int(points.energy_eV.searchsorted(anchor_eV))
    lowest = max(edge.floor.level, float(points.value[0]), DEEPEST_SHOULDER * edge.height / 100)
    reach = first((points.value[:count] < BOLD_CUT * lowest)[::-1])
    return float(points.energy_eV[count - reach]) if reach else anchor_eV


def _between(curve: Fraction, low: float, high: float, temperature_K: float) -> float:
    inside = (curve.energy_eV >= low) & (curve.energy_eV <= high)
    energy = curve.energy_eV[inside]
    return float((curve.value[inside] * black_body(energy, temperature_K)) @ widths(energy))


def _fit(
    edge: MeasuredEdge, usable: slice, inside: slice, model: TailModel
) -> tuple[UrbachFit, Callable[[Array], Array], bool] | None:
    """The Urbach fit, the tail's logarithmic slope at any energy, and whether it is Gaussian."""
    points = edge.points
    assert points.sigma is not None
    scale = max(edge.plateau, 1.0)
    x, y = points.energy_eV[inside], log_alpha_d(points.value[inside] / scale)
    doubt = np.hypot(points.sigma[inside], edge.floor.mean / 2)
    variance = (doubt / points.value[inside]) ** 2
    line = fit_line(x, y, variance, TAIL_ROUGHNESS)
    if line.slope <= 0:
        return None

    # Two decades above the window's start show whether the logarithm still bends.
    stop = inside.start + first(
        points.value[inside.start :] > GAUSSIAN_FALL * points.value[inside][0]
    )
    stop = max(min(stop, int(points.energy_eV.searchsorted(edge.onset_eV))), inside.stop)
    slope, bend, bend_sigma = _parabola(edge, slice(inside.start, stop), line.centre, scale)
    gaussian = model == "gaussian" and bend > GAUSSIAN_SIGMAS * bend_sigma
    if not gaussian:
        bend = excess(bend, bend_sigma)
    unsettled = min(bend * (x[-1] - x[0]), 0.5 * line.slope)
    shallow = SHALLOW_DOUBT * math.sqrt(points.value[inside.start] / edge.height)
    parts: dict[Key, float] = {
        (NOISE, "Urbach"): line.slope_sigma,
        (WINDOWS, "Urbach"): math.hypot(unsettled, max(LEAST_URBACH_DOUBT, shallow) * line.slope),
    }
    shown = slice(min(usable.start, inside.start), max(usable.stop, inside.stop))
    curve = points.energy_eV[shown], log_alpha_d(np.abs(points.value[shown]) / scale)
    fit = UrbachFit((float(x[0]), float(x[-1])), 1 / Uncertain(line.slope, parts), line, *curve)

    def slope_at(energy_eV: Array) -> Array:
        steepening = bend * (line.centre - energy_eV)
        if gaussian:
            return slope + steepening
        most = 0.0 if model == "urbach" else MOST_STEEPENING * line.slope
        return line.slope + np.clip(steepening, 0.0, most)

    return fit, slope_at, gaussian


def _parabola(
    edge: MeasuredEdge, inside: slice, centre_eV: float, scale: float
) -> tuple[float, float, float]:
    """The logarithm's slope at the centre, its growth per eV downwards, and that one's error."""
    points = edge.points
    assert points.sigma is not None
    x, value = points.energy_eV[inside] - centre_eV, np.abs(points.value[inside])
    if x.size < 4:
        return 0.0, 0.0, 0.0
    variance = (
        np.hypot(points.sigma[inside], edge.floor.mean / 2) / value
    ) ** 2 + TAIL_ROUGHNESS**2
    design = np.array([np.ones(x.size), x, -x * x / 2])
    (_, slope, bend), solver = least_squares(design, log_alpha_d(value / scale), 1 / variance)
    return float(slope), max(float(bend), 0.0), math.sqrt(solver[2] ** 2 @ variance)


def report_tail(
    tail: Tail, edge: MeasuredEdge, model: TailModel, explained: bool, found: Findings
) -> None:
    """Say what the radiative limit, or its bound, rests on.

    A fit is only noted if another warning has `explained` why it was needed.
    """
    name = NAMES[edge.kind]
    lowest = float(np.interp(tail.anchor_eV, edge.energy_eV, edge.value)) / edge.height
    if tail.fit is None or (not edge.floor.readings and lowest > TAIL_BEGINS):
        outcome = f"A guessed one holds {tail.share:.0%} of J_0."
        found.warn(
            "tail_missing",
            f"The {name} is known only down to {lowest:.0%} of its edge's height, at "
            f"{HC_EV_NM / tail.anchor_eV:.0f} nm, so its tail is missing. "
            + (outcome if tail.dark_flux else "The radiative limit has only an upper bound."),
            "Measure to longer wavelengths and with less noise, or add EL or PL.",
        )
        return
    urbach = f"Urbach tail of {1e3 * tail.fit.energy.value:.1f} meV"
    if tail.dark_flux is None:
        offer = model != "gaussian"
        found.warn(
            "tail_too_wide",
            f"Below {tail.anchor_eV:.3f} eV the {name} would go on as an {urbach}, which is too "
            "wide to give J_0. The radiative limit has only an upper bound."
            + ("" if offer else " The readings do not bend enough to fix a Gaussian."),
            "Add EL, PL or a sensitive QE."
            + (" For an organic cell, choose a Gaussian (Marcus) tail." if offer else ""),
            settings=(Setting("tail", "gaussian"),) if offer else (),
        )
        return
    text = (
        f"The {name} was continued below {tail.anchor_eV:.3f} eV by a fitted "
        f"{'Gaussian tail' if tail.gaussian else urbach}, which holds {tail.share:.0%} of J_0."
    )
    if explained or tail.share < NEGLIGIBLE_TAIL:
        found.note("tail_extrapolated", text)
    else:
        found.warn("tail_extrapolated", text, "EL or PL gives the tail far below the noise floor.")
