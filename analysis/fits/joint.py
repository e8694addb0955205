"""Joins the tail that luminescence gives to the directly measured edge (Gharabeiki, Eq. 19)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM, Array
from ..core.curves import Fraction, unchecked
from ..core.findings import Findings
from ..core.measurement import Window
from ..core.numerics import fit_line, run_around, running_mean, widths
from ..core.uncertain import NOISE, WINDOWS, Uncertain, relative
from ..errors import InputError
from ..radiometry import black_body
from .band import Band
from .direct import NAMES, Direct, Kind

# How well two instruments' energy axes agree. It steers the joint away from the steep flank.
AXIS_MISMATCH_EV = 0.001
POOR_JOINT = 0.05


@dataclass(frozen=True, eq=False)
class Joint:
    """Luminescence / black body is `edge` times exp(`log_scale`), matched about `centre_eV`.

    `share` is the weight of the luminescence in each point of `edge`, and `dark_flux` is F_0.
    """

    window: Window
    centre_eV: float
    log_scale: float
    edge: Fraction
    share: Array
    dark_flux: Uncertain


class Overlap(NamedTuple):
    """The band's `bins` in which the direct curve is above its floor, and that curve there.

    `variance` is that of the logarithm of emission over curve.
    """

    kind: Kind
    bins: slice
    value: Array
    log_value: Array
    variance: Array


def overlap(band: Band, direct: Direct) -> Overlap:
    """Raises InputError if the two cannot belong to one sample."""
    value = np.interp(band.energy_eV, direct.energy_eV, direct.value, left=0.0, right=0.0)
    bins = run_around(value > 4 * direct.floor, int(value.argmax()))
    too_blue = band.peak_eV > direct.onset_eV + 3 * direct.rise_eV + 0.15
    if bins.stop - bins.start < 3 or too_blue:
        raise InputError(
            f"The emission ({band.energy_eV[0]:.2f}-{band.energy_eV[-1]:.2f} eV) and the edge of "
            f"the {NAMES[direct.kind]} (at {direct.onset_eV:.2f} eV) do not overlap above their "
            "noise. Check that both belong to one sample, and their units."
        )
    energy, value = band.energy_eV[bins], value[bins]
    density = np.interp(energy, direct.energy_eV, direct.noise_density)
    variance = band.variance[bins] + density / (widths(band.energy_eV)[bins] * value**2)
    return Overlap(direct.kind, bins, value, np.log(value), variance)


def join(
    band: Band,
    direct: Direct,
    both: Overlap,
    temperature_K: float,
    window: Window | None,
    found: Findings,
) -> Joint:
    """Scale emission / black body to the direct curve where both are good, and blend the two."""
    energy, value, log_value, noise = (
        band.energy_eV[both.bins],
        both.value,
        both.log_value,
        both.variance,
    )
    ratio = band.log_flux[both.bins] - log_value - np.log(black_body(energy, temperature_K))
    steepness = (log_value[1:] - log_value[:-1]) / (energy[1:] - energy[:-1])
    steepness = running_mean(np.concatenate((steepness, steepness[-1:])), 2)
    # These errors are common to neighbouring bins, so they do not average out as noise does.
    bias = (direct.floor / value) ** 2 + (AXIS_MISMATCH_EV * steepness) ** 2
    spread = noise + 4 * bias
    doubt = spread + 0.003**2

    local = running_mean(doubt, 2)
    best = int(local.argmin())
    inside = found.chosen(window, energy, "joint")
    if inside is None:
        inside = run_around(local < 6 * local[best], best)
        inside = slice(max(min(inside.start, best - 2), 0), max(inside.stop, best + 3))
    weight = 1 / doubt[inside]
    weight /= weight.sum()
    centre, log_scale = float(weight.dot(energy[inside])), float(weight.dot(ratio[inside]))
    scale_noise = math.sqrt(weight**2 @ noise[inside])
    # A slope of the ratio says how much the scale depends on where the window lies.
    trend = fit_line(energy[inside], ratio[inside], doubt[inside])
    reach = math.sqrt(weight @ (energy[inside] - centre) ** 2)
    drift = reach * math.sqrt(max(trend.slope**2 - 4 * trend.slope_sigma**2, 0.0))
    offset = abs(direct.offset) * float(weight @ (1 / value[inside])) / 2
    _check(ratio - log_scale, spread, math.hypot(scale_noise, drift, offset), found)

    limits = (float(energy[inside][0]), float(energy[inside][-1]))
    edge, share = _blend(band, direct, temperature_K, log_scale, limits)
    emitted = edge.value * black_body(edge.energy_eV, temperature_K) * widths(edge.energy_eV)
    below = band.below_range * math.exp(-log_scale)
    within = float(emitted.sum())
    dark_flux = within + below
    tail = (float(share.dot(emitted)) + below) / dark_flux
    tilt = float((share * emitted) @ (edge.energy_eV - centre)) / dark_flux
    kt = BOLTZMANN_EV_K * temperature_K
    wing_slope = float(weight.dot(steepness[inside])) + 2 / centre - 1 / kt
    parts = {
        direct.kind: 1.0,
        "tilt": tilt,
        # Only the direct part's black body moves with the temperature; the tail follows the joint.
        "temperature": (float(emitted.dot(edge.energy_eV)) / within - tilt) / (kt * temperature_K),
        "wavelength": -tail * wing_slope * centre**2 / HC_EV_NM,
        (NOISE, "joint"): tail * scale_noise,
        (WINDOWS, "joint"): tail * math.hypot(drift, offset),
    }
    if band.total:
        # The tail is the emission itself, and shares the errors of its integral.
        own = {key: part for key, part in band.total.parts.items() if not isinstance(key, str)}
        parts |= {key: tail * part / band.total.value for key, part in own.items()}
    return Joint(limits, centre, log_scale, edge, share, relative(dark_flux, parts))


def luminescence_edge(band: Band, temperature_K: float, log_scale: float) -> Fraction:
    """Emission / black body over the emission window, with the noise left unclipped."""
    bins = band.bins
    assert bins.sigma is not None
    factor = math.exp(-log_scale) / black_body(bins.energy_eV, temperature_K)
    return unchecked(
        Fraction, energy_eV=bins.energy_eV, value=bins.flux * factor, sigma=bins.sigma * factor
    )


def _blend(
    band: Band, direct: Direct, temperature_K: float, log_scale: float, window: Window
) -> tuple[Fraction, Array]:
    """Luminescence below the joint, the direct curve above, and their weighted mean within."""
    tail = luminescence_edge(band, temperature_K, log_scale)
    assert tail.sigma is not None
    count = int(tail.energy_eV.searchsorted(window[1], side="right"))
    near, own_value, own = tail.energy_eV[:count], tail.value[:count], tail.sigma[:count] ** 2
    above = int(direct.energy_eV.searchsorted(near[-1], side="right"))
    energy = np.concatenate((near, direct.energy_eV[above:]))
    value = np.interp(energy, direct.energy_eV, direct.value)
    variance = np.interp(energy, direct.energy_eV, direct.noise_density) / widths(energy)
    doubt = variance[:count] + 4 * direct.floor**2
    share = doubt / (doubt + own)
    share[: near.searchsorted(window[0])] = 1.0
    value[:count] += share * (own_value - value[:count])
    variance[:count] = (1 - share) ** 2 * variance[:count] + share * share * own
    edge = unchecked(Fraction, energy_eV=energy, value=value, sigma=np.sqrt(variance))
    return edge, np.concatenate((share, np.zeros(energy.size - count)))


def _check(deviation: Array, variance: Array, scale_error: float, found: Findings) -> None:
    departs = np.abs(deviation) > 0.15 + 3 * np.sqrt(variance)
    if np.count_nonzero(departs) > max(0.15 * departs.size, 2):
        factor = math.exp(min(float(np.abs(deviation[departs]).mean()), 50))
        found.warn(
            "reciprocity_broken",
            "Emission / black body does not follow the measured edge: their shapes differ by a "
            f"factor of {factor:.2g}. The radiative limit depends on where they are joined.",
            "Check the temperature, both wavelength axes, and that both come from the same spot. "
            "Defect emission and phase segregation do this too.",
        )
    if scale_error > POOR_JOINT:
        found.warn(
            "poor_joint",
            f"The luminescence tail is tied to the measured edge only within {scale_error:.0%}.",
            "Average the spectrum's high-energy wing and the edge for longer, or move the joint.",
        )
