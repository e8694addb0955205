"""The edge of a sample from its PL alone, with the absorptance of its plateau assumed.

On the high-energy wing the sample absorbs almost as on its plateau. That fixes the scale of
emission / black body, and with it F_0 and F_gen.
"""

import math
from typing import NamedTuple

import numpy as np

from ..constants import BOLTZMANN_EV_K, Array
from ..core.curves import Fraction
from ..core.uncertainty import ASSUMED, Uncertain, relative
from ..radiometry import SUN_SLOPE_EV, sun_flux_above, sun_flux_absorbed
from .band import Band
from .joint import luminescence_edge
from .planck import PlanckFit

# An absorber without a coating reflects 5 to 35 %.
USUAL_PLATEAU, PLATEAU_DOUBT = 0.85, 0.12
# The wing of Gharabeiki's CIGSe films has 0.85 to 0.95 of their plateau; that of a 500 nm
# perovskite film 0.6, and that of a wafer all of it.
WING_SHARE, WING_DOUBT = 0.85, 0.2
# The absorptance reaches its plateau this far above the wing.
PLATEAU_REACH_EV = 0.4
# On a usual wing ln A rises by less than this per eV. What rises faster has further to go: by
# about its excess times this.
USUAL_RISE_PER_EV = 1.5
STILL_RISING_EV = 0.12


class AssumedEdge(NamedTuple):
    """Luminescence / black body is `edge` times exp(`log_scale`)."""

    edge: Fraction
    log_scale: float
    generation: Uncertain
    dark_flux: Uncertain


def usual_plateau() -> Uncertain:
    return relative(USUAL_PLATEAU, {(ASSUMED, "plateau"): PLATEAU_DOUBT})


def assume_edge(
    band: Band, wing: PlanckFit, gap_eV: Uncertain, plateau: Uncertain, temperature_K: float
) -> AssumedEdge | None:
    """`wing` is the Planck fit with A = 1."""
    if band.total is None:
        return None
    kt = BOLTZMANN_EV_K * Uncertain(temperature_K, {"temperature": 1.0})
    rising = max(wing.line.slope + 1 / kt.value - USUAL_RISE_PER_EV, 0.0) * STILL_RISING_EV
    on_wing = plateau * relative(WING_SHARE, {(ASSUMED, "wing"): math.hypot(WING_DOUBT, rising)})
    log_scale = wing.splitting_eV / kt - on_wing.log()
    own = luminescence_edge(band, temperature_K, log_scale.value)

    flank = own.energy_eV < wing.window[0]
    beyond = wing.line.centre + np.array([0.0, PLATEAU_REACH_EV])
    energy: Array = np.append(own.energy_eV[flank], beyond)
    value = np.append(np.clip(own.value[flank], 0, 1), [on_wing.value, plateau.value])
    taken = sun_flux_absorbed(energy, value) + plateau.value * sun_flux_above(float(energy[-1]))
    # The sunlight follows the gap and the plateau, and a little of the wing's doubt.
    ideal = gap_eV.through(sun_flux_above, SUN_SLOPE_EV) * plateau
    generation = ideal * relative(taken / ideal.value, {(ASSUMED, "wing"): WING_DOUBT / 5})
    dark_flux = (band.total.log() - log_scale).exp()
    return AssumedEdge(own, log_scale.value, generation, dark_flux)
