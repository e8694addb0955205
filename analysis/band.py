"""An emission band made ready for fitting: cleaned, binned, bounded and integrated."""

import math
from dataclasses import dataclass

import numpy as np

from .artefacts import bridge_second_order, check_fringes, despike, flat_topped
from .constants import Array
from .curves import Spectrum, unchecked
from .findings import Findings
from .measurement import Emission, Window
from .numerics import (
    crossing,
    estimate_noise,
    first,
    largest,
    rebin,
    run_around,
    running_mean,
    running_median,
    widths,
)
from .uncertain import EXTRAPOLATION, NOISE, Uncertain, relative

BINS_PER_WIDTH = 30
SMOOTHING_BINS = 3
WEAK_NOISE = 0.02
CUT_OFF_SHARE = 0.01
LOST_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Bins:
    """The band in bins of a thirtieth of its width. `smooth` is their running mean."""

    energy_eV: Array
    flux: Array
    sigma: Array
    smooth: Array


@dataclass(frozen=True, eq=False)
class Band:
    """`bins` covers the emission window.

    `energy_eV`, `log_flux`, `variance` (of the logarithm) and `height` (of the peak's) cover only
    the bins that stand clear of the noise, of which `peak` is the highest. `total` is None where
    too much lies outside the range; it includes `below_range`.
    """

    spectrum: Spectrum
    window: Window
    bins: Bins
    energy_eV: Array
    log_flux: Array
    variance: Array
    height: Array
    peak: int
    width_eV: float
    total: Uncertain | None
    below_range: float

    @property
    def peak_eV(self) -> float:
        return float(self.energy_eV[self.peak])


def prepare_band(emission: Emission, window: Window | None, found: Findings) -> Band | None:
    """The band of a spectrum, or None with a warning that says why there is none."""
    cleaned = clean(emission.spectrum, found)
    if cleaned is None:
        return None
    energy, flux, sigma = cleaned
    if emission.route == "pl" and emission.laser_wavelength_nm:
        flux = bridge_second_order(energy, flux, sigma, emission.laser_wavelength_nm, found)
    spectrum = unchecked(
        Spectrum, energy_eV=energy, flux=flux, sigma=sigma, absolute=emission.spectrum.absolute
    )
    by_hand = found.chosen(window, energy, "emission")
    if by_hand:
        energy, flux, sigma = energy[by_hand], flux[by_hand], sigma[by_hand]

    width_eV = _width_eV(energy, flux, sigma)
    x, y, noise = rebin(energy, flux, sigma, width_eV / BINS_PER_WIDTH)
    smooth = running_mean(y, SMOOTHING_BINS)
    smooth_noise = np.sqrt(running_mean(noise**2, SMOOTHING_BINS) / (2 * SMOOTHING_BINS + 1))
    # Noise alone must not pick the peak where a detector's response ends.
    peak = int((smooth - 3 * smooth_noise).argmax())
    pedestal = _pedestal(x, smooth, smooth_noise, peak, width_eV)
    level = np.where(y > 20 * noise, y, smooth)
    clear = run_around(level > 8 * smooth_noise + 20 * pedestal + 1e-5 * smooth[peak], peak)
    if clear.stop - clear.start < 5 or smooth[peak] < 8 * smooth_noise[peak]:
        warn_no_signal(found)
        return None

    inside = slice(0, x.size)
    if not by_hand:
        # The margin takes in the wings that lie under the noise, so that they are not clipped.
        seen = run_around(smooth > smooth_noise + 2 * pedestal + 1e-6 * smooth[peak], peak)
        margin = width_eV / 3
        inside = slice(*x.searchsorted([x[seen.start] - margin, x[seen.stop - 1] + margin]))
        low = x[inside.start] if inside.start else energy[0]
        high = x[inside.stop - 1] if inside.stop < x.size else energy[-1]
        points = slice(energy.searchsorted(low), energy.searchsorted(high, side="right"))
        energy, flux, sigma = energy[points], flux[points], sigma[points]

    # ln y expanded about the smoothed level: a noisy point's logarithm would be biased low.
    level = level[clear]
    log_flux = np.log(level) + y[clear] / level - 1
    variance = (noise[clear] / level) ** 2
    height = level / level[peak - clear.start]
    peak -= clear.start
    strong = run_around(height > 0.04, peak)
    half_points = int(np.count_nonzero(height > 0.5))
    curve = (x[clear][strong], log_flux[strong], variance[strong])
    check_fringes(*curve, peak - strong.start, half_points, found)

    beyond = [0.0, 0.0]
    if not by_hand:
        beyond[0] = _beyond(x[clear], level) if clear.start == 0 else 0.0
        beyond[1] = _beyond(x[clear][::-1], level[::-1]) if clear.stop == x.size else 0.0
    total, below_range = _integrate(energy, flux, sigma, beyond, found)
    bins = Bins(x[inside], y[inside], noise[inside], smooth[inside])
    window = (float(energy[0]), float(energy[-1]))
    shape = (x[clear], log_flux, variance, height, peak, width_eV)
    return Band(spectrum, window, bins, *shape, total, below_range)


def clean(spectrum: Spectrum, found: Findings) -> tuple[Array, Array, Array] | None:
    """Energy, flux and noise without padding and spikes; None if empty or saturated."""
    kept = slice(None)
    if not (spectrum.flux[0] and spectrum.flux[-1]):
        # Some instruments write zeros where they saw no signal.
        filled = running_median(spectrum.flux) != 0
        kept = slice(first(filled), filled.size - first(filled[::-1]))
    energy, flux = spectrum.energy_eV[kept], spectrum.flux[kept]
    median = running_median(flux)
    if flux.size < 7 or energy[0] == energy[-1] or (top := largest(median)) <= 0:
        warn_no_signal(found)
        return None
    sigma = estimate_noise(energy, flux) if spectrum.sigma is None else spectrum.sigma[kept]
    sigma = np.maximum(sigma, 1e-7 * top)
    high = median > top / 2
    peak = run_around(high, int(median.argmax()))
    if flat_topped(energy[peak], median[peak]) and peak.stop - peak.start >= 8:
        found.warn(
            "saturated",
            "The spectrum has a flat top: the detector was saturated.",
            "Measure again with a shorter exposure or an attenuator.",
        )
        return None
    return energy, despike(flux, median, sigma, int(np.count_nonzero(high)), found), sigma


def warn_no_signal(found: Findings) -> None:
    found.warn(
        "weak_signal",
        "The spectrum is empty: no emission band stands out of the noise.",
        "Check the alignment, the shutter and the spectral range, or expose for longer.",
    )


def check_signal(relative_noise: float, found: Findings) -> None:
    if relative_noise > WEAK_NOISE:
        found.warn(
            "weak_signal",
            f"The signal is weak: noise makes the emitted flux uncertain by {relative_noise:.0%}.",
            "Expose for longer or average more frames, and check the alignment.",
        )


def _width_eV(energy: Array, flux: Array, sigma: Array) -> float:
    """Full width at half maximum, as far as the range shows it."""
    half = flux.size // 200
    smooth = running_mean(flux, half)
    peak = int((smooth - 3 * sigma / math.sqrt(2 * half + 1)).argmax())
    low = crossing(energy, smooth, peak, smooth[peak] / 2, -1) or energy[0]
    high = crossing(energy, smooth, peak, smooth[peak] / 2, +1) or energy[-1]
    return max(float(high - low), 0.01)


def _pedestal(energy: Array, smooth: Array, noise: Array, peak: int, width_eV: float) -> float:
    """Size of a baseline left far above the peak, where the black body allows no emission."""
    far = slice(energy.searchsorted(energy[peak] + 2 * width_eV + 0.2), None)
    if energy[far].size < 4 * SMOOTHING_BINS:
        return 0.0
    rest = slice(far.start + energy[far].size // 2, None)
    weight = noise[rest] ** -2
    level = abs(float(weight @ smooth[rest] / weight.sum()))
    error = math.sqrt((2 * SMOOTHING_BINS + 1) / weight.sum())
    return min(level, 0.02 * smooth[peak]) if level > 5 * error else 0.0


def _beyond(energy: Array, level: Array) -> float:
    """Flux outside the range, past the first point, if the band went on decaying as it does."""
    risen = crossing(energy, -np.log(level / level[0]), 0, -0.5, +1)
    return math.inf if risen is None else float(level[0] * 2 * abs(risen - energy[0]))


def _integrate(
    energy: Array, flux: Array, sigma: Array, beyond: list[float], found: Findings
) -> tuple[Uncertain | None, float]:
    weight = widths(energy)
    measured = float(weight @ flux)
    if measured <= 0:
        warn_no_signal(found)
        return None, 0.0
    noise = math.sqrt(weight**2 @ sigma**2) / measured
    check_signal(noise, found)
    share = sum(beyond) / measured
    if share > CUT_OFF_SHARE:
        side, end = ("low", energy[0]) if beyond[0] > beyond[1] else ("high", energy[-1])
        outcome = (
            "Too much is missing to integrate it."
            if share > LOST_SHARE
            else f"About {share:.0%} lies outside, and was added by extrapolation."
        )
        found.warn(
            "emission_cut_off",
            f"The emission is cut off on its {side}-energy side, at {end:.3f} eV. {outcome}",
            "Widen the spectral range or add a window, and check that the dark was subtracted.",
        )
    if share > LOST_SHARE:
        return None, 0.0
    added = share > CUT_OFF_SHARE
    parts = {
        "emission": 1.0,
        "tilt": float(weight @ (flux * energy)) / measured,
        (NOISE, "flux"): noise,
        (EXTRAPOLATION, "flux"): share / 3 if added else share,
    }
    return relative(measured * (1 + share * added), parts), beyond[0] * added
