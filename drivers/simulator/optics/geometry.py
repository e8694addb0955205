"""How the laser beam and the lamp truly meet the sample plane."""

import math
from functools import lru_cache

import numpy as np

from ..faults import Deviations, Faults
from ..layout import BeamPath, Layout
from ..light import BEAM_RADIUS_MM, COLLECTION_DIAMETER_MM

LASER_ANGLE_DEG, LAMP_ANGLE_DEG = 10.0, 25.0
"""On the default bench, whose collection optics take the normal."""

_STEEPEST_DEG = 89.0
# Points that each stand for an equal share of the collection spot, as a sunflower's seeds do.
_SEEDS = np.arange(2000) + 0.5
_SPOT_MM = (
    COLLECTION_DIAMETER_MM / 2 * np.sqrt(_SEEDS / _SEEDS.size) * np.exp(2.399963229728653j * _SEEDS)
)


def _cosine(angle_deg: float) -> float:
    return math.cos(math.radians(min(abs(angle_deg), _STEEPEST_DEG)))


def lamp_slant(layout: Layout, errors: Deviations, faults: Faults) -> float:
    """The share of its certified irradiance that the lamp puts on the diffuser."""
    return _cosine(layout.lamp_angle_deg + errors.lamp_angle_deg + faults.lamp_angle_offset_deg)


def lit_area_cm2(path: BeamPath, errors: Deviations, faults: Faults) -> float:
    """Photons per second in the Gaussian beam, over their mean flux on the collection spot."""
    return _lit_area_cm2(
        BEAM_RADIUS_MM * (1 + errors.beam_radius),
        _cosine(path.angle_deg + errors.laser_angle_deg + faults.laser_angle_offset_deg),
        complex(errors.beam_x_mm, errors.beam_y_mm + faults.beam_offset_mm),
    )


@lru_cache(maxsize=16)
def _lit_area_cm2(radius_mm: float, cosine: float, offset_mm: complex) -> float:
    at = _SPOT_MM - offset_mm
    from_axis_mm2 = (at.real * cosine) ** 2 + at.imag**2
    brightness = max(float(np.exp(-2 * from_axis_mm2 / radius_mm**2).mean()), 1e-12)
    return math.pi * (radius_mm / 10) ** 2 / (2 * cosine * brightness)
