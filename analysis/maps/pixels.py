"""Fits all the spectra of a cube, a block of pixels at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..constants import Array
from ..core.numerics import running_mean, running_median, widths

BLOCK_VALUES = 65_536  # a block of this size stays in the processor's cache
_SAMPLED_PIXELS = 1000
_CLEAR = 7.0  # a band counts from this many times its noise
_PEAK_KERNEL = 0.5  # in widths of the band; a wider one would drag a skewed band's peak
_REACH = 6.0  # in widths; beyond it a window is below 2e-8
_WING = (2.0, 3.5)  # in widths above the band's centre


class Fits(NamedTuple):
    """One value per pixel, NaN where there is no band.

    `wing` is the flux of the high-energy wing about `wing_eV`, and `wing_thermal` that of a black
    body there. `cut_off` is the height at the ends of the range, as a share of the peak's.
    """

    peak_eV: Array
    peak_noise_eV: Array
    width_eV: Array
    flux: Array
    wing: Array
    wing_noise: Array
    wing_thermal: Array
    wing_eV: Array
    cut_off: Array


@dataclass(frozen=True, eq=False)
class PixelBackground:
    """A pixel's background is `shape` times its spectrum's product with `weights`."""

    shape: Array
    weights: Array


def despike(flux: Array) -> Array:
    """Rows with spikes of one or two channels replaced by the median of five."""
    padded = np.pad(flux, ((0, 0), (2, 2)), mode="reflect")
    median = running_median(padded.ravel()).reshape(padded.shape)[:, 2:-2]
    steps = np.abs(np.diff(flux))
    typical = np.partition(steps[:, ::2], steps.shape[1] // 4, axis=1)[:, [steps.shape[1] // 4]]
    # The share of the signal allows for shot noise, and for the tip of a narrow band.
    limit = 6 * typical + 0.3 * (median - median.min(axis=1, keepdims=True))
    return np.where(np.abs(flux - median) > limit, median, flux)


def find_background(energy_eV: Array, flux: Array) -> PixelBackground | None:
    """From the channels where the mean spectrum lies flat at its lowest; None if too few do.

    A detector's offset is constant per eV or per nm, depending on how the file was made.
    """
    sample = flux[:: max(len(flux) // _SAMPLED_PIXELS, 1)].astype(float)
    sample = sample[np.isfinite(sample).all(axis=1)]
    if not len(sample):
        return None
    mean, half = despike(sample).mean(axis=0), max(energy_eV.size // 64, 1)
    found = []
    for shape in (np.ones_like(energy_eV), energy_eV**-2):
        level = running_mean(mean / shape, half)
        noise = np.median(np.abs(np.diff(mean / shape, 2))) / 1.65 / np.sqrt(2 * half + 1)
        quiet = level - level.min() <= 0.002 * np.ptp(level) + 5 * noise
        found.append((np.count_nonzero(quiet), shape, quiet))
    count, shape, quiet = max(found, key=lambda candidate: candidate[0])
    return PixelBackground(shape, quiet / shape / count) if count > 0.12 * energy_eV.size else None


def clean(flux: Array, background: PixelBackground | None) -> Array:
    """Without spikes and background. A row that is not finite becomes zero."""
    finite = np.isfinite(flux).all(axis=1, keepdims=True)
    cleaned = despike(np.where(finite, flux.astype(float, copy=False), 0.0))
    if background:
        cleaned -= np.outer(cleaned @ background.weights, background.shape)
    return cleaned


def fit_block(energy_eV: Array, flux: Array, thermal: Array) -> Fits:
    """Fit cleaned spectra. `thermal` is the emission at a splitting of zero."""
    step = widths(energy_eV)
    # Fourth differences leave nothing of a smooth band.
    variance = np.pad(np.diff(flux, 4) ** 2 / 70, ((0, 0), (2, 2)), mode="edge")
    with np.errstate(all="ignore"):  # empty pixels run to NaN, and are masked at the end
        centre, sigma = _fit_gaussians(energy_eV, flux * step, *_guess(energy_eV, flux, step))
        kernel = _bell(energy_eV, centre, sigma) * step
        # A few channels can look quiet by chance, so the whole spectrum's noise is the least.
        doubt = np.maximum(_dot(kernel**2, variance), _dot(kernel, kernel) * variance.mean(axis=1))
        clear = _dot(kernel, flux) > _CLEAR * np.sqrt(doubt)
        peak, noise = _find_peaks(energy_eV, flux * step, variance * step**2, centre, sigma)
        margin = np.minimum(peak - energy_eV[0], energy_eV[-1] - peak)
        good = clear & (margin > sigma) & (sigma > np.interp(peak, energy_eV, step))
        good &= (np.abs(peak - centre) < 2 * sigma) & (noise < sigma / 2)

        low, high = (centre + reach * sigma for reach in _WING)
        window = ((energy_eV > low[:, None]) & (energy_eV < high[:, None])) * step
        wing, wing_noise = _dot(window, flux), np.sqrt(_dot(window**2, variance))
        emitting = window @ thermal
        wing_eV = window @ (thermal * energy_eV) / emitting

        height, width = _half_maximum(energy_eV, flux, peak, sigma)
        total, ends = flux @ step, flux[:, :8].mean(axis=1) + flux[:, -8:].mean(axis=1)
        good &= total > 0
        columns = (peak, noise, width, total, wing, wing_noise, emitting, wing_eV, ends / height)
    return Fits(*(np.where(good, column, np.nan) for column in columns))


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _bell(energy_eV: Array, centre: Array, sigma: Array) -> Array:
    """A window needs only single precision, in which the exponential is several times quicker."""
    x = energy_eV.astype(np.float32) - centre[:, None].astype(np.float32)
    x *= x
    x *= (-0.5 / sigma[:, None] ** 2).astype(np.float32)
    return np.exp(np.maximum(x, -50, out=x), out=x).astype(float)


def _moments(energy_eV: Array, mass: Array, centre: Array, sigma: Array) -> tuple[Array, Array]:
    """Mean and variance of the spectra seen through a Gaussian window."""
    low, high = np.fmin.reduce(centre - _REACH * sigma), np.fmax.reduce(centre + _REACH * sigma)
    seen = slice(*energy_eV.searchsorted([low, high]))
    seen_mass = _bell(energy_eV[seen], centre, sigma) * mass[:, seen]
    sums = seen_mass @ np.vander(energy_eV[seen], 3, increasing=True)
    mean = sums[:, 1] / sums[:, 0]
    return mean, sums[:, 2] / sums[:, 0] - mean**2


def _guess(energy_eV: Array, flux: Array, step: Array) -> tuple[Array, Array]:
    size = max(energy_eV.size // 64, 1)
    starts = np.arange(0, energy_eV.size - size + 1, size)
    bins = np.add.reduceat(flux[:, : starts[-1] + size], starts, axis=1)
    bins[:, 1:-1] = (bins[:, :-2] + bins[:, 2:]) / 4 + bins[:, 1:-1] / 2
    bright = bins > bins.max(axis=1, keepdims=True) / 2
    middle = starts + size // 2
    return energy_eV[middle][bins.argmax(axis=1)], bright @ (size * step[middle]) / 2.355


def _fit_gaussians(
    energy_eV: Array, mass: Array, centre: Array, sigma: Array
) -> tuple[Array, Array]:
    """The least-squares Gaussian is the window through which a band shows half its variance."""
    for _ in range(4):
        mean, variance = _moments(energy_eV, mass, centre, sigma)
        share = np.clip(variance / sigma**2, 0.2, 0.75)
        centre = centre + np.clip((mean - centre) / (1 - share), -sigma, sigma)
        sigma = sigma * np.sqrt(share / (1 - share))
    return centre, sigma


def _half_maximum(energy_eV: Array, flux: Array, peak: Array, sigma: Array) -> tuple[Array, Array]:
    """The height at the peak, and the width above half of it. Summing channels evens out noise."""
    step = widths(energy_eV)
    kernel = _bell(energy_eV, peak, np.maximum(sigma / 8, np.interp(peak, energy_eV, step) / 2))
    height = _dot(kernel, flux) / kernel.sum(axis=1)
    above = np.clip(flux * (3 / height[:, None]) - 1, 0, 1)
    above *= np.abs(energy_eV - peak[:, None]) < 2.5 * sigma[:, None]
    return height, above @ step


def _find_peaks(
    energy_eV: Array, mass: Array, variance: Array, centre: Array, sigma: Array
) -> tuple[Array, Array]:
    """The maximum of each smoothed spectrum, by Newton steps, and its noise."""
    width, bend = _PEAK_KERNEL * sigma, np.ones_like(sigma)
    for _ in range(3):
        mean, spread = _moments(energy_eV, mass, centre, width)
        bend = np.maximum(1 - spread / width**2, 0.04)
        centre = centre + np.clip((mean - centre) / bend, -width, width)
    kernel = _bell(energy_eV, centre, width)
    lever = kernel * (energy_eV - centre[:, None])
    return centre, np.sqrt(_dot(lever**2, variance)) / np.abs(bend * _dot(kernel, mass))
