"""The sunlight that a measured absorptance or QE takes: F_gen, and J_SC."""

import math

import numpy as np

from ..constants import MA_PER_PHOTON_S
from ..core.curves import Fraction
from ..core.numerics import estimate_noise, first, widths
from ..core.uncertainty import NOISE, WINDOWS, Uncertain, relative
from ..radiometry import sun, sun_flux_above, sun_flux_absorbed
from .edge import MeasuredEdge, prepare_edge, without_spikes

# A response below the edge is real as long as it stays this far above the curve's lowest level.
REAL_RESPONSE = 1.5
# Stray light or a coupled subcell may still make up this share of it.
SUB_GAP_DOUBT = 1 / 3


def generation(edge: MeasuredEdge) -> Uncertain | None:
    """Solar photons cm^-2 s^-1 taken by the curve; None if it is mostly negative."""
    energy, value, below = edge.energy_eV, edge.value, 0.0
    if edge.kind == "absorptance":
        # An absorber goes on absorbing in the blue, whereas a cell's window layers cut its QE off.
        flux = sun_flux_absorbed(energy, value) + float(value[-1]) * sun_flux_above(energy[-1])
    else:
        # An offset cannot be told from a real response, so a QE is taken as it was read.
        transparent = np.maximum(1 - np.maximum(value, 0) / edge.height, 0)
        flux = sun_flux_absorbed(energy, value + edge.floor.offset * transparent)
        below = _sub_gap_response(edge)
    if flux <= 0:
        return None
    flux += below
    points = edge.points
    assert points.sigma is not None
    wavelength_nm = points.wavelength_nm
    share = np.interp(wavelength_nm, *sun()) * widths(wavelength_nm) * points.sigma
    parts = {
        edge.kind: 1.0,
        (NOISE, f"sun on {edge.kind}"): math.sqrt(share @ share) / flux,
        (WINDOWS, "sub-gap response"): SUB_GAP_DOUBT * below / flux,
    }
    return relative(flux, parts)


def _sub_gap_response(edge: MeasuredEdge) -> float:
    """What a QE collects below its edge's foot, where it goes on falling instead of lying flat."""
    end_eV, measured = float(edge.energy_eV[0]), edge.measured
    count = int(measured.energy_eV.searchsorted(end_eV))
    if count < 3 or not edge.floor.offset:
        return 0.0
    level = without_spikes(measured.value)[:count]
    noise = float(estimate_noise(measured.energy_eV[:count], measured.value[:count], count)[0])
    lowest = REAL_RESPONSE * max(float(level.min()), 0.0) + 2 * noise
    real = slice(count - first((level <= lowest)[::-1]), count)
    energy = np.append(measured.energy_eV[real], end_eV)
    return sun_flux_absorbed(energy, np.append(level[real], level[-1])) if energy.size > 1 else 0.0


def jsc_from_qe_mA_cm2(qe: Fraction) -> float:
    """The QE integrated over the ASTM G173 global sun, without its noise floor."""
    edge = prepare_edge(qe, "qe")
    flux = edge and generation(edge)
    return (flux.value if flux else sun_flux_absorbed(qe.energy_eV, qe.value)) * MA_PER_PHOTON_S
