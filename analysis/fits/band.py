"""An emission band made ready for fitting: cleaned, binned, bounded and integrated."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..constants import Array
from ..core.curves import Spectrum, unchecked
from ..core.findings import Findings
from ..core.measurement import Emission, Window
from ..core.numerics import (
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
from ..core.uncertain import EXTRAPOLATION, NOISE, WINDOWS, Uncertain, relative
from .artefacts import (
    bridge_second_order,
    check_fringes,
    check_second_band,
    despike,
    find_baseline,
    flat_topped,
)

BINS_PER_WIDTH = 30
SMOOTHING_BINS = 3
BASELINE_ERROR = 0.1
WEAK_NOISE = 0.02
CUT_OFF_SHARE = 0.01
LOST_SHARE = 0.3


class _Bins(NamedTuple):
    """`smooth` is the running mean, which is highest, `top`, in the bin `peak`."""

    energy_eV: Array
    flux: Array
    sigma: Array
    smooth: Array
    smooth_sigma: Array
    peak: int
    top: float


@dataclass(frozen=True, eq=False)
class Band:
    """`bins` covers the emission window, in steps of a thirtieth of `width_eV`, the FWHM.

    `energy_eV`, `log_flux`, `variance` (of the logarithm) and `height` (of the peak's) cover only
    the bins that stand clear of the noise, of which `peak` is the highest. `total` is None where
    too much lies outside the range; it includes `below_range`.
    """

    spectrum: Spectrum
    window: Window
    bins: Spectrum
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
    laser_nm = emission.laser_wavelength_nm if emission.route == "pl" else None
    cleaned = clean(emission.spectrum, laser_nm, found)
    if cleaned is None:
        return None
    energy, flux, sigma = cleaned
    by_hand = found.chosen(window, energy, "emission")
    used = by_hand or slice(None)
    width_eV = _width_eV(energy[used], flux[used], sigma[used])
    bins = _bin(energy[used], flux[used], sigma[used], width_eV)
    # How far the zero may be off, after a baseline has been taken away.
    pedestal = 0.0
    if baseline := find_baseline(bins.energy_eV, bins.flux, bins.sigma, bins.smooth, bins.peak):
        level = float(baseline(bins.energy_eV)[bins.peak])
        found.notes.append(f"A baseline of {level / bins.top:.2%} of the peak was subtracted.")
        flux, pedestal = flux - baseline(energy), BASELINE_ERROR * abs(level)
        bins = _bin(energy[used], flux[used], sigma[used], width_eV)

    # A noisy point's logarithm is biased low, so ln y is expanded about the smoothed level.
    level = np.where(bins.flux > 20 * bins.sigma, bins.flux, bins.smooth)
    clear = run_around(level > 8 * bins.smooth_sigma + (10 * pedestal + 1e-5 * bins.top), bins.peak)
    if clear.stop - clear.start < 5 or bins.top < 8 * bins.smooth_sigma[bins.peak] + 10 * pedestal:
        warn_no_signal(found)
        return None
    x, level, peak = bins.energy_eV[clear], level[clear], bins.peak - clear.start
    log_flux = np.log(level) + bins.flux[clear] / level - 1
    variance, height = (bins.sigma[clear] / level) ** 2, level / level[peak]
    strong = run_around(height > 0.04, peak)
    curve = (x[strong], log_flux[strong], variance[strong])
    check_fringes(*curve, peak - strong.start, int(np.count_nonzero(height > 0.5)), found)
    check_second_band(bins.energy_eV, bins.smooth, bins.smooth_sigma, bins.peak, found)

    inside, beyond = slice(None), [0.0, 0.0]
    if not by_hand:
        inside, used = _emission_window(bins, energy, pedestal, width_eV)
        beyond[0] = _beyond(x, level) if clear.start == 0 else 0.0
        beyond[1] = _beyond(x[::-1], level[::-1]) if clear.stop == bins.flux.size else 0.0
    window = (float(energy[used][0]), float(energy[used][-1]))
    total, below_range = _integrate(energy[used], flux[used], sigma[used], beyond, found)
    if total and pedestal:
        total = total.widened(WINDOWS, "baseline", pedestal * (window[1] - window[0]))
    columns = {"energy_eV": energy, "flux": flux, "sigma": sigma}
    spectrum = unchecked(Spectrum, **columns, absolute=emission.spectrum.absolute)
    columns = {name: getattr(bins, name)[inside] for name in columns}
    binned = unchecked(Spectrum, **columns, absolute=spectrum.absolute)
    shape = (x, log_flux, variance, height, peak, width_eV)
    return Band(spectrum, window, binned, *shape, total, below_range)


def clean(
    spectrum: Spectrum, laser_nm: float | None, found: Findings
) -> tuple[Array, Array, Array] | None:
    """Energy, flux and noise without padding, second order and spikes; None if unusable."""
    kept = slice(None)
    if not (spectrum.flux[0] and spectrum.flux[-1]):
        # Some instruments write zeros where they saw no signal.
        filled = running_median(spectrum.flux) != 0
        kept = slice(first(filled), filled.size - first(filled[::-1]))
    energy, flux = spectrum.energy_eV[kept], spectrum.flux[kept]
    if flux.size < 7 or energy[0] == energy[-1] or largest(flux) <= 0:
        warn_no_signal(found)
        return None
    sigma = estimate_noise(energy, flux) if spectrum.sigma is None else spectrum.sigma[kept]
    sigma = np.maximum(sigma, 1e-7 * largest(flux))
    if laser_nm:
        flux = bridge_second_order(energy, flux, sigma, laser_nm, found)
    median = running_median(flux)
    high = median > largest(median) / 2
    peak = run_around(high, int(median.argmax()))
    if 8 <= peak.stop - peak.start < flux.size and flat_topped(
        energy[peak], spectrum.flux[kept][peak]
    ):
        found.warn(
            "saturated",
            "The spectrum has a flat top: the detector was saturated.",
            "Measure again with a shorter exposure or an attenuator.",
        )
        return None
    return energy, despike(flux, median, sigma, max(int(np.count_nonzero(high)), 1), found), sigma


def _bin(energy: Array, flux: Array, sigma: Array, width_eV: float) -> _Bins:
    energy, flux, sigma = rebin(energy, flux, sigma, width_eV / BINS_PER_WIDTH)
    # Points further apart than a bin are smoothed over the same energy, not the same count.
    filled = energy.size * width_eV / (BINS_PER_WIDTH * (energy[-1] - energy[0]) or 1.0)
    half = round(SMOOTHING_BINS * min(float(filled), 1.0))
    smooth = running_mean(flux, half)
    smooth_sigma = np.sqrt(running_mean(sigma**2, half) / (2 * half + 1))
    # Noise alone must not pick the peak where a detector's response ends.
    peak = int((smooth - 3 * smooth_sigma).argmax())
    return _Bins(energy, flux, sigma, smooth, smooth_sigma, peak, float(smooth[peak]))


def _emission_window(
    bins: _Bins, energy: Array, pedestal: float, width_eV: float
) -> tuple[slice, slice]:
    """In bins and in points. A margin takes in the wings that lie under the noise."""
    x, margin = bins.energy_eV, width_eV / 3
    seen = run_around(bins.smooth > bins.smooth_sigma + (pedestal + 1e-6 * bins.top), bins.peak)
    start, stop = x.searchsorted([x[seen.start] - margin, x[seen.stop - 1] + margin]).tolist()
    low = energy.searchsorted(x[start]) if start else 0
    high = energy.searchsorted(x[stop - 1], side="right") if stop < x.size else energy.size
    return slice(start, stop), slice(low, high)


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
    group = flux.size // 150 + 1
    starts = np.arange(0, flux.size - group + 1, group)
    energy, smooth = energy[starts], np.add.reduceat(flux[: starts.size * group], starts)
    peak = int((smooth - 3 * math.sqrt(group) * sigma[starts]).argmax())
    low = crossing(energy, smooth, peak, smooth[peak] / 2, -1) or energy[0]
    high = crossing(energy, smooth, peak, smooth[peak] / 2, +1) or energy[-1]
    return max(float(high - low), 0.01)


def _beyond(energy: Array, level: Array) -> float:
    """Flux outside the range, past the first point, if the band went on decaying as it does."""
    risen = crossing(energy, -np.log(level / level[0]), 0, -0.5, +1)
    return math.inf if risen is None else float(level[0] * 2 * abs(risen - energy[0]))


def _integrate(
    energy: Array, flux: Array, sigma: Array, beyond: list[float], found: Findings
) -> tuple[Uncertain | None, float]:
    weight = widths(energy)
    measured = float(weight.dot(flux))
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
