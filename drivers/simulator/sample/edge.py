"""An absorption edge on a fine grid, and its true gap and width.

The fit is written apart from the estimators in `analysis`, because it is what they are tested on.
"""

from functools import lru_cache

import numpy as np

from ....analysis.constants import BOLTZMANN_EV_K, ROOM_TEMPERATURE_K, Array
from ....analysis.models.absorption import fluctuating_absorptance
from ..samples import Onset

_FROM_GAP_EV: Array = np.append(np.linspace(-0.6, 0.45, 2101), np.linspace(0.46, 4.0, 355))


@lru_cache(maxsize=64)
def edge_curve(edge: Onset) -> tuple[Array, Array]:
    """Energy in eV, and an absorptance that rises to 1."""
    energy_eV: Array = edge.local_gap_eV + _FROM_GAP_EV
    if edge.phonon_meV:
        return energy_eV, _indirect(edge)
    return energy_eV, fluctuating_absorptance(
        energy_eV,
        band_gap_eV=edge.local_gap_eV,
        sigma_meV=edge.sigma_meV,
        urbach_energy_meV=edge.urbach_energy_meV,
        alpha0_d=edge.alpha0_d,
    )


def _indirect(edge: Onset) -> Array:
    """Parabolic onsets with tails, a phonon taken or given, in a wafer that traps light."""
    kt_eV = BOLTZMANN_EV_K * ROOM_TEMPERATURE_K
    phonon_eV, soft_eV = edge.phonon_meV / 1e3, 2 * edge.urbach_energy_meV / 1e3
    phonons = 1 / np.expm1(phonon_eV / kt_eV)
    taken, given = (
        (soft_eV / kt_eV * np.logaddexp(0, (_FROM_GAP_EV + step) / soft_eV)) ** 2
        for step in (phonon_eV, -phonon_eV)
    )
    depth = edge.alpha0_d * (phonons * taken + (phonons + 1) * given)
    return depth / (1 + depth)


def _gaussian_fit(x: Array, y: Array) -> tuple[float, float]:
    """Centre and sigma by least squares: Gauss-Newton on the parabola in the exponent."""
    powers = np.vander((x - x.mean()) / x.std(), 3)
    parabola = np.linalg.lstsq(powers, np.log(y))[0]
    for _ in range(12):
        model = np.exp(powers @ parabola)
        parabola += np.linalg.lstsq(powers * model[:, None], y - model)[0]
    a, b, _ = parabola
    return float(x.mean() - x.std() * b / (2 * a)), float(x.std() / np.sqrt(-2 * a))


@lru_cache(maxsize=64)
def gap_and_width_eV(edge: Onset) -> tuple[float, float]:
    """Gaussians fitted to the derivative, from 10 % of its peak to 90, 70 and 50 % past it."""
    energy_eV, absorptance = edge_curve(edge)
    slope = np.gradient(absorptance, energy_eV)
    peak = int(slope.argmax())
    first = int(np.argmax(slope >= 0.1 * slope[peak]))
    ends = [peak + int(np.argmax(slope[peak:] < level * slope[peak])) for level in (0.9, 0.7, 0.5)]
    fits = [_gaussian_fit(energy_eV[first:end], slope[first:end]) for end in ends]
    gap_eV, width_eV = np.mean(fits, axis=0)
    return float(gap_eV), float(width_eV)
