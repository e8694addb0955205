"""Seeded samples with a known truth, and faults that OneSun's simulator does not have.

`case(kind, seed)` draws one, and `verdict` scores a result. A miss is an error over three stated
uncertainties and over a small allowance. What a case asks depends on what its files can show:
"value" allows no miss and no refusal, "warn" no miss without a warning, and "blind" anything.
A control also allows no warning, but those that follow from the kinds of file given.
"""

import zlib
from dataclasses import dataclass, replace
from functools import partial

import hard_optics as optics
import numpy as np
from hard_bench import Bench, Scan
from hard_optics import HC, NM, cdte, cigse, gaas, kesterite, nanocrystals, organic, perovskite

from onesun.analysis import ErrorSource, Measurement

FROM_THE_KINDS_OF_FILE = {
    "relative_spectrum",
    "tail_extrapolated",
    "absorptance_assumed",
    "transmittance_assumed_zero",
}
ALLOWANCE = {"band_gap_eV": 0.003, "urbach_energy_meV": 1.0}
ALLOWANCE_MV = 3.0


@dataclass(frozen=True)
class Case:
    measurement: Measurement | None
    truth: dict[str, float]
    ask: str
    control: bool = False


def verdict(case, result):
    """Why a result fails its case; nothing if it passes. None stands for a refusal."""
    if case.ask == "blind":
        return []
    if result is None:
        return ["refused"] if case.ask == "value" else []
    warned = sorted({w.code for w in result.warnings} - FROM_THE_KINDS_OF_FILE)
    if case.ask == "warn" and warned:
        return []
    failures = [f"a control warns: {code}" for code in warned if case.control]
    for name, truth in case.truth.items():
        if name in result.values:
            error, sigma = result[name] - truth, result.values[name].uncertainty or 0.0
            if not abs(error) <= max(3 * sigma, ALLOWANCE.get(name, ALLOWANCE_MV)):
                failures.append(f"{name} is off by {error:+.3g} ± {sigma:.2g}")
        elif case.ask == "value":
            failures.append(f"{name} is missing")
    return failures


def sign(b):
    return b.rng.choice([-1, 1])


def clean(b):
    pass


def baseline(shape):
    def fault(b):
        height = b.u(0.004, 0.03)
        b.spectrometer.background = lambda x: height * shape(x)

    return fault


def detector_end(end):
    """Dividing by a response that fades lifts an offset, at times above the band."""

    def fault(b):
        height, width = 10 ** b.u(-1.3, 0.3), b.u(0.01, 0.03)
        b.spectrometer.background = lambda x: height * np.exp(-np.abs(x - end) / width)

    return fault


def short_blue(b):
    b.spectrometer.first_nm = HC / (b.material.onset_eV + b.u(0.12, 0.17))


def short_with_baseline(b):
    short_blue(b)
    baseline(np.ones_like)(b)


def short_red(b):
    b.spectrometer.last_nm = HC / (b.material.onset_eV - b.u(0.06, 0.11))


def wings(b):
    b.spectrometer.wings = (b.u(0.005, 0.03), b.u(15, 60))


def noisy(b):
    b.spectrometer.noise, b.scan.noise = 10 ** b.u(-2.7, -2), 10 ** b.u(-3, -2.5)
    b.unscored = {"urbach_energy_meV"} if b.route == "qe" else set()


def smoothed_noise(b):
    b.spectrometer.noise, b.spectrometer.smoothing_points = 10 ** b.u(-3, -2.2), b.u(2, 6)


def water(b):
    b.path = 1 - b.u(0.15, 0.4) * np.exp(-0.5 * ((NM - 1380) / b.u(12, 22)) ** 2)


def defect(below, sigma, height):
    def fault(b):
        b.defect = (b.u(*below), b.u(*sigma), b.u(*height))

    return fault


def tco(b):
    b.parasitic = b.u(0.02, 0.08) * (NM / (HC / b.material.onset_eV)) ** b.u(0, 2)


def photometer_offset(b):
    offset = sign(b) * b.u(0.003, 0.015)
    b.scan.background = lambda x: offset + 0 * x


def stray_floor(b):
    height, slope = 10 ** b.u(-3.3, -2.2), b.u(-1.5, 1.5)
    b.scan.background = lambda x: height * np.exp(slope * (x - 1))
    b.scan.noise /= 10


def fringes(b):
    b.coherent = True
    if b.is_cell:
        b.unscored = {"band_gap_eV", "loss_radiative_mV"}


def collection(b):
    b.collection = optics.collected(b.material, b.u(200, 450), b.u(400, 2500))


def collection_in_both(b):
    """Reciprocity holds between EL and the QE, however poorly the cell collects."""
    b.window = b.window * optics.collected(b.material, b.u(200, 450), b.u(400, 2500))


def spectrometer_offset(b):
    b.spectrometer.offset_nm = sign(b) * b.u(1, 3)


def scan_offset(b):
    b.scan.offset_nm = sign(b) * b.u(1.5, 4)


def bandpass(b):
    b.scan.bandpass_nm, b.scan.step_nm = b.u(10, 22), 5.0


def stated_bandpass(b):
    bandpass(b)
    b.stated["bandpass_nm"] = b.scan.bandpass_nm


def coarse(b):
    b.scan.first_nm, b.scan.step_nm = b.u(300, 310), 10.0


def ends_on_edge(b):
    edge = b.optics(coherent=False)[2]
    b.scan.last_nm = NM[np.argmax(edge > b.u(0.04, 0.2) * edge.max())]


def sensitive(b):
    b.scan.noise, b.scan.last_nm = 10 ** b.u(-7, -6), HC / (b.material.onset_eV - 0.75)
    b.scan.relative_noise = 0.004


def two_qe(b):
    onset, noise, gain = b.material.onset_eV, 10 ** b.u(-7, -5.5), 10 ** b.u(-1.5, 1)
    last = HC / (onset - 0.7 * b.material.reach_eV - 0.1)
    b.sensitive = Scan(HC / (onset + b.u(0.15, 0.5)), last, 2.0, noise, 0.005, gain=gain)


def heated(b):
    b.temperature += b.u(6, 20)
    b.stated["errors"] = (ErrorSource("temperature", temperature_K=1.0),)


def unstated_temperature(b):
    b.temperature, b.stated = b.u(291, 303), {}


def gain(b):
    b.scan.gain = b.rng.choice([0.1, 10])


def wrong_scale(b):
    b.spectrometer.gain = b.u(1.3, 2) ** sign(b)


FILMS = (cigse, cigse, perovskite, perovskite, cdte)
CELLS = (*FILMS, gaas)
THICK = (cigse, cigse, cdte)
ORGANICS = (organic, optics.low_offset_organic)
PAIRS = ("pl", "el", "relative_el")
CELL_ROUTES = ("el", "relative_el", "qe")

# Each kind: what it asks, the materials and routes to draw from, and its fault.
_KINDS = {
    **{
        f"control_{material.__name__}_{route}": ("value", (material,), (route,), clean)
        for materials, routes in (
            ((cigse, perovskite, cdte, gaas), (*CELL_ROUTES, "pl", "relative_pl", "pl_only")),
            ((kesterite,), ("pl", "el")),
            ((optics.silicon, optics.low_offset_organic), ("el", "relative_el")),
            ((nanocrystals,), ("pl", "relative_pl")),
        )
        for material in materials
        for route in routes
    },
    "control_pl_with_qe": ("value", CELLS, ("pl_qe",), clean),
    "organic_sensitive": ("value", ORGANICS, ("el", "relative_el"), sensitive),
    "organic_sensitive_qe_only": ("warn", ORGANICS, ("qe",), sensitive),
    "organic_ordinary": ("warn", (organic,), ("el", "relative_el"), clean),
    "organic_qe_only": ("blind", ORGANICS, ("qe",), clean),
    "kesterite_qe_only": ("warn", (kesterite,), ("qe",), clean),
    "silicon_qe_only": ("warn", (optics.silicon,), ("qe",), clean),
    "baseline_flat": ("value", CELLS, PAIRS, baseline(np.ones_like)),
    "baseline_negative": ("value", CELLS, PAIRS, baseline(lambda x: -0.3 + 0 * x)),
    "baseline_rising": ("value", CELLS, PAIRS, baseline(lambda x: x)),
    "baseline_falling": ("value", CELLS, PAIRS, baseline(lambda x: 1 - x)),
    "baseline_curved": ("warn", CELLS, PAIRS, baseline(lambda x: 0.2 + 3 * (x - 0.5) ** 2)),
    "baseline_short_range": ("value", FILMS, PAIRS, short_with_baseline),
    "baseline_pl_only": ("warn", FILMS, ("pl_only",), baseline(lambda x: 0.5 + x / 2)),
    "detector_blue_end": ("value", CELLS, PAIRS, detector_end(0)),
    "detector_red_end": ("value", CELLS, PAIRS, detector_end(1)),
    "short_blue": ("value", CELLS, PAIRS, short_blue),
    "short_red": ("warn", FILMS, PAIRS, short_red),
    "stray_wings": ("value", CELLS, PAIRS, wings),
    "stray_wings_pl_only": ("warn", FILMS, ("pl_only",), wings),
    "noisy": ("value", CELLS, (*PAIRS, "qe"), noisy),
    "smoothed_noise": ("value", (gaas, *CELLS), PAIRS, smoothed_noise),
    "water_on_tail": ("value", (lambda u: cigse(u, u(0.97, 1.05)),), PAIRS, water),
    "water_on_peak": ("warn", (partial(cigse, gap=0.92),), PAIRS, water),
    "defect_resolved": ("value", FILMS, PAIRS, defect((0.2, 0.26), (0.025, 0.04), (0.1, 0.6))),
    "defect_dominant": ("value", FILMS, PAIRS, defect((0.2, 0.26), (0.025, 0.04), (1.2, 4))),
    "defect_shoulder": ("warn", FILMS, PAIRS, defect((0.06, 0.1), (0.02, 0.035), (0.15, 0.5))),
    "defect_broad": ("warn", FILMS, PAIRS, defect((0.15, 0.22), (0.05, 0.08), (0.02, 0.08))),
    "defect_pl_only": ("warn", FILMS, ("pl_only",), defect((0.2, 0.26), (0.025, 0.04), (0.1, 2))),
    "tco_floor": ("value", FILMS, ("pl",), tco),
    "photometer_offset": ("value", (*FILMS, nanocrystals), ("pl",), photometer_offset),
    "qe_stray_floor": ("value", CELLS, ("el", "relative_el"), stray_floor),
    "qe_only_stray_floor": ("warn", CELLS, ("qe",), stray_floor),
    "fringes_film": ("warn", THICK, ("pl",), fringes),
    "fringes_thin_film": ("value", (perovskite,), ("pl",), fringes),
    "fringes_cell": ("value", FILMS, ("el", "relative_el"), fringes),
    "fringes_qe_only": ("value", FILMS, ("qe",), fringes),
    "fringes_pl_only": ("blind", THICK, ("pl_only",), fringes),
    "fringes_on_molybdenum": ("warn", THICK, ("pl_on_metal",), fringes),
    "on_molybdenum": ("warn", (*THICK, kesterite), ("pl_on_metal",), clean),
    "collection_pl_qe": ("warn", THICK, ("pl_qe",), collection),
    "collection_el": ("value", THICK, ("el", "relative_el"), collection_in_both),
    "offset_emission": ("warn", CELLS, PAIRS, spectrometer_offset),
    "offset_edge": ("warn", CELLS, PAIRS, scan_offset),
    "offset_qe_only": ("blind", CELLS, ("qe",), scan_offset),
    "bandpass_stated": ("value", FILMS, CELL_ROUTES, stated_bandpass),
    "bandpass_unstated": ("warn", CELLS, ("el", "relative_el"), bandpass),
    "bandpass_qe_only": ("blind", CELLS, ("qe",), bandpass),
    "coarse_qe": ("value", FILMS, ("el", "relative_el"), coarse),
    "coarse_qe_only": ("warn", CELLS, ("qe",), coarse),
    "ends_on_edge": ("value", FILMS, ("el", "relative_el"), ends_on_edge),
    "ends_on_edge_qe_only": ("warn", FILMS, ("qe",), ends_on_edge),
    "two_qe": ("value", (*CELLS, *ORGANICS), ("el", "relative_el"), two_qe),
    "two_qe_only": ("value", (*CELLS, optics.low_offset_organic), ("qe",), two_qe),
    "heated": ("warn", CELLS, PAIRS, heated),
    "unstated_temperature": ("warn", CELLS, (*PAIRS, "qe", "pl_only"), unstated_temperature),
    "wrong_gain": ("warn", CELLS, CELL_ROUTES, gain),
    "wrong_absolute_scale": ("blind", CELLS, ("pl", "el"), wrong_scale),
}
KINDS = tuple(_KINDS)


def case(kind, seed):
    """The seed draws the material, the route and every number. The label names them."""
    ask, materials, routes, fault = _KINDS[kind]
    rng = np.random.default_rng([zlib.crc32(kind.encode()), seed])
    material = materials[rng.integers(len(materials))](rng.uniform)
    bench = Bench(material, routes[rng.integers(len(routes))], rng)
    fault(bench)
    measurement, truth = bench.measure()
    label = f"{kind} {seed}: {material.name} {material.onset_eV:.2f} eV, {bench.route}"
    return Case(replace(measurement, label=label), truth, ask, kind.startswith("control_"))
