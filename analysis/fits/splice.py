"""Makes one QE of several: a sensitive curve carries the full one on below its floor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..constants import HC_EV_NM, Array
from ..core.curves import Fraction
from ..core.findings import Findings
from ..core.numerics import excess, first, rms, widths
from ..radiometry import sun_flux_above
from .edge import ONSET, MeasuredEdge, prepare_edge

# The scale is taken where both curves are this far above the full one's floor.
SCALED_ABOVE_FLOOR = 20.0
# Two monochromators' axes and band-passes differ by about this, which spoils a ratio on a flank.
SCAN_MISMATCH_EV = 0.003
RATIO_SCATTER = 0.02
# The scale is taken no further above the edge than this: bias light changes a QE in the blue.
SCALE_REACH_EV = 0.35
# Curves that differ by more than this, in the logarithm, where they meet: 2.5 mV at 296 K.
POOR_SPLICE = 0.1
FEWEST_COMMON_READINGS = 2


class Spliced(NamedTuple):
    """`doubt` is the relative error that the splices leave in the tail."""

    curve: Fraction
    doubt: float


def splice(curves: Sequence[Fraction], found: Findings) -> Spliced:
    """The curve that spans the most sunlight sets the scale, whatever their order."""
    if len(curves) == 1:
        return Spliced(curves[0], 0.0)

    def sunlight(curve: Fraction) -> float:
        """Far below the gap a sensitive curve spans sunlight that the cell does not take."""
        strong = curve.energy_eV[curve.value >= ONSET * curve.value.max()]
        return sun_flux_above(strong[0]) - sun_flux_above(strong[-1]) if strong.size else 0.0

    full, *others = sorted(curves, key=sunlight, reverse=True)
    doubt = 0.0
    for other in sorted(others, key=lambda curve: -curve.energy_eV[0]):
        joined = _splice_two(full, other, found)
        if joined is None:
            found.warn(
                "qe_not_spliced",
                f"The QE from {other.wavelength_nm[-1]:.0f} to {other.wavelength_nm[0]:.0f} nm "
                "has no readings above the floor in common with the other, and is not used.",
                "Let the curves overlap on the edge, and check that they are of one cell.",
            )
        else:
            full, doubt = joined.curve, math.hypot(doubt, joined.doubt)
    return Spliced(full, doubt)


def _splice_two(full: Fraction, other: Fraction, found: Findings) -> Spliced | None:
    edge = prepare_edge(full, "qe")
    energy, value = (edge.energy_eV, edge.value) if edge else (full.energy_eV, full.value)
    x = other.energy_eV
    own = np.interp(x, energy, value, left=0.0, right=0.0)
    common = (own > (SCALED_ABOVE_FLOOR * edge.floor.level if edge else 0.0)) & (other.value > 0)
    if np.count_nonzero(common) < FEWEST_COMMON_READINGS:
        return None
    reach = max(x[common][0], edge.onset_eV if edge else 0.0) + SCALE_REACH_EV
    common &= x <= max(reach, x[common][FEWEST_COMMON_READINGS - 1])
    x, log_own = x[common], np.log(own[common])
    ratio = log_own - np.log(other.value[common])
    steepness = np.diff(log_own, append=log_own[-1]) / np.maximum(widths(x), 1e-9)
    steepness[-1] = steepness[-2]
    weight = 1 / (RATIO_SCATTER**2 + (SCAN_MISMATCH_EV * steepness) ** 2)
    log_scale = float(weight @ ratio / weight.sum())

    meeting = _meeting_point(x, ratio - log_scale, edge)
    low, high = other.energy_eV < x[meeting], full.energy_eV >= x[meeting]
    scale, sigma = math.exp(log_scale), None
    if full.sigma is not None and other.sigma is not None:
        sigma = np.concatenate((scale * other.sigma[low], full.sigma[high]))
    curve = Fraction(
        np.concatenate((other.energy_eV[low], full.energy_eV[high])),
        np.concatenate((scale * other.value[low], full.value[high])),
        sigma,
    )
    # Had the curves met lower down, the tail would be off by their ratio there.
    flank = slice(0, meeting + 1)
    doubt = excess(rms(ratio[flank] - log_scale), RATIO_SCATTER) / 2
    found.note(
        "qe_spliced",
        f"Beyond {HC_EV_NM / x[meeting]:.0f} nm the QE is from a second curve, times {scale:.3g}.",
    )
    if abs(ratio[meeting] - log_scale) > POOR_SPLICE or doubt > 2 * POOR_SPLICE:
        found.warn(
            "poor_splice",
            "The QE curves differ in shape where they overlap, by "
            f"{math.expm1(min(rms(ratio - log_scale), 9)):.0%}.",
            "Check both wavelength axes and band-passes, and that the curves are of one cell.",
        )
    return Spliced(curve, doubt)


def _meeting_point(x: Array, deviation: Array, edge: MeasuredEdge | None) -> int:
    """Going up from the onset, the first reading at which the two agree about as well as at any.

    The whole flank then comes from one instrument, and a step would not distort its derivative.
    """
    start = min(int(x.searchsorted(edge.onset_eV)), x.size - 1) if edge else 0
    size = np.abs(deviation[start:])
    return start + first(size <= size.min() + RATIO_SCATTER)
