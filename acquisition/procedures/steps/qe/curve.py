"""A QE curve as it grows, and what it says about the next point: where, and how quiet."""

import math

import numpy as np

from ....events import QEPoint

# Going back costs the monochromator time, so a step aims well within what is allowed.
AIM = 0.65
# Shares of the highest QE: the largest change left between neighbours on the edge and elsewhere,
# and where the tail has ended.
EDGE_CHANGE, OTHER_CHANGE, END = 0.18, 0.2, 0.004
TAIL_RATIO = 4.0
# The tail's slope comes from its last readings. Their noise is kept to this share of the one
# before, if that needs no less than this share of the edge's noise: below it, time grows fast.
TAIL_NOISE, QUIETEST = 0.05, 0.45
# Beyond its end, a tail is followed while its readings are clear and fall by this factor.
STILL_FALLING = 1.5
# Away from the edge only J_SC counts. It averages over many points, and least of all over the
# ultraviolet, where the sun is faint. So there the noise may be this many times the edge's.
PLATEAU_NOISE, ULTRAVIOLET_NOISE, ULTRAVIOLET_NM = 4.0, 10.0, 420.0
# And the change between neighbours this many times as large.
ULTRAVIOLET_CHANGE = 2.0
# A point is a signal once it stands this many times above its noise.
CLEAR = 20.0
# Below this QE the plateau has not been seen yet, so a fall is not the edge.
LEAST_PLATEAU = 0.05
# Where the subcells above absorb, a lower one shows a false response of up to this.
LEAST_SUBCELL_PLATEAU = 0.2
# A sensitive scan takes over from the last reading above this share of the highest.
TOP_OF_TAIL = 0.3


class QECurve:
    """Points go by their index in the references' wavelengths, at which the beam is `beam_A`."""

    def __init__(self, wavelengths_nm: list[float], beam_A: list[float], subcell: bool) -> None:
        self.wavelengths_nm, self.beam_A = wavelengths_nm, beam_A
        self.last = len(wavelengths_nm) - 1
        self._subcell = subcell
        self._qe: dict[int, float] = {}
        self._clear: list[int] = []

    @property
    def has_signal(self) -> bool:
        return bool(self._clear)

    @property
    def highest(self) -> float:
        return max((self._qe[index] for index in self._clear), default=0.0)

    @property
    def _before_plateau(self) -> bool:
        return self._subcell and self.highest < LEAST_SUBCELL_PLATEAU

    def top_of_tail(self) -> tuple[int, float]:
        """The index, and the current there."""
        index = max(i for i in self._clear if self._qe[i] >= TOP_OF_TAIL * self.highest)
        return index, self._qe[index] * self.beam_A[index]

    def add(self, index: int, point: QEPoint) -> None:
        size_A = float(np.hypot(point.x_A, point.y_A))
        self._qe[index] = size_A / self.beam_A[index]
        if size_A > CLEAR * point.noise_A:
            self._clear.append(index)

    def _nearby(self, index: int) -> float:
        return self._qe[min(self._qe, key=lambda other: abs(other - index))] if self._qe else 0.5

    def expected_A(self, index: int) -> float:
        return max(self._nearby(index), 0.1) * self.beam_A[index]

    def allowed_noise_A(self, index: int, on_edge: float) -> float:
        """`on_edge` is the noise in QE that is allowed where the curve falls."""
        bluer = max((self._qe[other] for other in self._clear if other < index), default=0.0)
        if self._nearby(index) < 0.95 * bluer and not self._before_plateau:
            in_tail = max(TAIL_NOISE * self._nearby(index), QUIETEST * on_edge)
            return min(on_edge, in_tail) * self.beam_A[index]
        ultraviolet = self.wavelengths_nm[index] < ULTRAVIOLET_NM
        return on_edge * (ULTRAVIOLET_NOISE if ultraviolet else PLATEAU_NOISE) * self.beam_A[index]

    def too_coarse(self, low: int, high: int) -> bool:
        """Whether the curve changes too much between two points that have room between them."""
        excess = self._excess(low, high, max(self._qe.values()))
        return high - low > 1 and excess > 1 and not self._before_plateau

    def stride_after(self, index: int, widest: int) -> int:
        if self._before_plateau:
            return widest
        nearest = self._before(index)
        if self._is_deep(index):
            return index - nearest
        per_index = self._excess(nearest, index, self.highest) / (index - nearest)
        return max(round(AIM / max(per_index, AIM / widest)), 1)

    def _before(self, index: int) -> int:
        return max(other for other in self._qe if other < index)

    def _is_deep(self, index: int) -> bool:
        seen_plateau = self.highest > LEAST_PLATEAU and not self._before_plateau
        return seen_plateau and self._qe[index] < END * self.highest

    def has_ended(self, index: int) -> bool:
        """A quiet bench goes on to its floor, since that costs it little."""
        falling = self._qe[index] * STILL_FALLING < self._qe[self._before(index)]
        return self._is_deep(index) and not (falling and index in self._clear)

    def _excess(self, low: int, high: int, highest: float) -> float:
        """The change between two neighbours, over the change that is allowed there."""
        bluer, redder = self._qe[low], self._qe[high]
        if redder < min(bluer, 0.9 * highest) and bluer > END * highest:
            on_edge = (bluer - redder) / (EDGE_CHANGE * highest)
            in_tail = math.log(bluer / max(redder, 0.1 * END * highest)) / math.log(TAIL_RATIO)
            return max(on_edge, in_tail)
        ultraviolet = self.wavelengths_nm[high] < ULTRAVIOLET_NM
        allowed = OTHER_CHANGE * (ULTRAVIOLET_CHANGE if ultraviolet else 1.0)
        return abs(redder - bluer) / (allowed * max(highest, 0.5))
