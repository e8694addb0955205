"""Lock-in currents to quantum efficiency: QE = I_sample / I_reference x QE_reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis import Fraction, OneSunError
from ..analysis.constants import HC_EV_NM, Array
from .records import QERecord, Table


@dataclass(frozen=True, eq=False)
class Scan:
    """Lock-in readings, with the noise of one component."""

    wavelength_nm: Array
    x_A: Array
    y_A: Array
    noise_A: Array

    def current_A(self) -> Array:
        """The magnitude where the signal is clear, and elsewhere the part in phase with it.

        The magnitude of noise is never zero, and would put a floor under the tail.
        """
        phasor = self.x_A + 1j * self.y_A
        magnitude = np.abs(phasor)
        in_phase = (phasor * np.exp(-1j * np.angle(np.sum(phasor * magnitude)))).real
        return np.where(in_phase > 30 * self.noise_A, magnitude, in_phase)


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


def quantum_efficiency(scan: Scan, record: QERecord) -> Fraction:
    beam = np.interp(scan.wavelength_nm, record.wavelength_nm, record.beam_A)
    beam_noise = np.interp(scan.wavelength_nm, record.wavelength_nm, record.noise_A)
    qe = scan.current_A() / beam
    sigma = np.hypot(scan.noise_A, qe * beam_noise) / beam
    return Fraction.from_units(scan.wavelength_nm, qe, sigma=sigma)
