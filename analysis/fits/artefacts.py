"""What is added to a band: flat tops, spikes, the laser's second order, fringes, a baseline."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..constants import HC_EV_NM, Array
from ..core.findings import Findings
from ..core.numerics import first, largest, running_median, widths

SPIKE_SIGMAS = 7.0
SECOND_ORDER_HALF_WIDTH_NM = 6.0
# Vibronic replicas lie 0.15 eV or more apart, the fringes of a micrometre film closer.
LONGEST_FRINGE_EV = 0.13
SECOND_BAND_HEIGHT = 0.01


def flat_topped(energy_eV: Array, flux: Array) -> bool:
    """Whether the peak, whose points above half height are given, was clipped in any usual unit."""
    least = max(4, 0.06 * flux.size)
    # Photons or watts, per eV or per nm, differ by powers of the energy.
    for _ in range(4):
        top = largest(flux)
        near = np.count_nonzero(flux > 0.999 * top)
        if near >= least and (
            near > 0.2 * flux.size or np.count_nonzero(flux > (1 - 1e-9) * top) >= least
        ):
            return True
        flux = flux * energy_eV
    return False


def despike(flux: Array, median: Array, sigma: Array, peak_points: int, found: Findings) -> Array:
    """Replace points far above their running median, by more than the peak's own sharpness."""
    spikes = flux - median > SPIKE_SIGMAS * sigma
    if peak_points < 8 or not np.count_nonzero(spikes):
        return flux
    spikes &= flux - median > SPIKE_SIGMAS * sigma + np.abs(median) * (3 / peak_points)
    # On a steep flank the median of the end points is no fair reference.
    spikes[:2] &= flux[:2] > 3 * median[:2]
    spikes[-2:] &= flux[-2:] > 3 * median[-2:]
    count = np.count_nonzero(spikes)
    if not count:
        return flux
    found.warn(
        "spikes_removed",
        f"Spikes were removed from the spectrum ({count} of {flux.size} points).",
        "Cosmic rays and hot pixels do this. Average several frames if the line may be real.",
    )
    return np.where(spikes, median, flux)


def second_order_eV(laser_nm: float, half_width_nm: float) -> tuple[float, float]:
    return HC_EV_NM / (2 * laser_nm + half_width_nm), HC_EV_NM / (2 * laser_nm - half_width_nm)


def _on_a_sharp_band(energy_eV: Array, flux: Array, laser_nm: float) -> bool:
    """Whether the mask lies on the band, and spans over a fifth of its width."""
    low, high = second_order_eV(laser_nm, SECOND_ORDER_HALF_WIDTH_NM)
    beside = float(np.interp([low, high], energy_eV, flux, left=0.0, right=0.0).max())
    outside = flux * ((energy_eV < low) | (energy_eV > high))
    top = largest(running_median(outside))
    return beside > 0.05 * top and (high - low) * top > 0.2 * float(widths(energy_eV) @ outside)


def bridge_second_order(
    energy_eV: Array, flux: Array, sigma: Array, laser_nm: float, found: Findings
) -> Array:
    """Replace the points at twice the laser wavelength by a cubic through their neighbours."""
    bridged = None
    # A cubic across the usual mask would cut the top off a sharp band, as of a perovskite under
    # a 405 nm laser. There the mask is narrower, and used only if a line stands out.
    sharp = _on_a_sharp_band(energy_eV, flux, laser_nm)
    for share in (0.4, 0.65, 1) if sharp else (1, 2):
        half_nm = share * SECOND_ORDER_HALF_WIDTH_NM
        start, stop = energy_eV.searchsorted(second_order_eV(laser_nm, half_nm))
        reach = max(stop - start, 3)
        if stop == start or start < 2 or stop > flux.size - 2:
            break
        near = slice(max(start - reach, 0), stop + reach)
        design = np.vander((energy_eV[near] - HC_EV_NM / (2 * laser_nm)) * 100, 4)
        flank = np.ones(len(design), dtype=bool)
        flank[start - near.start : stop - near.start] = False
        model = design @ np.linalg.lstsq(design[flank], flux[near][flank])[0]
        if sharp and bridged is None and largest(flux[near] - model) < 0.25 * largest(model):
            break
        bridged = flux.copy()
        bridged[start:stop] = model[~flank]
        # A sharp top misfits the flanks too, so there the line's own width decides.
        excess = (flux[near] - model)[~flank]
        if sharp and np.mean(excess > 0.5 * largest(excess)) < 0.45:
            break
        # A line that is wider than the mask shows in the flanks.
        misfit = (flux[near] - model)[flank] / (sigma[near] + 0.005 * np.abs(model))[flank]
        if np.mean(misfit**2) < 3 or (flux[near] - model).max() < 10 * sigma[near].max():
            break
    if bridged is None:
        return flux
    weight = widths(energy_eV)
    line = float(weight @ (flux - bridged))
    significant = line > 5 * np.linalg.norm((weight * sigma)[flux != bridged])
    line = line if significant else 0.0
    report_second_order(laser_nm, line, float(weight @ bridged), found, sharp)
    return bridged


def report_second_order(
    laser_nm: float, line: float, emission: float, found: Findings, sharp: bool = False
) -> None:
    found.notes.append(f"The laser's second order, at {2 * laser_nm:.0f} nm, is masked.")
    if line > 0.01 * emission > 0:
        found.warn(
            "second_order_laser",
            f"Second-order laser light at {2 * laser_nm:.0f} nm is {line / emission:.1%} of the "
            "emission. It was masked."
            + (" The mask may cut several percent off so sharp a band." if sharp else ""),
            "Put a long-pass filter in front of the spectrometer, or a stronger one.",
        )


@cache
def _bend_kernel(reach: int) -> Array:
    """The second difference over ± `reach` points, of means over a few neighbours."""
    difference, count = np.zeros(2 * reach + 1), 2 * (reach // 3) + 1
    difference[::reach] = 1, -2, 1
    return np.convolve(difference, np.ones(count) / count)


def check_fringes(
    energy_eV: Array, log_flux: Array, variance: Array, peak: int, half_points: int, found: Findings
) -> None:
    """A band's logarithm is concave. Fringes dent it repeatedly, also on the high-energy side."""
    for reach in {max(half_points // 4, 2), max(half_points // 10, 2)}:
        kernel = _bend_kernel(reach)
        if log_flux.size < 4 * reach:
            continue
        bend, margin = np.correlate(log_flux, kernel), kernel.size // 2
        if largest(bend) < 0.04:
            continue
        noise = np.sqrt(np.correlate(variance, kernel * kernel))
        sign = (bend > 0.04 + 4 * noise) * 1 - (bend < -0.01 - 2 * noise)
        marked = sign.nonzero()[0]
        # A dent counts once the curve has turned concave again beyond it.
        turns = marked[1:][sign[marked[1:]] < sign[marked[:-1]]] + margin
        spacing = np.diff(energy_eV[turns])
        if spacing.size and turns[-1] > peak and spacing.min() < LONGEST_FRINGE_EV:
            found.warn(
                "interference_fringes",
                f"The spectrum has ripples about {1e3 * spacing.min():.0f} meV apart, as thin-film "
                "interference makes. They distort the gap, the Urbach energy and the Planck fit.",
                "Measure at another angle, or through a scattering layer, and compare.",
            )
            return


def check_second_band(
    energy_eV: Array, smooth: Array, sigma: Array, peak: int, found: Findings
) -> None:
    """Beyond the peak, on either side, one edge's emission only falls."""
    if any(warning.code == "interference_fringes" for warning in found.warnings):
        return
    for side in (slice(peak, None, -1), slice(peak, None)):
        outward = smooth[side]
        dip = np.minimum.accumulate(outward + 3 * sigma[side])
        risen = outward - 3 * sigma[side] - 1.15 * dip
        if largest(risen) > SECOND_BAND_HEIGHT * smooth[peak]:
            at = int(risen.argmax())
            found.warn(
                "second_band",
                f"A second band near {energy_eV[side][at]:.2f} eV has "
                f"{outward[at] / smooth[peak]:.0%} "
                "of the peak's height. Unless the edge absorbs there too, as with the replicas of "
                "a molecule, it distorts the yield, the radiative limit and the Urbach energy.",
                "If it comes from defects or another phase, leave it out with the emission window.",
            )
            return


def find_baseline(
    energy_eV: Array, flux: Array, sigma: Array, smooth: Array, peak: int
) -> Callable[[Array], Array] | None:
    """A baseline per eV, if the spectrum ends flat where the black body allows no emission.

    Per nm it is constant, or a straight line if the low-energy end is flat as well.
    """
    high = _flat_end(energy_eV[peak:], flux[peak:], sigma[peak:], smooth[peak:])
    if high is None:
        return None
    low = _flat_end(energy_eV[peak::-1], flux[peak::-1], sigma[peak::-1], smooth[peak::-1])
    ends = np.array([low, high] if low and 0.1 < low[1] / high[1] < 10 else [high])
    return lambda energy: np.interp(energy, ends[:, 0], ends[:, 1]) / energy**2


def _flat_end(
    energy_eV: Array, flux: Array, sigma: Array, smooth: Array
) -> tuple[float, float] | None:
    """Energy and flux times E^2 of a flat stretch beyond the band, going out from the peak."""
    top, end = float(smooth[0]), float(smooth[-1])
    knee, foot = (first(smooth < end + share * top) for share in (0.1, 0.02))
    count = (flux.size - foot) // 3
    if count < 8 or knee == foot:
        return None
    energy, weight = energy_eV[-count:], sigma[-count:] ** -2
    total = float(weight.sum())
    noise = total**-0.5
    if abs(weight.dot(flux[-count:])) < 4 * noise * total:
        return None
    totals = np.add.reduceat(weight, [0, count // 2])
    # A band's wing falls at least as fast as it did, which bounds what is left of it.
    left = 0.02 * top * 5.0 ** ((energy_eV[foot] - energy) / (energy_eV[foot] - energy_eV[knee]))
    rest = np.add.reduceat(weight * (flux[-count:] - left), [0, count // 2])
    (near, far), level = (rest / totals).tolist(), float(rest.sum()) / total
    if abs(level) < 4 * noise + 2 * left[count // 2] + 2e-5 * top:
        return None
    if abs(near - far) > 0.3 * abs(level) + 5 * noise:
        return None
    return float(energy[count // 2]), level * float(energy[count // 2]) ** 2
