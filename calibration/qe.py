"""Photocurrents to quantum efficiency.

    QE = QE_reference x I_cell / I_reference

Without a lock-in, each current is taken less its dark, and over that of a monitor diode.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..analysis import Fraction, OneSunError
from ..analysis.constants import HC_EV_NM, Array
from .records import LongPass, QERecord, Table

# A long-pass is clear where it passes this share of the most that it does. On its own edge a tenth
# of a nanometre would matter.
CLEAR_SHARE = 0.88
# A filter that passes less is not the one that was asked for; one that passes more is not there.
PLAUSIBLE_TRANSMISSION = (0.3, 1.05)
# At its cut-on a long-pass passes half. Steep ones are a few nanometres off, and all but clear.
EMPTY_SLOT = 0.995


class Point(Protocol):
    """One reading, as a session keeps it."""

    @property
    def wavelength_nm(self) -> float: ...
    @property
    def x_A(self) -> float: ...
    @property
    def y_A(self) -> float: ...
    @property
    def noise_A(self) -> float: ...
    @property
    def long_pass_nm(self) -> float: ...
    @property
    def gain_V_A(self) -> float | None: ...
    @property
    def blocked(self) -> bool: ...
    @property
    def monitor_A(self) -> float | None: ...
    @property
    def monitor_noise_A(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Scan:
    """Readings by wavelength, with the noise of one component.

    With a `monitor_A`, the noise has the monitor's in it.
    """

    wavelength_nm: Array
    x_A: Array
    y_A: Array
    noise_A: Array
    monitor_A: Array | None = None

    def phase(self) -> float:
        phasor = self.x_A + 1j * self.y_A
        return float(np.angle(np.sum(phasor * np.abs(phasor))))

    def current_A(self, phase: float | None = None) -> Array:
        """The magnitude where the signal is clear, and elsewhere the part in phase with it.

        The magnitude of noise is never zero, and would put a floor under the tail.
        """
        if self.monitor_A is not None:
            return self.x_A
        phasor = self.x_A + 1j * self.y_A
        in_phase = (phasor * np.exp(-1j * (self.phase() if phase is None else phase))).real
        return np.where(in_phase > 30 * self.noise_A, np.abs(phasor), in_phase)

    def at_monitor(self, wavelength_nm: Array, monitor_A: Array) -> "Scan":
        """As it would have read with the lamp that gave these currents in the monitor."""
        if self.monitor_A is None:
            return self
        wanted_A = np.interp(self.wavelength_nm, wavelength_nm, monitor_A)
        scale = wanted_A / self.monitor_A
        return replace(self, x_A=self.x_A * scale, noise_A=self.noise_A * scale, monitor_A=wanted_A)


def scan_of(points: Sequence[Point]) -> Scan:
    """Of readings in the order taken, less those with the beam blocked. The last at each counts."""
    lit = {point.wavelength_nm: at for at, point in enumerate(points) if not point.blocked}
    order = np.array([lit[wavelength_nm] for wavelength_nm in sorted(lit)], int)
    darks = np.flatnonzero([point.blocked for point in points])
    rows = [(p.wavelength_nm, p.x_A, p.y_A, p.noise_A, p.monitor_A or 0.0) for p in points]
    nm, x_A, y_A, noise_A, monitor_A = np.array(rows).T
    if not darks.size:
        return Scan(nm[order], x_A[order], y_A[order], noise_A[order])
    if points[0].monitor_A is None:
        # What a lock-in picks up of the chopper is steady.
        own_A = np.hypot(noise_A[order], noise_A[darks].mean() / np.sqrt(darks.size))
        return Scan(
            nm[order], (x_A - x_A[darks].mean())[order], (y_A - y_A[darks].mean())[order], own_A
        )

    def less_dark(values: Array, noise: Array) -> tuple[Array, Array]:
        """A dark drifts, and between two readings of it may be anywhere between them."""
        step = np.append(np.diff(values[darks]), 0.0)[darks.searchsorted(order) - 1]
        variance = noise[order] ** 2 + np.interp(order, darks, noise[darks]) ** 2 + step**2 / 12
        return values[order] - np.interp(order, darks, values[darks]), np.sqrt(variance)

    cell_A, cell_noise_A = less_dark(x_A, noise_A)
    beam_A, beam_noise_A = less_dark(monitor_A, np.array([p.monitor_noise_A for p in points]))
    # Either way round, the monitor's diode does its job.
    beam_A = np.maximum(np.abs(beam_A), beam_noise_A + 1e-30)
    noise_A = np.hypot(cell_noise_A, cell_A * beam_noise_A / beam_A)
    return Scan(nm[order], cell_A, np.zeros(order.size), noise_A, beam_A)


def reference_qe(responsivity: Table, wavelength_nm: Array) -> Array:
    return responsivity.at(wavelength_nm) * HC_EV_NM / wavelength_nm


def reference_range_nm(responsivity: Table) -> tuple[float, float]:
    """Where a reference is worth using: its edges move with temperature."""
    qe = responsivity.value * HC_EV_NM / responsivity.wavelength_nm
    good = responsivity.wavelength_nm[qe > 0.25 * qe.max()]
    return float(good[0]), float(good[-1])


def beam_current(
    scans: Sequence[tuple[Scan, Table]],
) -> tuple[Array, Array, Array, float | None]:
    """Wavelength, the current at QE 1, its noise, and the ratio of two references' overlap.

    Where both see the beam, one fades into the other, so that no step is left in a cell's QE.
    """
    grid = np.unique(np.concatenate([scan.wavelength_nm for scan, _ in scans]))
    beams, noises, weights = np.zeros((3, len(scans), grid.size))
    for row, (scan, table) in enumerate(scans):
        at, qe = np.searchsorted(grid, scan.wavelength_nm), reference_qe(table, scan.wavelength_nm)
        beams[row, at], noises[row, at] = scan.current_A() / qe, scan.noise_A / qe
        low, high = scan.wavelength_nm.min(), scan.wavelength_nm.max()
        weights[row, at] = np.minimum(scan.wavelength_nm - low, high - scan.wavelength_nm) + 1
    weights[beams <= 10 * noises] = 0
    lit, both = weights.any(axis=0), weights.all(axis=0)
    if lit.sum() < 10:
        raise OneSunError(
            "The references gave no usable signal. Check the lamp, the chopper and the cables."
        )
    ratio = None
    if len(scans) == 2 and both.any():
        ratio = float(np.median(beams[1, both] / beams[0, both]))
    share = weights[:, lit] / weights[:, lit].sum(axis=0)
    beam = (share * beams[:, lit]).sum(axis=0)
    return grid[lit], beam, np.linalg.norm(share * noises[:, lit], axis=0), ratio


def common_monitor(scans: Sequence[Scan]) -> tuple[Array, Array] | None:
    """The monitor's current at each wavelength of the references' scans, if they have one."""
    known = {
        nm: current_A
        for scan in scans
        if scan.monitor_A is not None
        for nm, current_A in zip(scan.wavelength_nm, scan.monitor_A, strict=True)
    }
    return (
        (np.array(sorted(known)), np.array([known[nm] for nm in sorted(known)])) if known else None
    )


def long_pass_of(cut_on_nm: float, pairs: Sequence[tuple[Scan, Scan]]) -> LongPass:
    """Its clear range, from each reference's scans without it and through it."""
    ratios: dict[float, float] = {}
    for plain, filtered in pairs:
        plain_A = np.interp(filtered.wavelength_nm, plain.wavelength_nm, plain.current_A())
        ratios |= zip(filtered.wavelength_nm, filtered.current_A() / plain_A, strict=True)
    nm, transmission = np.array(sorted(ratios.items())).T
    most = float(np.median(np.sort(transmission)[transmission.size // 2 :]))
    low, high = PLAUSIBLE_TRANSMISSION
    if not low < most < high or transmission.min() > EMPTY_SLOT:
        raise OneSunError(
            f"The {cut_on_nm:g} nm long-pass passes {most:.0%} of the beam from {nm[0]:g} to "
            f"{nm[-1]:g} nm. Check that it is in the beam, and its place in qe_long_passes_nm."
        )
    clear = int(np.argmax(transmission > CLEAR_SHARE * most))
    return LongPass(
        cut_on_nm=cut_on_nm, wavelength_nm=nm[clear:], transmission=transmission[clear:]
    )


def beam_through(record: QERecord, long_pass_nm: float, wavelength_nm: Array) -> Array:
    """The current at a QE of 1. NaN where the references were not measured through this filter."""
    beam_A = np.interp(wavelength_nm, record.wavelength_nm, record.beam_A, np.nan, np.nan)
    if not long_pass_nm:
        return beam_A
    for own in record.long_passes:
        if own.cut_on_nm == long_pass_nm:
            share = np.interp(wavelength_nm, own.wavelength_nm, own.transmission, np.nan, np.nan)
            return beam_A * share
    return beam_A * np.nan


def qe_and_sigma(
    scan: Scan, record: QERecord, long_pass_nm: float = 0.0, phase: float | None = None
) -> tuple[Array, Array]:
    if record.monitor_A is not None:
        scan = scan.at_monitor(record.wavelength_nm, record.monitor_A)
    beam_A = beam_through(record, long_pass_nm, scan.wavelength_nm)
    beam_noise_A = np.interp(scan.wavelength_nm, record.wavelength_nm, record.noise_A)
    qe = scan.current_A(phase) / beam_A
    return qe, np.hypot(scan.noise_A, qe * beam_noise_A) / beam_A


def quantum_efficiency(scan: Scan, record: QERecord) -> Fraction:
    qe, sigma = qe_and_sigma(scan, record)
    return Fraction.from_units(scan.wavelength_nm, qe, sigma=sigma)
