"""The tail of a sensitive QE: in the finest steps, behind ever longer long-passes, at rising gain.

At each change the last two wavelengths are read again, which is what ties the segments together.
"""

import math
from dataclasses import replace

import numpy as np

from .....calibration.qe import beam_through
from .....calibration.qe_segments import FLOOR_SIGMAS, OVERLAP
from ....events import QEPoint
from ...context import Context, Steps
from .beam import PLAIN, Setup, own_gain_V_A
from .scan import QEScan

LONGEST_TAIL_TIME_CONSTANT_S = 3.0
# Of each reading, and of those that tie two segments: their error passes to all that follows.
RELATIVE_NOISE, TIE_NOISE = 0.02, 0.01
# A reading with this much noise in it is near the floor.
NEAR_FLOOR = 0.05
# Readings that are nearer to their noise than this cannot tie a higher gain.
TIE_SIGMAS = 5.0
# A gain is taken once the signal would fill no more than this share of the lock-in's range.
FULLEST_RANGE = 0.5
# The scan ends after this many readings in a row that are lost in the noise.
LOST_READINGS = 3
# Steps double, up to so many of the finest, while a reading is within this factor of the last.
WIDEST_STRIDE, LEVEL_FACTOR = 4, 1.15
# Down to this share of the tail's top, stray light is too little to be worth a change of filter.
FILTER_BELOW = 0.1
# For the progress bar only.
USUAL_DECADES = 6.0


class TailScan:
    """`gains_V_A` are those above the rig's own that the cell's direct current allows."""

    def __init__(self, context: Context, scan: QEScan, gains_V_A: list[float]) -> None:
        self._context, self._scan, self._record = context, scan, scan.references
        self._gains_V_A = gains_V_A
        self._size_A = scan.light_A
        self._setup = PLAIN
        self._points: list[QEPoint] = []

    def follow(self, wavelengths_nm: list[float], first_A: float, to_the_end: bool) -> Steps[None]:
        """From a wavelength on the edge, at which the current is `first_A`."""
        index, stride, expected_A = 0, 1, first_A
        while index < len(wavelengths_nm):
            point = yield from self._read(wavelengths_nm[index], expected_A, RELATIVE_NOISE)
            self._points.append(point)
            if self._size_A(point) < FILTER_BELOW * first_A:
                yield from self._change_what_is_due()
            if self._size_A(point := self._points[-1]) < point.noise_A / NEAR_FLOOR:
                # From here on, what the lock-in picks up without light would pass for a signal.
                yield from self._scan.read_floor(point, LONGEST_TAIL_TIME_CONSTANT_S)
            if not to_the_end and self._is_lost():
                break
            fall = self._fall()
            level = fall > 1 / LEVEL_FACTOR and self._size_A(point) < first_A / 100
            stride = min(2 * stride, WIDEST_STRIDE) if level else 1
            expected_A, index = self._size_A(point) * min(fall, 1.0), index + stride
            decades = math.log10(first_A / max(self._size_A(point), point.noise_A))
            yield self._context.progress(
                f"Tail at {point.wavelength_nm:g} nm", decades / USUAL_DECADES
            )
        yield self._context.progress("The floor, with the beam blocked", 1.0)
        yield from self._scan.read_floor(self._points[-1], LONGEST_TAIL_TIME_CONSTANT_S)

    def _read(self, wavelength_nm: float, expected_A: float, noise: float) -> Steps[QEPoint]:
        return (
            yield from self._scan.read(
                wavelength_nm,
                expected_A,
                noise * expected_A,
                LONGEST_TAIL_TIME_CONSTANT_S,
                self._setup,
            )
        )

    def _fall(self) -> float:
        """The last reading over the one before."""
        sizes_A = [max(self._size_A(point), point.noise_A) for point in self._points[-2:]]
        return sizes_A[-1] / sizes_A[0]

    def _is_lost(self) -> bool:
        last = self._points[-LOST_READINGS:]
        return all(self._size_A(point) < FLOOR_SIGMAS * point.noise_A for point in last)

    def _change_what_is_due(self) -> Steps[None]:
        """One thing at a time, so that the overlap shows what each has changed."""
        if len(self._points) < OVERLAP:
            return
        if (long_pass_nm := self._longest_clear_nm()) > self._setup.long_pass_nm:
            yield from self._overlap(replace(self._setup, long_pass_nm=long_pass_nm))
        if (gain := self._highest_gain_V_A()) > (self._setup.gain_V_A or 0.0):
            yield from self._read_again()
            yield from self._scan.read_floor(self._points[-1], self._points[-1].time_constant_s)
            yield from self._overlap(replace(self._setup, gain_V_A=gain))

    def _read_again(self) -> Steps[None]:
        for at in range(-OVERLAP, 0):
            old = self._points[at]
            self._points[at] = yield from self._read(
                old.wavelength_nm, self._size_A(old), TIE_NOISE
            )

    def _overlap(self, setup: Setup) -> Steps[None]:
        self._setup = setup
        yield from self._read_again()

    def _longest_clear_nm(self) -> float:
        shared_nm = np.array([point.wavelength_nm for point in self._points[-OVERLAP:]])
        fitted = self._context.bench.optics.qe_long_passes_nm
        clear = (
            nm for nm in fitted if np.isfinite(beam_through(self._record, nm, shared_nm)).all()
        )
        return max(clear, default=0.0)

    def _highest_gain_V_A(self) -> float:
        bench, last = self._context.bench, self._points[-OVERLAP:]
        if not self._gains_V_A or any(self._size_A(p) < TIE_SIGMAS * p.noise_A for p in last):
            return 0.0
        full_scale_V = bench.lock_in.ranges_A[-1] * (own_gain_V_A(bench) or 0.0)
        most = FULLEST_RANGE * full_scale_V / max(map(self._size_A, last))
        return max((gain for gain in self._gains_V_A if gain <= most), default=0.0)
