"""Absorbers with a known truth, and noisy measurements of them. Only the sun's table is shared
with the code under test: the physics is written out again here, on scipy."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import constants
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq, curve_fit
from scipy.special import erfc, expit

from onesun.analysis import Emission, ErrorSource, Fraction, JVCurve, Measurement, Spectrum
from onesun.analysis.radiometry import sun

K = constants.k / constants.e
HC = constants.h * constants.c / constants.e * 1e9
STEP = 0.0005
GRID = np.arange(0.2, 4.5, STEP)
LASER_NM = 637.0


def planck(energy, temperature):
    h, c = constants.h / constants.e, constants.c * 100
    return 2 * np.pi * energy**2 / (h**3 * c**2) / np.expm1(energy / (K * temperature))


def direct_gap(gap, sigma, alpha_d, plateau, urbach=0.014):
    """Gharabeiki's Eq. 16 and 18."""
    kt, x = K * 296, GRID - gap
    tail = np.exp(np.minimum(x / urbach, 1)) * np.sqrt(urbach / (2 * np.e * kt))
    local = -np.expm1(-alpha_d * np.where(x > urbach / 2, np.sqrt(np.abs(x) / kt), tail))
    return plateau * (gaussian_filter1d(local, sigma / STEP, truncate=9) if sigma else local)


def error_function(gap, sigma, plateau):
    return plateau / 2 * erfc((gap - GRID) / (np.sqrt(2) * sigma))


def logistic(gap, urbach, plateau):
    return plateau * expit((GRID - gap) / urbach)


def indirect(gap):
    """Phonon absorption and emission, in a wafer that traps light."""
    soft = [0.008 * np.logaddexp(0, (GRID - gap + phonon) / 0.008) for phonon in (0.058, -0.02)]
    alpha_d = 25 * soft[0] ** 2 + 250 * soft[1] ** 2
    return 0.95 * alpha_d / (1 + alpha_d)


def organic(gap, transfer_eV, strength):
    """A singlet edge over a Gaussian charge-transfer band."""
    band = strength * np.exp(-((GRID - transfer_eV - 0.2) ** 2) / (4 * 0.2 * K * 296))
    return error_function(gap, 0.04, 0.75) + band


@dataclass(frozen=True, eq=False)
class Absorber:
    curve: np.ndarray
    urbach_meV: float | None = None
    temperature: float = 296.0
    one_sun_yield: float = 2e-4
    diode_factor: float = 1.3
    route: str = "pl"
    range_nm: tuple[float, float] | None = None
    qe_floor: float = 2e-4

    def at(self, energy):
        return np.exp(np.interp(energy, GRID, np.log(np.maximum(self.curve, 1e-300))))

    @cached_property
    def edge(self):
        """Gap and width, from three Gaussians fitted to the exact derivative."""
        slope = np.gradient(self.curve, GRID)
        top = slope.argmax()
        low = top - np.argmax(slope[top::-1] < 0.1 * slope[top])
        fits = []
        for level in (0.9, 0.7, 0.5):
            part = slice(low, top + np.argmax(slope[top:] < level * slope[top]))
            start = (slope[top], GRID[top], (GRID[top] - GRID[low]) / 2)
            fits.append(curve_fit(_gaussian, GRID[part], slope[part], start)[0][1:])
        return np.mean(fits, axis=0)

    @cached_property
    def sun_above_gap(self):
        nm, flux = sun()
        fine = np.linspace(nm[0], HC / self.edge[0], 20000)
        return np.trapezoid(np.interp(fine, nm, flux), fine)

    @cached_property
    def generation(self):
        nm, flux = sun()
        return np.trapezoid(self.at(HC / nm) * flux, nm)

    @cached_property
    def dark_flux(self):
        return np.trapezoid(self.curve * planck(GRID, self.temperature), GRID)

    @property
    def jsc(self):
        return 1e3 * constants.e * self.generation

    @cached_property
    def truth(self):
        kt, (gap, width) = 1e3 * K * self.temperature, self.edge
        above = np.linspace(gap, gap + 1, 4000)
        step = np.trapezoid(planck(above, self.temperature), above)
        radiative = kt * np.log(self.generation / self.dark_flux)
        return {
            "band_gap_eV": gap,
            "edge_width_meV": 1e3 * width,
            "voc_sq_mV": kt * np.log(self.sun_above_gap / step),
            "loss_radiative_mV": kt * np.log(self.dark_flux / step),
            "loss_generation_mV": kt * np.log(self.sun_above_gap / self.generation),
            "voc_rad_mV": radiative,
            "loss_nonradiative_mV": -kt * np.log(self.one_sun_yield),
            "implied_voc_mV": radiative + kt * np.log(self.one_sun_yield),
            "quantum_yield": self.one_sun_yield,
        } | ({"urbach_energy_meV": self.urbach_meV} if self.urbach_meV else {})

    def emitted(self, suns):
        absorbed = self.sun_above_gap * self.at(HC / LASER_NM)
        one_sun = absorbed if self.route == "pl" else self.generation
        return one_sun * self.one_sun_yield * suns**self.diode_factor

    def emission(self, rng, suns=1.0, snr=500.0, with_sigma=True, nm=None):
        """Three glued windows of unequal read noise, with shot noise on top."""
        gap = self.edge[0]
        if nm is None:
            nm = np.linspace(*(self.range_nm or (HC / (gap + 0.3), HC / (gap - 0.35))), 1536)
        energy = HC / nm
        flux = self.at(energy) * planck(energy, self.temperature) * energy**2 / HC
        flux *= self.emitted(suns) / self.dark_flux
        read = np.array([1.0, 0.6, 0.8])[np.arange(nm.size) * 3 // nm.size]
        sigma = flux.max() / snr * np.sqrt(0.5 * read**2 + 0.5 * flux / flux.max())
        noisy = flux + sigma * rng.standard_normal(nm.size)
        spectrum = Spectrum.from_units(nm, noisy, sigma=sigma if with_sigma else None)
        if self.route == "el":
            return Emission(spectrum, "el", current_density_mA_cm2=suns * self.jsc)
        return Emission(spectrum, "pl", suns * self.sun_above_gap, LASER_NM)

    def direct(self, rng, with_sigma=True, step_nm=None, floor=None, fringes=0.0):
        """A QE with adaptive steps and a rectified floor, or 1 - R - T with an offset."""
        gap, width = self.edge
        end = HC / (gap - 0.2 - 4 * width - 0.2 * (self.qe_floor < 1e-5))
        if self.route == "pl":
            nm = np.arange(300, end, step_nm or 2.0)
            value = self.at(HC / nm)
            error = (0.004 if floor is None else floor) + fringes * np.sin(HC / nm / 0.015)
            noisy = value + error * (1 - value / value.max()) + rng.normal(0, 0.002, nm.size)
            return Fraction.from_units(nm, noisy)
        knee = HC / (gap + 0.06 + 3 * width)
        fine = step_nm or min(7.0, 0.7 * width * HC / gap**2)
        nm = np.concatenate([np.arange(300, knee - 5, step_nm or 25), np.arange(knee, end, fine)])
        value = self.at(HC / nm)
        sigma = np.hypot(0.002 * value, self.qe_floor if floor is None else floor)
        noisy = np.abs(value + sigma * rng.standard_normal(nm.size))
        return Fraction.from_units(nm, noisy, sigma=sigma if with_sigma else None)

    def measure(self, seed=0, suns=1.0, snr=500.0, with_sigma=True, series=(), **direct):
        rng = np.random.default_rng(seed)
        curve = self.direct(rng, with_sigma, **direct)
        return Measurement(
            emission=self.emission(rng, suns, snr, with_sigma),
            series=tuple(self.emission(rng, level, snr, with_sigma) for level in series),
            temperature_K=self.temperature,
            **{"absorptance" if self.route == "pl" else "qe": curve},
        )


def _gaussian(x, height, centre, sigma):
    return height * np.exp(-((x - centre) ** 2) / (2 * sigma**2))


CIGSE = {
    "A-NG": (1.1239, 0.0206, 1.81, 0.907),
    "B-NG": (1.1314, 0.0249, 0.92, 0.922),
    "C-BGG": (1.1415, 0.0349, 0.53, 0.990),
    "D-NG": (1.1209, 0.0278, 0.86, 0.926),
    "E-BGG": (1.0962, 0.0314, 0.73, 0.928),
    "F-BGG": (1.1191, 0.0380, 0.43, 0.981),
    "G-NG": (1.1512, 0.0240, 0.99, 0.829),
    "H-NG": (0.9856, 0.0238, 0.92, 0.869),
}
OTHERS = {
    "germanium-like": lambda: Absorber(direct_gap(0.72, 0.015, 1.5, 0.8, 0.011), 11, 280),
    "GaAs": lambda: Absorber(direct_gap(1.42, 0.0, 2.0, 0.92, 0.007), 7, 300, 0.02, 1.0),
    "perovskite": lambda: Absorber(direct_gap(1.60, 0.010, 1.5, 0.88, 0.0135), 13.5, 300, 0.01),
    "wide gap": lambda: Absorber(logistic(2.3, 0.016, 0.8), 16, 330, route="el"),
    "cold": lambda: Absorber(direct_gap(1.25, 0.02, 1.0, 0.9, 0.012), 12, 240),
    "error function": lambda: Absorber(error_function(1.35, 0.04, 0.9)),
    "wide tail": lambda: Absorber(direct_gap(1.5, 0.02, 1.0, 0.9, 0.019), 19),
    "silicon": lambda: Absorber(indirect(1.12), None, 298, 0.005, 1.0),
    "organic": lambda: Absorber(
        organic(1.65, 1.35, 0.01), None, 296, 1e-5, route="el", range_nm=(650, 1600), qe_floor=1e-6
    ),
}


@cache
def absorber(name, route=None):
    if name in OTHERS:
        made = OTHERS[name]()
    else:
        own = "el" if name[0] in "FGH" else "pl"
        made = Absorber(direct_gap(*CIGSE[name]), 14, route=own, range_nm=(880, 1650))
    return replace(made, route=route or made.route)


ERRORS = (
    ErrorSource("meter", emission=0.025, laser_flux=0.025),
    ErrorSource("beam radius", emission=0.04, laser_flux=0.04),
    ErrorSource("certificates", emission_tilt_per_eV=0.02, tilt_pivot_eV=1.95),
    ErrorSource("certificates", emission=0.01),
    ErrorSource("area", current_density=0.01),
    ErrorSource("temperature", temperature_K=1.0),
    ErrorSource("QE reference", qe=0.015),
    ErrorSource("absorptance", absorptance=0.005),
    ErrorSource("wavelength", wavelength_nm=0.1),
)


def spoiled(measurement, source, sigmas):
    """The measurement as it reads when one error source is off by so many sigmas."""

    def scaled(value, size):
        return value and value * np.exp(sigmas * size)

    def curve(given, size):
        return given and replace(given, value=given.value * np.exp(sigmas * size))

    def emission(given):
        spectrum = given.spectrum
        tilt = source.emission_tilt_per_eV * (spectrum.energy_eV - source.tilt_pivot_eV)
        factor = np.exp(sigmas * (source.emission + tilt))
        nm = spectrum.wavelength_nm + sigmas * source.wavelength_nm
        sigma = spectrum.sigma * spectrum.energy_eV**2 / HC * factor
        return replace(
            given,
            spectrum=Spectrum.from_units(nm, spectrum.flux_per_nm * factor, sigma=sigma),
            laser_flux_cm2_s=scaled(given.laser_flux_cm2_s, source.laser_flux),
            current_density_mA_cm2=scaled(given.current_density_mA_cm2, source.current_density),
        )

    return replace(
        measurement,
        emission=measurement.emission and emission(measurement.emission),
        series=tuple(map(emission, measurement.series)),
        qe=curve(measurement.qe, source.qe),
        absorptance=curve(measurement.absorptance, source.absorptance),
        temperature_K=measurement.temperature_K + sigmas * source.temperature_K,
    )


@dataclass(frozen=True)
class Diode:
    """One diode with series and shunt resistance, in V, mA/cm² and ohm cm²."""

    voc: float
    jsc: float
    ideality: float = 1.3
    series: float = 0.7
    shunt: float = 2000.0

    def junction_current(self, internal):
        nkt = self.ideality * K * 296
        j0 = (self.jsc - 1e3 * self.voc / self.shunt) / np.expm1(self.voc / nkt)
        return j0 * np.expm1(internal / nkt) + 1e3 * internal / self.shunt

    def current(self, voltage, lit):
        def balance(j):
            return self.junction_current(voltage - 1e-3 * self.series * j) - lit * self.jsc - j

        return brentq(balance, -100, 2000)

    def sweep(self, lit, step=0.01, seed=0):
        voltage = np.arange(-0.2, self.voc + 0.12, step)
        noise = np.random.default_rng(seed).normal(0, 0.002, voltage.size)
        return JVCurve(voltage, np.array([self.current(v, lit) for v in voltage]) + noise)


def codes(result):
    return {warning.code for warning in result.warnings}


def injected_cell(diode_of=Diode, factor=1.0, seed=0, name="G-NG"):
    """A cell that obeys reciprocity, with QE, J-V curves and EL whose scale is off by `factor`."""
    cell, rng = absorber(name), np.random.default_rng(seed)
    diode = diode_of(cell.truth["implied_voc_mV"] / 1e3, cell.jsc)
    series = []
    for internal in diode.voc + np.array([-0.09, -0.06, -0.03, 0.0, 0.015, 0.03]):
        current = diode.junction_current(internal)
        spectrum = cell.emission(rng).spectrum
        scale = factor * cell.dark_flux * np.exp(internal / (K * 296)) / cell.emitted(1)
        scaled = Spectrum(spectrum.energy_eV, spectrum.flux * scale, spectrum.sigma * scale)
        voltage = internal + 1e-3 * diode.series * current
        series.append(Emission(scaled, "el", current_density_mA_cm2=current, voltage_V=voltage))
    curves = {"jv": diode.sweep(True), "dark_jv": diode.sweep(False)}
    return Measurement(series=tuple(series), qe=cell.direct(rng), errors=ERRORS, **curves)
