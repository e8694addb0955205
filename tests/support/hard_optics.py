"""Made-up materials, their optics and their exact budgets.

Only the sun's table is shared with the code under test. The energy grid has steps of 1 meV.
"""

from dataclasses import dataclass

import numpy as np
from scipy import constants
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import leastsq
from scipy.special import expit, ndtr

from onesun.analysis.radiometry import sun

K = constants.k / constants.e
HC = constants.h * constants.c / constants.e * 1e9
STEP = 0.001
E = np.arange(300, 4500) * STEP
NM = HC / E
GLASS, MOLYBDENUM, SILVER = 1.5, 2.6 + 4.2j, 0.15 + 5.5j


@dataclass(frozen=True)
class Material:
    """`alpha` is per cm on the grid. `urbach_meV` is None where no spectrum reaches such a tail."""

    name: str
    onset_eV: float
    alpha: np.ndarray
    index: float
    thickness_nm: float
    back: complex = MOLYBDENUM
    urbach_meV: float | None = None
    has_gap: bool = True
    """Whether the edge is one step, so that a Gaussian fitted to its derivative means something."""
    reach_eV: float = 0.36
    """How far below the onset the emission lasts."""


def direct_edge(gap, urbach, spread, strength):
    """A square root that joins an exponential smoothly, averaged over Gaussian gaps."""
    x = E - gap
    tail = np.sqrt(urbach / 2) * np.exp(np.minimum(x / urbach - 0.5, 0))
    alpha = strength * np.where(x > urbach / 2, np.sqrt(np.abs(x)), tail)
    return gaussian_filter1d(alpha, spread / STEP, mode="nearest", truncate=8)


def sech_broadened(alpha, urbach):
    kernel = 1 / np.cosh(np.arange(-700, 701) * STEP / urbach)
    return np.convolve(np.pad(alpha, 700, mode="edge"), kernel / kernel.sum(), mode="valid")


def elliott_edge(gap, binding, urbach, strength):
    """Exciton lines and the Sommerfeld continuum, which steps to `strength` at the gap."""
    x = np.maximum(E - gap, 1e-9)
    alpha = (gap < E) / -np.expm1(-2 * np.pi * np.sqrt(binding / x)) * (1 + 1.5 * x * x)
    for n in range(1, 8):
        alpha[np.searchsorted(E, gap - binding / n**2)] += 2 * binding / n**3 / STEP
    return strength * sech_broadened(alpha, urbach)


def marcus_band(state, reorganisation):
    """A charge-transfer state's absorption, near 1 at its top."""
    centre = state + reorganisation
    return centre / E * np.exp(-((centre - E) ** 2) / (4 * reorganisation * K * 296))


def cigse(u, gap=None):
    gap, urbach = gap or u(1.0, 1.25), u(12, 16.5)
    alpha = direct_edge(gap, urbach / 1e3, u(0.012, 0.028), u(4e4, 8e4))
    return Material("cigse", gap, alpha, u(2.8, 3.0), u(1400, 2800), urbach_meV=urbach)


def perovskite(u):
    gap, urbach = (1.26, 1.53, 1.62, 1.72, 1.85, 2.3)[int(u(0, 6))] + u(-0.02, 0.02), u(12, 16.5)
    alpha = elliott_edge(gap, u(0.006, 0.011) * gap**1.3, urbach / 1e3, u(1.2e4, 2.2e4))
    return Material("perovskite", gap, alpha, u(2.3, 2.6), u(350, 800), SILVER, urbach)


def gaas(u):
    gap, urbach = u(1.41, 1.43), u(6.5, 9)
    alpha = elliott_edge(gap, 0.004, urbach / 1e3, 8e3)
    return Material("gaas", gap, alpha, 3.6, u(1000, 3000), SILVER, urbach, reach_eV=0.22)


def cdte(u):
    gap, urbach = u(1.40, 1.51), u(10, 15)
    alpha = direct_edge(gap, urbach / 1e3, u(0.004, 0.015), u(4e4, 7e4))
    return Material("cdte", gap, alpha, 2.9, u(2000, 4000), urbach_meV=urbach)


def kesterite(u):
    gap = u(1.2, 1.55)
    alpha = direct_edge(gap, u(0.017, 0.020), u(0.04, 0.055), u(3e4, 5e4))
    return Material("kesterite", gap, alpha, 2.7, u(900, 1800), reach_eV=0.6)


def silicon(u):
    """An indirect edge: each phonon, or group of phonons, is absorbed or emitted."""
    gap, alpha = u(1.108, 1.115), 2e6 * np.maximum(E - 3.1, 0) ** 2
    for phonon, strength in ((0.018, 400), (0.058, 4000), (0.122, 350), (0.186, 25)):
        occupied = 1 / np.expm1(phonon / (K * 296))
        absorbed, emitted = (np.maximum(E - gap + s * phonon, 0) ** 2 for s in (1, -1))
        alpha = alpha + strength * (occupied * absorbed + (1 + occupied) * emitted)
    alpha = sech_broadened(alpha, 0.005)
    return Material("silicon", gap, alpha, 3.55, u(1e5, 3e5), has_gap=False)


def organic(u):
    """A singlet edge with a charge-transfer state far below it, as with a fullerene."""
    gap, offset = u(1.65, 1.95), u(0.25, 0.4)
    singlet = ndtr((E - gap) / u(0.035, 0.05)) * (1 - 0.4 * expit((E - gap - 0.5) / 0.15))
    alpha = 9e4 * (singlet + 10 ** u(-2.8, -2.1) * marcus_band(gap - offset, u(0.15, 0.26)))
    return Material("organic", gap, alpha, 1.9, u(90, 200), SILVER, has_gap=False, reach_eV=1.1)


def low_offset_organic(u):
    """The charge-transfer state hides just under the singlet, as with a non-fullerene acceptor."""
    gap = u(1.38, 1.6)
    band = 10 ** u(-2.5, -1.8) * marcus_band(gap - u(0.04, 0.1), u(0.08, 0.14))
    alpha = 1e5 * (ndtr((E - gap) / u(0.03, 0.042)) + band)
    return Material("low_offset_organic", gap, alpha, 2.0, u(90, 140), SILVER, reach_eV=0.6)


def nanocrystals(u):
    """A dilute solution: an exciton, then an absorbance that keeps rising."""
    gap, urbach = u(1.85, 2.55), u(12, 17)
    x = np.maximum(E - gap, 0)
    lines = (gap < E) * (1 + u(1, 2.5) * x + u(2, 4) * x * x)
    lines[np.searchsorted(E, gap)] += u(0.01, 0.04) / STEP
    alpha = gaussian_filter1d(sech_broadened(lines, urbach / 1e3), u(5, 14), truncate=8)
    return Material("nanocrystals", gap, u(0.08, 0.25) * alpha, 1.0, 1e7, urbach_meV=urbach)


def slab(material, back, coherent=False, coated=False):
    """Reflectance, transmittance into `back` and absorptance of one layer at normal incidence.

    The absorptance is integrated through the layer, since 1 - R - T rounds the deep tail away.
    """
    depth = material.alpha * material.thickness_nm * 1e-7
    n = material.index + 1j * material.alpha * NM * 1e-7 / (4 * np.pi)
    front = 1 + 0.6 * (material.index - 1) if coated else 1.0
    r1, r2 = (front - n) / (front + n), (n - back) / (n + back)
    once, taken = np.exp(-depth), -np.expm1(-depth)
    if not coherent:
        outer, inner = np.abs(r1) ** 2, np.abs(r2) ** 2
        entering = (1 - outer) / (1 - outer * inner * once**2)
        absorbed, passed = entering * taken * (1 + inner * once), entering * once * (1 - inner)
        return 1 - absorbed - passed, passed, absorbed
    phase = 2 * np.pi * n * material.thickness_nm / NM
    echo = r2 * np.exp(2j * phase)
    inside = np.abs((1 + r1) / (1 + r1 * echo)) ** 2 / front
    standing = (np.conj(echo) * np.expm1(2j * phase.real) / (1j * phase.real)).real
    absorbed = n.real * inside * (taken * (1 + np.abs(r2) ** 2 * once) + depth * standing)
    passed = np.real(back) * inside * np.abs(1 + r2) ** 2 * once
    return np.abs((r1 + echo) / (1 + r1 * echo)) ** 2, passed, absorbed


def cell_absorptance(material, coherent=False):
    """Behind an anti-reflection coating. Silicon is textured, and traps light."""
    if material.name == "silicon":
        path = material.alpha * material.thickness_nm * 1e-7 * 2 * material.index**2
        return path / (1 + path)
    return slab(material, material.back, coherent, coated=True)[2]


def collected(material, depletion_nm, diffusion_nm):
    """The share of the absorbed photons that a depleted layer and diffusion collect (Gärtner)."""
    alpha = np.maximum(material.alpha * 1e-7, 1e-12)
    rate, rest = alpha + 1 / diffusion_nm, material.thickness_nm - depletion_nm
    diffused = np.exp(-alpha * depletion_nm) * alpha / rate * -np.expm1(-rate * rest)
    return (diffused - np.expm1(-alpha * depletion_nm)) / -np.expm1(-alpha * material.thickness_nm)


def black_body(energy, temperature):
    prefactor = 2e-4 * np.pi * constants.e**3 / (constants.h**3 * constants.c**2)
    return prefactor * energy**2 / np.expm1(energy / (K * temperature))


def generated(absorptance):
    nm, flux = sun()
    return float(np.trapezoid(flux * np.interp(HC / nm, E, absorptance, left=0), nm))


def sun_above(gap):
    nm, flux = sun()
    grid = np.append(nm[nm < HC / gap], HC / gap)
    return float(np.trapezoid(np.interp(grid, nm, flux), grid))


def edge_gap(absorptance, onset):
    """The mean centre of Gaussians fitted to the exact derivative.

    They reach from 10 % of its peak on the low side to 90, 70 and 50 % on the high side.
    """
    slope = np.gradient(absorptance)
    top = int(np.argmax(np.where(np.abs(E - onset) < 0.15, slope, 0)))
    slope = slope / slope[top]
    low = top - int(np.argmax(slope[top::-1] < 0.1)) + 1

    def misfit(p, x, y):
        return p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2) - y

    centres = []
    for level in (0.9, 0.7, 0.5):
        part = slice(low, top + int(np.argmax(slope[top:] < level)))
        start = (1, E[top], (top - low) * STEP / 2)
        centres.append(leastsq(misfit, start, (E[part], slope[part]))[0][1])
    return float(np.mean(centres))


def radiative_limit_mV(absorptance, temperature):
    dark = absorptance @ black_body(E, temperature) * STEP
    return 1e3 * K * temperature * float(np.log(generated(absorptance) / dark))


def radiative_loss_mV(absorptance, gap, temperature):
    above = gap + (np.arange(1000) + 0.5) * STEP
    ratio = absorptance @ black_body(E, temperature) / black_body(above, temperature).sum()
    return 1e3 * K * temperature * float(np.log(ratio))
