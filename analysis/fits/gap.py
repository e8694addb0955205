"""The gap and the width of an edge, from a Gaussian fitted to its derivative (Gharabeiki, 4.1)."""

import math
from dataclasses import dataclass

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM, Array
from ..core.curves import Spectrum
from ..core.findings import Findings
from ..core.measurement import Emission, Window
from ..core.numerics import crossing, derivative_kernel, first, largest, widths
from ..core.uncertainty import NOISE, WINDOWS, Uncertain
from ..errors import InputError
from ..radiometry import black_body
from .band import Band, prepare_band
from .edge import MeasuredEdge
from .joint import Joint

# Real edges are skewed, so the fits favour the low-energy flank. Levels are of the peak's height.
# The second low level serves where a shoulder keeps the flank from looking like a Gaussian's.
LOW_LEVELS = (0.1, 0.6)
HIGH_LEVELS = (0.9, 0.7, 0.5)
STEPS_PER_RISE = 10
SMOOTHING_STEPS = (3, 5, 7, 10, 13)
# Only an edge sharper than this has a cusp that needs the narrowest filter.
SHARP_EDGE_EV = 0.015
WANTED_NOISE = 0.02
# A Gauss-Newton step this small, in rises, leaves under a tenth of it to go.
LAST_STEP, MOST_STEPS = 0.02, 8
# The derivative has passed a maximum once it has fallen to one of these shares, tried in turn.
FALLEN_LEVELS = (0.6, 0.85)
# Luminescence alone is scaled to 1 at its peak, where its slope is 1/kT; a maximum is not far less.
LEAST_SLOPE_PER_EV = 15.0
# Bumps on the derivative's flanks of more than this share of its height call for more smoothing.
LARGEST_BUMPS = 0.15
# A band's full width at half maximum, in sigmas of the edge that emits it.
WIDTH_IN_RISES = 2.6
# A gap within this sets the laser to one sun within a percent.
GOOD_ESTIMATE_EV = 0.006
# Broader emission comes from charge-transfer or defect states.
WIDEST_BAND_EV = 0.19
# A square-root edge emits nearer to its gap than an error function does; this lies between.
SKEWED_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class Flank:
    """A curve to differentiate, with a guess of its sigma and of the range that holds its rise.

    `lever_eV` is the relative change of each point per unit tilt of the emission.
    """

    energy_eV: Array
    value: Array
    noise_density: Array
    rise_eV: float
    limits: Window
    lever_eV: Array | None = None
    levels_off: bool = True


@dataclass(frozen=True, eq=False)
class GapFit:
    window: Window
    gap_eV: Uncertain
    width_eV: Uncertain
    rau_gap_eV: Uncertain | None
    energy_eV: Array
    derivative: Array
    gaussian: Array


def measured_flank(measured: MeasuredEdge, joint: Joint | None = None) -> Flank:
    """The measured curve, or with a `joint` the one that luminescence dominates."""
    rise = measured.rise_eV
    limits = (measured.onset_eV - 4 * rise, measured.onset_eV + 6 * rise)
    if joint is None:
        return Flank(measured.energy_eV, measured.value, measured.noise_density, rise, limits)
    edge = joint.edge
    assert edge.sigma is not None
    density = edge.sigma**2 * widths(edge.energy_eV)
    lever = joint.share * (edge.energy_eV - joint.centre_eV)
    return Flank(edge.energy_eV, edge.value, density, rise, limits, lever)


def emission_flank(band: Band, temperature_K: float) -> Flank:
    """Emission / black body alone, on a scale of about 1."""
    energy = band.energy_eV
    log_value = band.log_flux - np.log(black_body(energy, temperature_K))
    value = np.exp(log_value - log_value[band.peak])
    # Heights are relative to the peak, where the edge has barely begun if it is a broad one.
    rise = band.width_eV / WIDTH_IN_RISES
    shift = rise**2 / (BOLTZMANN_EV_K * temperature_K)
    limits = (band.peak_eV - 3 * rise, band.peak_eV + shift + 4 * rise)
    density = band.variance * value**2 * widths(energy)
    return Flank(energy, value, density, rise, limits, energy - band.peak_eV, levels_off=False)


def fit_gap(
    edge: Flank, temperature_K: float, window: Window | None, found: Findings
) -> GapFit | None:
    """Mean and spread of three fits, or one fit in a window set by hand. None without a maximum."""
    step = edge.rise_eV / STEPS_PER_RISE
    low, high = edge.limits
    if window:
        low, high = min(low, *window), max(high, *window)
    pad = SMOOTHING_STEPS[-1] * step
    # Zeros may stand in below a curve that has fallen, but not below one that was cut.
    fallen = edge.value[0] < LOW_LEVELS[0] / 2 * largest(edge.value)
    lowest = edge.energy_eV[0] - (pad if fallen else 0.0)
    grid = np.arange(max(low - pad, lowest), min(high + pad, edge.energy_eV[-1]), step)
    if grid.size < 3 * SMOOTHING_STEPS[-1]:
        return None
    value = np.interp(grid, edge.energy_eV, edge.value)
    variance = np.interp(grid, edge.energy_eV, edge.noise_density) / step

    # The least smoothing that shows the peak clearly: more would widen a sharp edge.
    found_peak = None
    for half in SMOOTHING_STEPS[1:] if edge.rise_eV > SHARP_EDGE_EV else SMOOTHING_STEPS:
        kernel = derivative_kernel(half) / step
        slope = np.correlate(value, kernel)
        noise = np.sqrt(np.correlate(variance, kernel**2))
        if (peak := _first_peak(slope, noise, edge.levels_off)) is not None:
            found_peak = (half, kernel, slope, peak)
            quiet = noise[min(peak + STEPS_PER_RISE, noise.size - 1)] < WANTED_NOISE * slope[peak]
            if quiet and _single_peak(slope, peak):
                break
    if found_peak is None:
        return None
    half, kernel, slope, peak = found_peak
    energy = grid[half:-half]

    def falls_to(level: float, direction: int) -> float | None:
        return crossing(energy, slope, peak, level * slope[peak], direction)

    if by_hand := found.chosen(window, energy, "edge"):
        starts, ends = [float(energy[by_hand][0])], [float(energy[by_hand][-1])]
    else:
        foot = _foot(energy, slope, peak)
        starts = [max(falls_to(level, -1) or foot, foot) for level in LOW_LEVELS]
        ends = [end for level in HIGH_LEVELS if (end := falls_to(level, +1))]
    if not ends:
        return None

    def within(low: float, high: Array | float) -> Array:
        """End points count by the part of their cell inside, so the result moves smoothly."""
        depth = np.minimum(energy - low, high - energy) / step + 0.5
        return np.minimum(np.maximum(depth, 0.0), 1.0)

    for start in starts:
        inside = within(start, np.array(ends)[:, None])
        if fits := _fit_gaussians((energy - energy[peak]) / edge.rise_eV, slope, inside):
            centres, sigmas, responses, gaussian = fits
            centres = energy[peak] + centres * edge.rise_eV
            beyond = min(ends[-1] + edge.rise_eV / 2, energy[-1])
            if start < centres.min() and centres.max() < beyond:
                break
    else:
        return None
    lever = (
        None if edge.lever_eV is None else value * np.interp(grid, edge.energy_eV, edge.lever_eV)
    )

    def uncertain(name: str, results: list[float], response: Array, shifts: bool) -> Uncertain:
        """`response` is the result's derivative by each point of the smoothed slope."""
        response = np.correlate(response, kernel[::-1], "full")
        mean = sum(results) / len(results)
        spread = math.sqrt(sum((r - mean) ** 2 for r in results) / max(len(results) - 1, 1))
        noise = math.sqrt(variance.dot(response * response))
        number = Uncertain(mean, {(NOISE, name): noise, (WINDOWS, name): spread})
        if lever is not None:
            tilt = number.parts["tilt"] = float(response.dot(lever))
            number.parts["temperature"] = -tilt / (BOLTZMANN_EV_K * temperature_K**2)
        if shifts:
            axis = "edge_wavelength" if lever is None else "wavelength"
            number.parts[axis] = -(mean**2) / HC_EV_NM
        return number

    gap = uncertain("gap", centres.tolist(), responses[0] * edge.rise_eV, True)
    width = uncertain("width", (sigmas * edge.rise_eV).tolist(), responses[1] * edge.rise_eV, False)
    rau = None
    if (left := falls_to(0.5, -1)) and (right := falls_to(0.5, +1)):
        centroid, response = _centroid(energy, slope, within(left, right), (left, right), peak)
        rau = uncertain("Rau's gap", [centroid], response, True)
        # A skewed edge makes the centroid depend on its limits, as it does the Gaussian's centre.
        rau = rau.widened(WINDOWS, "Rau's gap", gap.parts[WINDOWS, "gap"])
    return GapFit((start, ends[len(ends) // 2]), gap, width, rau, energy, slope, gaussian)


def _first_peak(slope: Array, noise: Array, levels_off: bool) -> int | None:
    """The first clear maximum. Without a plateau the slope may rise again, as on a hot wing."""
    highest = np.maximum.accumulate(slope - 2 * noise)
    tall = highest > (max(highest[-1] / 2, 0.0) if levels_off else LEAST_SLOPE_PER_EV)
    for level in FALLEN_LEVELS:
        fallen = first(tall & (slope + noise < level * highest))
        if fallen < slope.size:
            peak = int((slope - noise)[:fallen].argmax())
            return peak if slope[peak] > 5 * noise[peak] else None
    return None


def _foot(energy: Array, slope: Array, peak: int) -> float:
    """Where the low flank stops falling, if a second step or a shoulder lies below the edge."""
    outward = slope[peak::-1]
    risen = first(outward - np.minimum.accumulate(outward) > LARGEST_BUMPS / 2 * outward[0])
    return float(
        energy[peak - int(outward[:risen].argmin())] if risen < outward.size else energy[0]
    )


def _single_peak(slope: Array, peak: int) -> bool:
    """Whether the flanks are free of bumps, such as fringes and a change of detector leave."""
    start = max(peak - 2 * STEPS_PER_RISE, 0)
    near = slope[start : peak + 2 * STEPS_PER_RISE]
    path = float(np.abs(near[1:] - near[:-1]).sum())
    return path - (2 * slope[peak] - near[0] - near[-1]) < LARGEST_BUMPS * slope[peak]


def _centroid(
    energy: Array, slope: Array, inside: Array, ends: Window, peak: int
) -> tuple[float, Array]:
    """The centroid between the half maxima, and its derivative by each point of the slope."""
    area = float(inside.dot(slope))
    centroid = float(inside.dot(slope * energy)) / area
    response = inside * (energy - centroid) / area
    # The half maxima move too, with the slope there and with the peak's height.
    for end in ends:
        i = max(int(energy.searchsorted(end)), 1)
        moved = float((end - centroid) * slope[peak] / (2 * area * abs(slope[i] - slope[i - 1])))
        response[i] += moved
        response[peak] -= moved / 2
    return centroid, response


def _fit_gaussians(x: Array, y: Array, inside: Array) -> tuple[Array, Array, Array, Array] | None:
    """Least squares of exp(a + b x + c x^2) for each row of weights.

    A weighted fit to ln y starts the Gauss-Newton steps. Returns centres, sigmas, the derivatives
    of their two means by y, and the middle fit's curve.
    """
    square = x * x
    powers = np.array((np.ones(x.size), x, square, square * x, square * square))
    design = powers[:3]
    model = np.maximum(y, 1e-3 * largest(y))
    residual, terms = model * np.log(model), np.zeros((len(inside), 3))
    inverse = weighted = terms
    for attempt in range(MOST_STEPS):
        weighted = inside * model
        inverse = np.array([_invert(*row) for row in (weighted * model).dot(powers.T).tolist()])
        change = np.vecdot(inverse, (weighted * residual).dot(design.T)[:, None])
        terms = terms + change
        model = np.exp(np.minimum(terms.dot(design), 100))
        if attempt and largest(np.abs(change).ravel()) < LAST_STEP:
            break
        residual = y - model
    b, c = terms[:, 1], terms[:, 2]
    if not largest(c) < 0:
        return None
    variances = -0.5 / c
    centres, sigmas = b * variances, np.sqrt(variances)
    by_b, by_c = inverse[:, 1].dot(design) * weighted, inverse[:, 2].dot(design) * weighted
    share = variances / len(inside)
    by_centre = share.dot(by_b) + (2 * centres * share).dot(by_c)
    return (
        centres,
        sigmas,
        np.array([by_centre, (share * sigmas).dot(by_c)]),
        model[len(inside) // 2],
    )


def _invert(m0: float, m1: float, m2: float, m3: float, m4: float) -> tuple[tuple[float, ...], ...]:
    """The inverse of a parabola's normal matrix, from its moments; zeros if it has none."""
    a, b, c = m2 * m4 - m3 * m3, m2 * m3 - m1 * m4, m1 * m3 - m2 * m2
    determinant = m0 * a + m1 * b + m2 * c
    k = 1 / determinant if determinant > 0 else 0.0
    d, e, f = m0 * m4 - m2 * m2, m1 * m2 - m0 * m3, m0 * m2 - m1 * m1
    return (a * k, b * k, c * k), (b * k, d * k, e * k), (c * k, e * k, f * k)


def estimate_gap_eV(spectrum: Spectrum, temperature_K: float) -> float:
    """The gap from one luminescence spectrum alone, good enough to set the laser to one sun."""
    found = Findings()
    band = prepare_band(Emission(spectrum), None, temperature_K, None, found)
    if band is None:
        raise InputError(f"{found.warnings[-1].message} {found.warnings[-1].remedy}")
    fit = fit_gap(emission_flank(band, temperature_K), temperature_K, None, found)
    if fit and fit.gap_eV.scatter < GOOD_ESTIMATE_EV:
        return fit.gap_eV.value
    # An error-function edge emits a Gaussian, sigma^2/kT below the gap, convolved with exp(-E/kT).
    kt = BOLTZMANN_EV_K * temperature_K
    high = crossing(band.energy_eV, band.height, band.peak, 0.5, +1) or float(band.energy_eV[-1])
    variance = max((band.width_eV / 2.355) ** 2 - (0.75 * kt) ** 2, 0.0)
    return high - band.width_eV / 2 - 0.6 * kt + min(SKEWED_SHARE * variance / kt, 0.25)
