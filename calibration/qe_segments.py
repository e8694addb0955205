"""One QE from the segments of a sensitive scan, each with its own long-pass and gain.

Neighbouring segments share wavelengths. Across a change of gain, the ratio there is the amplifier's
error, and is divided out. Across a change of long-pass, the difference is stray light that the
longer one blocks, and is subtracted:

    measured QE = QE + stray
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..analysis import Fraction
from ..analysis.constants import Array
from .qe import Point, beam_through, qe_and_sigma, scan_of
from .records import QERecord

# Neighbouring segments share at least so many wavelengths.
OVERLAP = 2
# A reading is above the floor at this many times the noise.
FLOOR_SIGMAS = 3.0
# On a steep flank, a grating that returns within 0.1 nm changes a reading by this much.
REPEATABILITY = 0.02
# A preamplifier's highest gains lose up to half of a chopped signal. Its steps are tenfold.
PLAUSIBLE_GAIN = (0.3, 1.3)
# No monochromator has more stray light than this share of the plateau.
MOST_STRAY = 0.01
# Stray light is measured at a segment's end, and changes along it by about this much.
STRAY_DOUBT = 0.3
# Segments that differ by more than this cannot both be right, and the later one is dropped.
USABLE_RATIO = 0.7
# A curve has ended on a level if its last readings lie within this factor, noise aside.
LEVEL_READINGS, LEVEL_FACTOR = 4, 1.5


@dataclass(frozen=True, eq=False)
class Segment:
    """`gain_V_A` is None for the rig's own. `qe` has been multiplied by `scale`, less `stray`."""

    long_pass_nm: float
    gain_V_A: float | None
    wavelength_nm: Array
    qe: Array
    sigma: Array
    scale: float = 1.0
    stray: float = 0.0

    @property
    def name(self) -> str:
        filter_ = f"LP{self.long_pass_nm:g}" if self.long_pass_nm else "no LP"
        return (
            f"{filter_}, {self.gain_V_A:.0e} V/A".replace("e+0", "e") if self.gain_V_A else filter_
        )

    def scaled(self, scale: float, doubt: float) -> "Segment":
        qe = self.qe * scale
        return replace(self, qe=qe, sigma=np.hypot(self.sigma * scale, qe * doubt), scale=scale)

    def less(self, stray: float) -> "Segment":
        sigma = np.hypot(self.sigma, STRAY_DOUBT * stray)
        return replace(self, qe=self.qe - stray, sigma=sigma, stray=stray)


@dataclass(frozen=True, eq=False)
class SplicedQE:
    """`used` marks each segment's readings that are in the `curve`.

    The `floor` is a QE: of the noise with the beam blocked or, if it `ends_level`, of that level.
    `mismatches` says which neighbours disagree.
    """

    curve: Fraction
    segments: tuple[Segment, ...]
    used: tuple[Array, ...]
    floor: float
    ends_level: bool
    mismatches: tuple[str, ...]


def splice_segments(points: Sequence[Point], record: QERecord) -> SplicedQE | None:
    """`points` are in the order taken. None until there are two."""
    segments = _segments(points, record)
    if not segments or segments[0].qe.size < 2:
        return None
    mismatches: list[str] = []
    segments = _less_stray_light(_tied_across_gains(segments, mismatches), mismatches)
    ends_nm = [*(later.wavelength_nm[0] for later in segments[1:]), math.inf]
    # A reading that was more stray light than signal says little.
    used = tuple(
        (own.wavelength_nm < end_nm) & ((own.qe > own.stray) | (not own.stray))
        for own, end_nm in zip(segments, ends_nm, strict=True)
    )
    nm, qe, sigma = np.hstack(
        [
            np.array([s.wavelength_nm, s.qe, s.sigma])[:, u]
            for s, u in zip(segments, used, strict=True)
        ]
    )
    if nm.size < 2:
        return None
    noise_floor = FLOOR_SIGMAS * _blocked_noise(points, record, segments[-1])
    last, noise = qe[-LEVEL_READINGS:], sigma[-LEVEL_READINGS:]
    level = float(np.median(last))
    flat = (last - noise).max() < LEVEL_FACTOR * (last + noise).min()
    ends_level = flat and noise_floor < level < MOST_STRAY * qe.max()
    return SplicedQE(
        Fraction.from_units(nm, qe, sigma=sigma),
        tuple(segments),
        used,
        level if ends_level else noise_floor,
        bool(ends_level),
        tuple(mismatches),
    )


def _segments(points: Sequence[Point], record: QERecord) -> list[Segment]:
    """Each gain has its own phase, and its own readings with the beam blocked."""
    segments = []
    for long_pass_nm, gain in dict.fromkeys((p.long_pass_nm, p.gain_V_A) for p in points):
        alike = [point for point in points if point.gain_V_A == gain]
        own = [point for point in alike if point.blocked or point.long_pass_nm == long_pass_nm]
        scan = scan_of(own)
        qe, sigma = qe_and_sigma(scan, record, long_pass_nm, scan_of(alike).phase())
        if (known := np.isfinite(qe)).any():
            nm = scan.wavelength_nm[known]
            segments.append(Segment(long_pass_nm, gain, nm, qe[known], sigma[known]))
    return segments


def _shared(earlier: Segment, later: Segment) -> tuple[Array, Array, Array]:
    """Both QEs at the wavelengths that they share, and the variance of their difference."""
    _, ours, theirs = np.intersect1d(
        earlier.wavelength_nm, later.wavelength_nm, return_indices=True
    )
    variance = earlier.sigma[ours] ** 2 + (REPEATABILITY * earlier.qe[ours]) ** 2
    return earlier.qe[ours], later.qe[theirs], variance + later.sigma[theirs] ** 2


def _tied_across_gains(segments: list[Segment], mismatches: list[str]) -> list[Segment]:
    tied, scale, doubt = segments[:1], 1.0, 0.0
    for earlier, later in pairwise(segments):
        if later.gain_V_A != earlier.gain_V_A:
            before, after, variance = _shared(earlier, later)
            power = float(before @ (before / variance))
            ratio = float(before @ (after / variance)) / power if power else 0.0
            if not PLAUSIBLE_GAIN[0] < ratio < PLAUSIBLE_GAIN[1]:
                mismatches.append(
                    f"At {later.gain_V_A:g} V/A the signal is {ratio:.2g} times what that "
                    "gain should give."
                )
            if ratio <= 0:
                break
            scale, doubt = scale / ratio, math.hypot(doubt, 1 / math.sqrt(power))
        tied.append(later.scaled(scale, doubt))
    return tied


def _less_stray_light(segments: list[Segment], mismatches: list[str]) -> list[Segment]:
    """From the red end, so that each long-pass is held against one that is clean already."""
    most, clean, stray = MOST_STRAY * float(segments[0].qe.max()), segments[-1:], 0.0
    for earlier in reversed(segments[:-1]):
        later = clean[0]
        before, after, variance = _shared(earlier, later)
        if later.long_pass_nm != earlier.long_pass_nm and before.size:
            excess = _stray_light(before - after, variance, most)
            stray = excess or 0.0
            if excess is None:
                ratio = float(after.sum() / before.sum())
                usable = USABLE_RATIO < ratio < 1 / USABLE_RATIO
                clean = clean if usable else []
                mismatches.append(
                    f"At {later.wavelength_nm[0]:g} nm the QE through the {later.long_pass_nm:g} "
                    f"nm long-pass is {ratio:.2g} times that before it"
                    f"{'' if usable else ', so the scan is not used from there on'}."
                )
        clean.insert(0, earlier.less(stray))
    return clean


def _stray_light(difference: Array, variance: Array, most: float) -> float | None:
    """None if stray light cannot explain the difference: it is small, and the same all along."""
    excess = float(np.average(difference, weights=1 / variance))
    if abs(excess) < FLOOR_SIGMAS / math.sqrt(np.sum(1 / variance)):
        return 0.0
    allowed = FLOOR_SIGMAS * np.sqrt(variance) + STRAY_DOUBT * excess
    level = np.abs(difference - excess) < allowed
    return excess if 0 < excess < most and level[:OVERLAP].all() else None


def _blocked_noise(points: Sequence[Point], record: QERecord, last: Segment) -> float:
    """As a QE at the scan's end. Before the beam has been blocked, the last reading's own."""
    own = [point for point in points if point.gain_V_A == last.gain_V_A]
    blocked = [(point.x_A, point.y_A) for point in own if point.blocked]
    if len(blocked) < 2:
        return float(last.sigma[-1])
    scatter_A = math.sqrt(np.var(blocked, axis=0, ddof=1).mean())
    beam_A = beam_through(record, last.long_pass_nm, last.wavelength_nm)[-1]
    return last.scale * scatter_A / float(beam_A)
