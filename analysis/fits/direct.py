"""A directly measured absorptance or QE: where its edge lies, and where its noise floor begins."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..constants import CHARGE_C, HC_EV_NM, Array
from ..core.curves import Fraction, unchecked
from ..core.findings import Findings
from ..core.numerics import (
    crossing,
    cubic,
    estimate_noise,
    first,
    largest,
    rebin,
    running_median,
    widths,
)
from ..core.uncertain import NOISE, Uncertain, relative
from ..errors import InputError
from ..radiometry import sun, sun_flux_above, sun_flux_absorbed

Kind = Literal["absorptance", "qe"]
NAMES: dict[Kind, str] = {"absorptance": "absorptance", "qe": "QE"}
MA_PER_PHOTON_S = 1e3 * CHARGE_C
# A tail that takes more than this to fall by a factor e is the instrument's floor.
FLOOR_DECAY_EV = 0.1


@dataclass(frozen=True, eq=False)
class Direct:
    """`points` are the binned readings above the floor, and the arrays a fine curve through them.

    `noise_density` is variance times spacing, which holds for any grid. `floor` is the r.m.s. and
    `offset` the mean of the readings below the edge. `onset_eV` is where 30 % of the plateau is
    reached, and `rise_eV` the sigma of an error function that starts as steeply.
    """

    kind: Kind
    measured: Fraction
    points: Fraction
    energy_eV: Array
    value: Array
    noise_density: Array
    plateau: float
    floor: float
    offset: float
    onset_eV: float
    rise_eV: float

    @property
    def resolved(self) -> bool:
        """Whether the readings on the edge are close and quiet enough to show its shape."""
        energy = self.measured.energy_eV
        above = min(max(int(energy.searchsorted(self.onset_eV)), 1), energy.size - 1)
        close = energy[above] - energy[above - 1] < 0.5 * self.rise_eV
        return bool(close) and self.floor < 0.005 * self.plateau

    def at(self, energy_eV: float) -> Uncertain | None:
        """The value at one energy, such as the laser's, where it was measured."""
        if not self.energy_eV[0] <= energy_eV <= self.energy_eV[-1]:
            return None
        points = self.points
        assert points.sigma is not None
        value = float(np.interp(energy_eV, self.energy_eV, self.value))
        noise = float(np.interp(energy_eV, points.energy_eV, points.sigma))
        return Uncertain(value, {self.kind: value, (NOISE, "laser line"): noise})


def prepare_direct(curve: Fraction, kind: Kind, found: Findings) -> Direct | None:
    """None, with a warning, if the curve shows no absorption edge."""
    energy, value = curve.energy_eV, curve.value
    median = running_median(value) if value.size > 30 else value
    top = int(median.argmax())
    plateau = float(median[top])
    # Counted from the lowest reading, since free carriers can absorb again far below the gap.
    bottom = first(median[: top + 1] < max(median[: top + 1].min(), 0) + 0.05 * plateau)
    offset = max(float(median[min(bottom, top)]), 0.0) if plateau > 0 else 0.0
    above = bottom + first(median[bottom:] > 0.3 * plateau + 0.7 * min(offset, 0.1 * plateau))
    noise = float(estimate_noise(energy[above:], value[above:], value.size)[:1].sum())
    if value.size < 6 or plateau <= 8 * noise or offset > 0.25 * plateau or above > value.size - 3:
        found.warn(
            "no_edge",
            f"The {NAMES[kind]} shows no absorption edge between {curve.wavelength_nm[-1]:.0f} and "
            f"{curve.wavelength_nm[0]:.0f} nm.",
            "Measure to longer wavelengths, until it has fallen to zero, and check the units.",
        )
        return None
    onset = crossing(energy, median, above, 0.3 * plateau, -1) or float(energy[0])
    foot = crossing(energy, median, above, 0.08 * plateau + offset / 2, -1) or float(energy[0])
    rise = max((onset - foot) / 0.88, 0.003)

    given = curve.sigma
    sigma = noise * np.abs(value) / plateau if given is None else given
    near = slice(energy.searchsorted(onset - 0.25 - 3 * rise), None)
    x, y, sigma = rebin(energy[near], value[near], sigma[near], rise / 4)
    start = _floor_end(x, y, int(x.searchsorted(onset - rise / 2)))
    offset = float(y[:start].sum()) / start if start else 0.0
    floor = math.sqrt(y[:start] @ y[:start] / start) if start else 0.0
    if given is None:
        scatter = math.sqrt(max(floor**2 - offset**2, 0.0))
        sigma = np.hypot(sigma, scatter * np.maximum(1 - y / plateau, 0))
    start = max(min(start, x.size - 3), 0)
    x, y = x[start:], y[start:]
    sigma = np.maximum(sigma[start:], 1e-4 * np.abs(y) + 1e-12)

    # Cubic in the logarithm: straight lines between coarse points would fatten the tail.
    end = min(onset + 0.25 + 3 * rise, x[-1])
    grid = np.arange(x[0], end, rise / 10)
    unit = max(floor, 1e-9 * plateau)
    fine = unit * np.sinh(cubic(grid, x, np.arcsinh(y / unit)))
    rest = slice(x.searchsorted(end), None)
    grid, fine = np.concatenate((grid, x[rest])), np.concatenate((fine, y[rest]))
    density = np.interp(grid, x, sigma**2 * widths(x))
    points = unchecked(Fraction, energy_eV=x, value=y, sigma=sigma)
    return Direct(kind, curve, points, grid, fine, density, plateau, floor, offset, onset, rise)


def _floor_end(energy: Array, value: Array, stop: int) -> int:
    """How many readings at the low end belong to the floor: up to the last that fails to rise."""
    if stop < 2:
        return 0
    x, y = energy[:stop], value[:stop]
    stalled = y[1:] <= np.maximum.accumulate(y)[:-1] * np.exp((x[1:] - x[:-1]) / FLOOR_DECAY_EV)
    # A charge-transfer shoulder stalls too, but lies far above the readings further down.
    lower = np.arange(1, stop) // 2
    flat = y <= 0
    flat[1:] |= stalled & (y[1:] ** 2 * (lower + 1) <= 25 * (y * y).cumsum()[lower])
    return stop - first(flat[::-1])


def generation(direct: Direct) -> Uncertain:
    """Solar photons cm^-2 s^-1 taken by the curve. Its tail adds nothing that counts."""
    energy, value = direct.energy_eV, direct.value
    flux = sun_flux_absorbed(energy, value)
    if direct.kind == "absorptance":
        # An absorber goes on absorbing in the blue, whereas a cell's window layers cut its QE off.
        flux += float(value[-1]) * sun_flux_above(float(energy[-1]))
    if flux <= 0:
        raise InputError(
            f"The {NAMES[direct.kind]} is mostly negative. Check its sign and columns."
        )
    points = direct.points
    assert points.sigma is not None
    wavelength_nm = points.wavelength_nm
    share = np.interp(wavelength_nm, *sun()) * widths(wavelength_nm) * points.sigma
    noise = math.sqrt(share @ share) / flux
    return relative(flux, {direct.kind: 1.0, (NOISE, f"sun on {direct.kind}"): noise})


def check_direct(direct: Direct, found: Findings) -> bool:
    """Warn of a curve above 1 or short of the blue. Returns whether its scale is possible."""
    name, end_eV = NAMES[direct.kind], float(direct.energy_eV[-1])
    unseen = direct.value[-1] / direct.plateau * sun_flux_above(end_eV)
    if unseen > 0.08 * sun_flux_above(direct.onset_eV):
        found.warn(
            "curve_too_short",
            f"The {name} ends at {HC_EV_NM / end_eV:.0f} nm. Sunlight of shorter wavelength was "
            + ("left out." if direct.kind == "qe" else "given its last value."),
            "Measure down to 350 nm.",
        )
    assert direct.points.sigma is not None
    if direct.plateau <= 1.04 + 2 * largest(direct.points.sigma):
        return True
    found.warn(
        "qe_above_one",
        f"The {name} reaches {direct.plateau:.2f}, which is more than 1.",
        "Check whether the file is in percent, and the reference's calibration.",
    )
    return False


def jsc_from_qe_mA_cm2(qe: Fraction) -> float:
    """The QE integrated over the ASTM G173 global sun, without its noise floor."""
    direct = prepare_direct(qe, "qe", Findings())
    flux = generation(direct).value if direct else sun_flux_absorbed(qe.energy_eV, qe.value)
    return flux * MA_PER_PHOTON_S
