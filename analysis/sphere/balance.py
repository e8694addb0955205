"""The balance of photons in a sphere (de Mello).

L is the laser's line and P the emission, with the sphere empty (a), the sample inside but out of
the beam (b), and the sample in the beam (c):

    three measurements    A = 1 - Lc/Lb    Y = (Pc - (1 - A) Pb) / (La A)
    two measurements      A = 1 - Lc/La    Y = (Pc - (1 - A) Pa) / (La A)

Laser light that strays into the emission's band is in proportion to L, so it cancels in both.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.curves import Spectrum
from ..core.measurement import Measurement
from ..core.numerics import widths
from ..core.readings import Readings, Stream
from ..core.uncertainty import NOISE, Uncertain, relative
from ..errors import InputError
from ..fits.band import Band
from .bands import (
    LaserWindow,
    beyond_the_line,
    emission_band,
    emission_total,
    find_line,
    less,
    line_total,
    scaled,
)

EMPTY, OUT, IN = POSITIONS = ("empty", "out", "in")
WORDS = {EMPTY: "Empty", OUT: "Sample out of the beam", IN: "Sample in the beam"}
STREAM = Stream(
    "sphere",
    "Laser line in the sphere",
    x="laser_flux_cm2_s",
    y="line_per_s",
    by="position",
    log_x=True,
    log_y=True,
    labels={"line_per_s": "Counts in the laser's line", "laser": "Spectrum of the line"},
)
# How well the laser's power repeats from one position to the next, with a monitor and without.
MONITORED_REPEAT = 0.002
UNMONITORED_REPEAT = 0.005
# An absorptance of fewer standard uncertainties than this gives no yield.
LEAST_ABSORPTANCE_SIGMAS = 3.0


class Position(NamedTuple):
    """Both bands for one unit of laser flux, so that a monitor takes the laser's drift out."""

    laser: Spectrum
    emission: Spectrum | None
    laser_nm: float
    laser_flux_cm2_s: float | None
    repeat: float


@dataclass(frozen=True, eq=False)
class Balance:
    """One intensity. `net` is the emission for each photon absorbed, as it leaves the sphere.

    `empty_line` is La in the spectra's own unit. `loading` is La/Lb - 1: what the sample takes of
    the light that goes round the sphere, against what the wall takes.
    """

    positions: dict[str, Position]
    window: LaserWindow
    empty_line: float
    absorptance: Uncertain
    loading: Uncertain | None
    net: Spectrum
    band: Band
    seen_yield: Uncertain
    stray_corrected: bool

    @property
    def laser_flux_cm2_s(self) -> float | None:
        return self.positions[IN].laser_flux_cm2_s


def levels_of(readings: Readings) -> list[dict[str, Position]]:
    """The positions at each intensity. One with a saturated spectrum has none."""
    levels: dict[float, dict[str, Position]] = {}
    spoilt = []
    monitored = readings.columns.get("monitored", np.zeros(readings.count))
    for row, position in enumerate(readings["position"].tolist()):
        level = levels.setdefault(float(readings["level"][row]), {})
        laser, emission = (readings.spectra.get(readings[b][row]) for b in ("laser", "emission"))
        if laser is None or (emission is None and readings["emission"][row]):
            spoilt.append(level)
            continue
        level[position] = Position(
            scaled(laser.spectrum, 1 / (laser.laser_flux_cm2_s or 1.0)),
            emission and scaled(emission.spectrum, 1 / (emission.laser_flux_cm2_s or 1.0)),
            laser.laser_wavelength_nm or 0.0,
            (emission or laser).laser_flux_cm2_s,
            MONITORED_REPEAT if monitored[row] == 1 else UNMONITORED_REPEAT,
        )
    for level in spoilt:
        level.clear()
    return list(levels.values())


def laser_lines(positions: dict[str, Position]) -> tuple[LaserWindow, dict[str, Uncertain]]:
    if not {EMPTY, IN} <= positions.keys():
        raise InputError(
            "A spectrum of the sphere is saturated or missing. Weaken the laser, or put a filter "
            "before the spectrometer."
        )
    window = find_line(positions[EMPTY].laser, positions[EMPTY].laser_nm)
    return window, {
        name: line_total(position.laser, window, f"line, {name}", whole=name != IN)
        * relative(1.0, {("laser drift", name): position.repeat})
        for name, position in positions.items()
    }


def balance(positions: dict[str, Position], given: Measurement) -> Balance:
    window, lines = laser_lines(positions)
    absorptance = 1 - lines[IN] / lines.get(OUT, lines[EMPTY])
    if absorptance.value < LEAST_ABSORPTANCE_SIGMAS * absorptance.scatter:
        raise InputError(
            f"The absorptance comes out as {absorptance.value:.3f}, which gives no yield. "
            "Check that the beam hits the sample, and that the positions are not mixed up."
        )
    if (in_beam := positions[IN].emission) is None:
        raise InputError("The emission with the sample in the beam is missing.")
    # Without the emission that scattered light excites, only two measurements balance.
    against = OUT if OUT in positions and positions[OUT].emission else EMPTY
    passed = lines[IN] / lines[against]
    absorbed = lines[EMPTY] * (1 - passed)
    if absorbed.value <= 0:
        raise InputError("The laser reads higher with the sample in its beam than with none.")

    net, other = beyond_the_line(in_beam, window), positions[against].emission
    if other is not None:
        other = beyond_the_line(other, window)
        net = less(net, scaled(other, passed.value))
    net = scaled(net, 1 / absorbed.value)
    band = emission_band(net, window.centre_nm, given)
    emitted = emission_total(band, baseline_free=other is not None)
    if other is not None:
        energy = other.energy_eV
        inside = (energy >= band.window[0]) & (energy <= band.window[1])
        taken_off = float((widths(energy) * other.flux)[inside].sum()) / absorbed.value
        emitted = emitted - (passed - passed.value) * taken_off
    # The emission has its own exposure, and so its own share of the laser's wander.
    emitted = emitted * relative(1.0, {(NOISE, "excitation"): positions[IN].repeat})
    return Balance(
        positions,
        window,
        lines[EMPTY].value * (positions[EMPTY].laser_flux_cm2_s or 1.0),
        absorptance,
        lines[EMPTY] / lines[OUT] - 1 if OUT in lines else None,
        net,
        band,
        emitted * absorbed.value / absorbed,
        stray_corrected=other is not None,
    )
