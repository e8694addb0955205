"""A made-up sample on a made-up bench: exact curves, and what instruments make of them."""

from dataclasses import dataclass, replace

import hard_optics as optics
import numpy as np
from hard_optics import HC, NM, STEP, E, K
from scipy import constants
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from onesun.analysis import Emission, Fraction, Measurement, Spectrum


@dataclass
class Scan:
    """An instrument's axis and errors. Noise and backgrounds are shares of the curve's top."""

    first_nm: float
    last_nm: float
    step_nm: float
    noise: float
    relative_noise: float
    bandpass_nm: float = 0.0
    offset_nm: float = 0.0
    gain: float = 1.0
    smoothing_points: float = 0.0
    wings: tuple[float, float] = (0.0, 1.0)
    """The share of the light that is scattered, and how far in nm."""
    background: object = None
    """A function of the position along the axis, from 0 to 1."""

    def read(self, curve, rng):
        nm = np.arange(self.first_nm, self.last_nm + 1e-6, self.step_nm)
        fine = np.arange(self.first_nm - 100, self.last_nm + 100, 0.5)
        seen = np.exp(np.interp(HC / fine, E, np.log(np.maximum(curve, 1e-300))))
        if self.bandpass_nm:
            half = np.arange(1, 2 * self.bandpass_nm) / (2 * self.bandpass_nm)
            slit = np.concatenate([1 - half[::-1], [1], 1 - half])
            seen = np.convolve(seen, slit / slit.sum(), mode="same")
        if share := self.wings[0]:
            kernel = 1 / (1 + (np.arange(1 - fine.size, fine.size) / 2 / self.wings[1]) ** 2)
            seen = (1 - share) * seen + share * np.convolve(seen, kernel / kernel.sum(), "valid")
        y = np.interp(nm - self.offset_nm, fine, seen)
        top = y.max()
        noise = rng.normal(size=nm.size)
        if self.smoothing_points:
            noise = gaussian_filter1d(noise, self.smoothing_points)
            noise /= noise.std()
        y = y + noise * np.hypot(self.noise * top, self.relative_noise * y)
        if self.background:
            y = y + top * self.background(np.linspace(0, 1, nm.size))
        return nm, self.gain * y


class Bench:
    """Clean until a fault changes it. `route` names the files that are made.

    They are "el" (with a QE), "relative_el" (with a QE and V_OC), "qe" (with V_OC), "pl" (with T
    and R), "relative_pl", "pl_only", "pl_qe" and "pl_on_metal" (with R).
    """

    def __init__(self, material, route, rng):
        self.material, self.route, self.rng = material, route, rng
        u = self.u = rng.uniform
        self.is_cell = route in ("el", "relative_el", "qe", "pl_qe")
        self.temperature = float(rng.choice([293, 296, 296, 298, 300]))
        self.stated = {"temperature_K": self.temperature}
        self.loss_mV = u(250, 380) if "organic" in material.name else u(70, 260)
        self.coherent = False
        self.window = np.ones_like(E)
        if self.is_cell:
            buffer = 1 - u(0, 0.3) * expit((E - max(2.45, material.onset_eV + 0.6)) / 0.06)
            self.window = u(0.82, 0.96) * buffer * expit((u(3.3, 3.7) - E) / 0.07)
        self.collection = 1.0
        self.parasitic = 0.0
        """The share of the transmitted light that a contact layer absorbs."""
        self.defect = None
        """A band of emission: its distance below the peak and its sigma in eV, and its height."""
        self.path = 1.0
        """The transmission from the sample to the spectrometer."""
        self.sensitive = None
        self.unscored = set()

        onset = material.onset_eV
        first, last = HC / (onset + u(0.22, 0.4)), HC / (onset - material.reach_eV * u(0.95, 1.2))
        last = min(last, 1700 if onset > 1.02 and material.name != "kesterite" else 2100)
        step = (last - first) / (rng.choice([512, 640, 1024]) - 1)
        self.spectrometer = Scan(first, last, step, 10 ** u(-4.3, -3.5), u(0.001, 0.005))
        last = HC / (onset - min(material.reach_eV, 0.55) * u(0.7, 0.9))
        step = rng.choice([2, 5, 5] if self.is_cell else [1, 2, 2])
        if material.name == "gaas" or onset > 2:
            step = min(step, 2)
        self.scan = Scan(300, last, float(step), 10 ** u(-3.9, -3.3), u(0.0003, 0.002))

    def optics(self, coherent):
        """Reflectance, transmittance and the absorptance that emits."""
        if self.is_cell:
            return None, None, self.window * optics.cell_absorptance(self.material, coherent)
        if self.material.name == "nanocrystals":
            return optics.slab(self.material, 1.0)
        back = optics.MOLYBDENUM if self.route == "pl_on_metal" else optics.GLASS
        return optics.slab(self.material, back, coherent)

    def truth(self, absorptance, gap):
        """Fringes belong to the voltages. The gap and the radiative loss are the rough film's."""
        limit = optics.radiative_limit_mV(absorptance, self.temperature)
        rough = self.optics(coherent=False)[2] if self.coherent else absorptance
        truth = {
            "voc_rad_mV": limit,
            "loss_nonradiative_mV": self.loss_mV,
            "implied_voc_mV": limit - self.loss_mV,
        }
        if self.material.has_gap:
            truth["band_gap_eV"] = gap
            truth["loss_radiative_mV"] = optics.radiative_loss_mV(rough, gap, self.temperature)
        if self.material.urbach_meV:
            truth["urbach_energy_meV"] = self.material.urbach_meV
        beyond_the_files = {
            "qe": {"implied_voc_mV"},
            "relative_el": {"implied_voc_mV"},
            "relative_pl": {"implied_voc_mV", "loss_nonradiative_mV"},
            "pl_only": {"voc_rad_mV", "loss_radiative_mV"},
            "pl_on_metal": {"voc_rad_mV", "loss_radiative_mV"},
        }.get(self.route, set())
        return {k: v for k, v in truth.items() if k not in beyond_the_files | self.unscored}

    def emission(self, absorptance, gap):
        if self.route.endswith("el"):
            absorbed = optics.generated(absorptance)
            excitation = {"route": "el", "current_density_mA_cm2": absorbed * constants.e * 1e3}
        else:
            laser = 405.0 if gap > 2.0 else 532.0 if gap > 1.35 else 637.0
            flux = optics.sun_above(gap)
            absorbed = flux * np.interp(HC / laser, E, absorptance)
            excitation = {"laser_flux_cm2_s": flux, "laser_wavelength_nm": laser}
        band = absorptance * optics.black_body(E, self.temperature)
        band *= absorbed * np.exp(-self.loss_mV / (1e3 * K * self.temperature)) / band.sum() / STEP
        if self.defect:
            below, sigma, height = self.defect
            centre = E[band.argmax()] - below
            band = band + height * band.max() * np.exp(-0.5 * ((E - centre) / sigma) ** 2)
        nm, y = self.spectrometer.read(band * self.path * E / NM, self.rng)
        if self.route.startswith("relative"):
            counts = Spectrum.from_units(nm, y * 4e4 / y.max(), absolute=False)
            return Emission(counts, excitation.get("route", "pl"))
        return Emission(Spectrum.from_units(nm, y), **excitation)

    def measure(self):
        """The measurement and its truth."""
        reflected, passed, absorptance = self.optics(self.coherent)
        rough = self.optics(coherent=False)[2] if self.coherent else absorptance
        gap = self.material.onset_eV
        if self.material.has_gap:
            gap = optics.edge_gap(rough, gap)
        truth, given = self.truth(absorptance, gap), dict(self.stated)

        def scanned(curve, scan=self.scan):
            return Fraction.from_units(*scan.read(curve, self.rng))

        if self.route != "qe":
            given["emission"] = self.emission(absorptance, gap)
        if self.route in ("qe", "relative_el"):
            given["voc_V"] = (truth["voc_rad_mV"] - self.loss_mV) / 1e3
        if self.is_cell:
            given["qe"] = scanned(absorptance * self.collection)
            if self.sensitive:
                given["further_qe"] = (scanned(absorptance * self.collection, self.sensitive),)
        elif self.route == "pl_only":
            pass
        elif self.material.name == "nanocrystals":
            given["absorptance"] = scanned(absorptance)
        else:
            r = given["reflectance"] = scanned(reflected, replace(self.scan, background=None))
            lost = r.value
            if self.route != "pl_on_metal":
                given["transmittance"] = scanned(passed * (1 - self.parasitic))
                lost = lost + given["transmittance"].value
            given["absorptance"] = Fraction(r.energy_eV, 1 - lost)
        return Measurement(**given), truth
