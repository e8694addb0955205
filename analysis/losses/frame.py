"""One frame of a spectrometer, measured against a reference spectrum."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..constants import Array
from ..core.curves import Spectrum, unchecked
from ..core.findings import Findings
from ..core.numerics import largest, widths
from ..fits.band import check_signal
from ..fits.spectrum.artefacts import (
    SECOND_ORDER_HALF_WIDTH_NM,
    clean,
    report_second_order,
    second_order_eV,
    warn_no_signal,
)
from .series import LEAST_COVERAGE

# A frame within this of the scaled reference has no spike, flat top or shift worth looking for.
SHAPE_TOLERANCE = 0.03
NOISE_TOLERANCE = 5.0
# A band that has moved by this much has changed the radiative limit by about as much.
LARGEST_SHIFT_EV = 0.003


@dataclass(frozen=True, eq=False)
class Template:
    """The reference on a frame's axis. `weight` sums a frame to its flux over the reference's.

    `slack` is how far the reference may be off in each pixel, and `masked` the second order.
    """

    energy_eV: Array
    laser_nm: float | None
    expected: Array
    slack: Array
    weight: Array
    masked: slice
    total: float
    coverage: float


class Match(NamedTuple):
    spectrum: Spectrum
    scale: float
    relative_noise: float


def make_template(
    shape: Spectrum, total: float, energy_eV: Array, laser_nm: float | None
) -> Template:
    expected = np.interp(energy_eV, shape.energy_eV, shape.flux, left=0.0, right=0.0)
    slack = SHAPE_TOLERANCE * np.abs(expected)
    if shape.sigma is not None:
        slack += NOISE_TOLERANCE * np.interp(energy_eV, shape.energy_eV, shape.sigma)
    # Far from the band a frame holds only noise.
    weight = widths(energy_eV) * (expected > 0.002 * expected.max())
    masked = slice(0, 0)
    if laser_nm:
        limits = second_order_eV(laser_nm, SECOND_ORDER_HALF_WIDTH_NM)
        masked = slice(*energy_eV.searchsorted(limits).tolist())
        weight[masked], slack[masked] = 0.0, np.inf
    seen = float(weight @ expected)
    weight /= seen or 1.0
    return Template(energy_eV, laser_nm, expected, slack, weight, masked, total, seen / total)


def match(frame: Spectrum, template: Template, found: Findings) -> Match | None:
    """The cleaned frame and its flux over the reference's, or None with a warning."""
    if template.coverage < LEAST_COVERAGE:
        found.warn(
            "emission_cut_off",
            f"This frame sees only {max(template.coverage, 0):.0%} of the emission band.",
            "Centre the spectrometer on the peak.",
        )
        return None
    flux, sigma, weight, expected = frame.flux, frame.sigma, template.weight, template.expected
    scale = float(weight.dot(flux))
    alike = False
    if sigma is not None and scale > 0:
        excess = np.abs(flux - scale * expected) - scale * template.slack - NOISE_TOLERANCE * sigma
        alike = largest(excess) < 0
    masked = template.masked
    if masked.stop > masked.start:
        flux = flux.copy()
        flux[masked] = scale * expected[masked]
    if sigma is None or not alike:
        bridged = Spectrum(frame.energy_eV, flux, sigma)
        if (cleaned := clean(bridged, None, found)) is None:
            return None
        flux = np.interp(frame.energy_eV, cleaned[0], cleaned[1], left=0.0, right=0.0)
        sigma = np.interp(frame.energy_eV, cleaned[0], cleaned[2])
        scale = float(weight.dot(flux))
    spread = weight * sigma
    noise = math.sqrt(spread.dot(spread))
    if scale <= 5 * noise:
        warn_no_signal(found)
        return None
    check_signal(noise / scale, found)
    if template.laser_nm and masked.stop > masked.start:
        step = widths(frame.energy_eV[masked])
        line, line_noise = float(step.dot(frame.flux[masked] - flux[masked])), step * sigma[masked]
        clear = line > 5 * math.sqrt(line_noise.dot(line_noise))
        report_second_order(template.laser_nm, line * clear, scale * template.total, found)
    if not alike:
        _check_shift(flux / scale, spread / scale, template, found)
    columns = {"energy_eV": frame.energy_eV, "flux": flux, "sigma": sigma}
    return Match(unchecked(Spectrum, **columns, absolute=frame.absolute), scale, noise / scale)


def _check_shift(flux: Array, spread: Array, template: Template, found: Findings) -> None:
    energy, weight = template.energy_eV, template.weight
    lever = energy - float(weight @ (template.expected * energy))
    shift = float(weight @ (flux * lever))
    if abs(shift) > LARGEST_SHIFT_EV + 4 * math.sqrt(spread**2 @ lever**2):
        found.warn(
            "spectrum_changed",
            f"The band lies {1e3 * shift:+.0f} meV from the reference, whose edge is in use.",
            "Take a new full spectrum at this spot.",
        )
