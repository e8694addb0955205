"""A round photodiode that faces the square cell, by tracing rays from one to the other."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....analysis.constants import CHARGE_C, HC_EV_NM, Array
from .. import light
from ..sample.spot import Spot

# Light that gets into the dark box, and the diode's own leakage.
DARK_A = 2e-11
_WINDOW_INDEX = 1.5
_NODES = 24


@dataclass(frozen=True)
class Photodiode:
    radius_mm: float = 5.0
    distance_mm: float = 10.0


def _through_window(cosine: Array) -> Array:
    """Fresnel's transmission of unpolarised light into glass."""
    n = _WINDOW_INDEX
    inside = np.sqrt(1 - (1 - cosine**2) / n**2)
    s, p = (
        (cosine - n * inside) / (cosine + n * inside),
        (inside - n * cosine) / (inside + n * cosine),
    )
    return 1 - (s**2 + p**2) / 2


@lru_cache(maxsize=16)
def _collected_share(diode: Photodiode, area_cm2: float) -> float:
    """Of a Lambertian cell's rays, each weighted as the diode's certificate would: head-on is 1."""
    middles = (np.arange(_NODES) + 0.5) / _NODES
    x, y = (
        part.reshape(-1, 1, 1) * 5 * math.sqrt(area_cm2) for part in np.meshgrid(middles, middles)
    )
    # A Lambertian source sends equal flux into equal steps of sin².
    sine = np.sqrt((np.arange(16 * _NODES) + 0.5) / (16 * _NODES))[:, None]
    cosine, azimuth = np.sqrt(1 - sine**2), 2 * np.pi * middles
    reach_mm = diode.distance_mm * sine / cosine
    hits = (
        np.hypot(x + reach_mm * np.cos(azimuth), y + reach_mm * np.sin(azimuth)) < diode.radius_mm
    )
    return float(np.mean(hits * _through_window(cosine)) / _through_window(np.array(1.0)))


def photocurrent_A(diode: Photodiode, spot: Spot, gain: float, area_cm2: float) -> float:
    """The diode is of the material of the array that suits the sample."""
    silicon = spot.sample.array == "silicon"
    nm = HC_EV_NM / spot.energy_eV[::-1]
    qe = (light.silicon_reference_qe if silicon else light.ingaas_reference_qe)(nm)
    electrons = float(np.trapezoid(spot.emission_per_nm(nm) * qe, nm))
    return DARK_A + CHARGE_C * gain * electrons * area_cm2 * _collected_share(diode, area_cm2)
