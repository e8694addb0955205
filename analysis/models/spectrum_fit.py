"""Fits a whole emission spectrum with band filling, for tails as wide as kT (Wong, section S6)."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..constants import BOLTZMANN_EV_K, Array
from ..core.uncertainty import Key, Uncertain
from ..losses.details import Details
from ..radiometry import black_body
from .absorption import OPAQUE_DEPTH
from .balance import energy_grid, sq_limit
from .band_filling import Absorber, open_circuit_V, tail_depth
from .fitting import clear_points, fit_logs, propagate
from .stokes import StokesEstimate, stokes_estimate

# Where the data leave them open, the fit stays this near its start for the gap in eV, ln(alpha0 L)
# and ln(plateau).
_PRIOR_SIGMAS = (0.5, 3.0, 0.3)
_USELESS_MISFIT = 0.5


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    """`flux` is the fitted emission at `energy_eV`, in the units of the measured one."""

    numbers: dict[str, Uncertain]
    misfit: float
    energy_eV: Array
    flux: Array


def fit_spectrum(details: Details, band_gap: Uncertain | None) -> SpectrumFit | None:
    """Wong's Eq. 5 and 12 to 14, fitted to the emission together with any measured curve.

    `band_gap` is the measured absorption gap, from which the Stokes shift and the loss count.
    Without it they count from the steepest point of the fitted edge.
    """
    band, measured, temperature_K = (
        details.band,
        details.measured_edge,
        details.measurement.temperature_K,
    )
    if band is None or band.energy_eV.size < 12:
        return None
    kt, absolute = BOLTZMANN_EV_K * temperature_K, band.spectrum.absolute
    empty = np.zeros(0)
    at, log_measured, measured_noise, guess = empty, empty, empty, band.peak_eV + band.width_eV
    if measured:
        guess, rise = measured.onset_eV + 2 * measured.rise_eV, measured.rise_eV
        foot = measured.energy_eV[
            measured.value > min(10 * measured.floor.level, 0.1 * measured.plateau)
        ][0]
        points = clear_points(measured.points, (foot, guess + 0.08 + 3 * rise), 0.004, guess)
        at, log_measured = points.energy_eV, points.log_value
        measured_noise = np.hypot(points.noise, measured.floor.level / np.exp(log_measured))

    def absorber(x: Array, energy_eV: Array) -> Absorber:
        gap, urbach, log_depth, log_plateau = x[:4].tolist()
        depth = tail_depth(
            energy_eV,
            band_gap_eV=gap,
            urbach_energy_meV=urbach,
            alpha0_l=math.exp(log_depth),
            temperature_K=temperature_K,
        )
        return Absorber(energy_eV, depth, temperature_K, math.exp(log_plateau))

    def emission(x: Array, energy_eV: Array) -> Array:
        return absorber(x, energy_eV).emission(x[4])

    def log_ratio(x: Array) -> tuple[Array, float]:
        """Model over data, and the offset that a relative spectrum is free to have."""
        ratio = np.log(emission(x, band.energy_eV) + 1e-300) - band.log_flux
        return ratio, 0.0 if absolute else np.average(ratio, weights=1 / (band.variance + 1e-4))

    def deviation(x: Array) -> Array:
        ratio, offset = log_ratio(x)
        edge = np.log(absorber(x, at).qe() + 1e-300) - log_measured
        return np.concatenate([ratio - offset, edge, [x[0] - guess], x[2:4]])

    noise = np.concatenate([np.sqrt(band.variance), measured_noise, _PRIOR_SIGMAS])
    rest = (0, at.size + len(_PRIOR_SIGMAS))
    levers: dict[Key, Array] = {
        "emission": np.pad(np.full(band.energy_eV.size, float(absolute)), rest),
        "tilt": np.pad(band.energy_eV - (0.0 if absolute else band.peak_eV), rest),
    }
    splittings = [band.peak_eV - band.width_eV / 2, float(band.energy_eV[0])]
    if absolute:
        thermal = math.log(float(black_body(band.peak_eV, temperature_K)))
        splittings[1] = kt * (float(band.log_flux[band.peak]) - thermal + 3)
    fits = []
    for tail, splitting in product((800 * kt, 1400 * kt), splittings):
        edge = [(guess, 0.2, 4.0), (tail, 2.0, 200.0), (0.0, -5.0, 7.0), (0.0, -4.0, 0.1)]
        fits.append(fit_logs(deviation, noise, [*edge, (splitting, 0.0, guess + 0.3)], levers))
    fit = min(fits, key=lambda one: one.misfit)
    gap, urbach, log_depth, _, splitting = fit.parameters
    energy = energy_grid(gap.value)

    def steepest_eV(x: Array) -> Array:
        weight = np.gradient(absorber(x, energy).qe()) ** 8
        return np.array([weight @ energy / weight.sum()])

    def losses(x: Array) -> Array:
        stokes = stokes_estimate(energy, emission(x, energy), x[5], temperature_K)
        voc_mV = 1e3 * open_circuit_V(absorber(x, energy))
        return np.array([sq_limit(x[5], temperature_K).voc_sq_mV - voc_mV, *stokes])

    numbers = {"filling_urbach_energy_meV": urbach}
    seen = band_gap or propagate(steepest_eV, fit.parameters)[0]
    # Emission from deep in the tail says nothing of where the tail ends.
    edge_known = bool(measured) or band.energy_eV[-1] > seen.value + 2 * kt
    best = np.array([number.value for number in fit.parameters])
    opaque = 2 * absorber(best, best[:1]).depth[0] > OPAQUE_DEPTH
    if edge_known and not opaque and log_depth.scatter < _PRIOR_SIGMAS[1] / 2:
        numbers |= {"filling_gap_eV": gap, "alpha0_l": log_depth.exp()}
    # A relative spectrum shows its splitting only where the filled states reach into it.
    if splitting.scatter < kt / 2 and (absolute or splitting.value > band.energy_eV[0] - 2 * kt):
        numbers["filling_splitting_meV"] = splitting * 1e3
    if edge_known and fit.misfit < _USELESS_MISFIT:
        names = ("loss_band_filling_mV", *StokesEstimate._fields)
        numbers["band_gap_eV"] = seen
        numbers |= dict(zip(names, propagate(losses, [*fit.parameters, seen]), strict=True))
    flux = emission(best, band.bins.energy_eV) * math.exp(-log_ratio(best)[1])
    return SpectrumFit(numbers, fit.misfit, band.bins.energy_eV, flux)
