"""From laser power to the photon flux on the spot that the fibre sees."""

import math

from ..analysis.radiometry import photon_rate
from .records import Beam


def flux_per_W(beam: Beam, wavelength_nm: float) -> float:
    """Mean incident photons cm^-2 s^-1 over the collection spot, for each watt in the beam.

    A Gaussian beam of radius w puts 1 - exp(-2 r^2 / w^2) of its power within the radius r.
    """
    spot_cm = beam.collection_diameter_mm / 20
    ratio = (beam.collection_diameter_mm / 2 / beam.radius_mm) ** 2
    share = -math.expm1(-2 * ratio) if beam.profile == "gaussian" else min(ratio, 1.0)
    return photon_rate(1.0, wavelength_nm) * share / (math.pi * spot_cm**2)


def flux_change(beam: Beam, radius_change: float) -> float:
    """The relative change of that flux for a small relative change of the beam's radius."""
    wider, narrower = (
        flux_per_W(beam.model_copy(update={"radius_mm": beam.radius_mm * (1 + step)}), 1.0)
        for step in (radius_change, -radius_change)
    )
    return math.log(wider / narrower) / 2
