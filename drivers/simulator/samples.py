"""The simulated samples. The first eight are tuned to Tables 2 to 5 of Gharabeiki et al."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from ...analysis.constants import ROOM_TEMPERATURE_K
from ...analysis.errors import InputError


@dataclass(frozen=True)
class SampleCard:
    """What a lab knows of a sample on paper. Only a cell has an area."""

    name: str
    kind: Literal["absorber", "cell"]
    area_cm2: float | None
    thickness_um: float
    temperature_K: float
    array: Literal["ingaas", "silicon"]
    composition: Mapping[str, float]


@dataclass(frozen=True)
class Onset:
    """An absorption edge. It is indirect where it has a phonon."""

    local_gap_eV: float
    sigma_meV: float
    alpha0_d: float
    urbach_energy_meV: float = 14.0
    phonon_meV: float = 0.0


@dataclass(frozen=True)
class Contacts:
    """What makes a cell of an absorber. The last two act under the solar simulator alone."""

    series_ohm_cm2: float
    light_loss_mV: float
    spectral_mismatch: float
    shunt_ohm_cm2: float = 5000.0
    area_cm2: float = 0.25
    buffer_loss: float = 0.3
    """The share of blue light that the buffer layer takes."""


@dataclass(frozen=True, eq=False)
class SampleModel:
    description: str
    edge: Onset
    plateau: float
    loss_nonradiative_mV: float
    ideality: float
    contacts: Contacts | None = None
    composition: Mapping[str, float] = field(default_factory=dict)
    thickness_um: float = 2.0
    array: Literal["ingaas", "silicon"] = "ingaas"
    gap_meV_per_K: float = -0.12
    below: "SampleModel | None" = None
    """The lower cell of a tandem, of which this is the top one."""


# fmt: off
_SAMPLES = {
    "A-NG": SampleModel("CIGSe absorber, no gradient, 1.125 eV",
        Onset(1.1239, 20.6, 1.81), 0.907, 207.1, 1.25, None, {"CGI": 0.90, "GGI": 0.20}),
    "B-NG": SampleModel("CIGSe absorber, no gradient, 1.140 eV",
        Onset(1.1314, 24.9, 0.92), 0.922, 220.5, 1.27, None, {"CGI": 0.94, "GGI": 0.26}),
    "C-BGG": SampleModel("CIGSe absorber, graded gap, 1.159 eV",
        Onset(1.1415, 34.9, 0.53), 0.990, 213.2, 1.22, None, {"CGI": 0.88, "GGI": 0.30}),
    "D-NG": SampleModel("CIGSe absorber, no gradient, 1.131 eV",
        Onset(1.1209, 27.8, 0.86), 0.926, 212.2, 1.28, None, {"CGI": 0.88, "GGI": 0.25}),
    "E-BGG": SampleModel("CIGSe absorber, graded gap, 1.109 eV",
        Onset(1.0962, 31.4, 0.73), 0.928, 225.6, 1.24, None, {"CGI": 0.94, "GGI": 0.20}),
    "F-BGG": SampleModel("CIGSe cell, graded gap, 1.140 eV",
        Onset(1.1208, 37.5, 0.50), 0.985, 213.4, 1.28,
        Contacts(0.78, 6.1, 1.011, buffer_loss=0.15), {"CGI": 0.93, "GGI": 0.25}),
    "G-NG": SampleModel("CIGSe cell, no gradient, 1.159 eV",
        Onset(1.1514, 23.2, 0.99), 0.882, 282.5, 1.30,
        Contacts(0.67, 9.6, 1.009), {"CGI": 0.94, "GGI": 0.27}),
    "H-NG": SampleModel("CuInSe2 cell, no gradient, 0.994 eV",
        Onset(0.9857, 23.2, 0.92), 0.915, 258.4, 1.30,
        Contacts(0.63, 15.4, 1.010), {"CGI": 0.99, "GGI": 0.0}),
    "GaAs": SampleModel("GaAs cell with a sharp edge, on the silicon array",
        Onset(1.428, 8.0, 2.0, 7.5), 0.93, 125.0, 1.2,
        Contacts(0.6, 0.0, 1.0, 1e5, buffer_loss=0.1), array="silicon", gap_meV_per_K=-0.45),
    "perovskite": SampleModel("Lead halide perovskite film, on the silicon array",
        Onset(1.595, 14.0, 0.9, 14.5), 0.88, 135.0, 1.3,
        thickness_um=0.5, array="silicon", gap_meV_per_K=0.3),
    "silicon": SampleModel("Textured silicon cell with an indirect edge",
        Onset(1.11, 0.0, 1.2, 10.0, phonon_meV=58.0), 0.96, 175.0, 1.05,
        Contacts(0.6, 0.0, 1.0, 2e4, 1.0, buffer_loss=0.1), thickness_um=180.0,
        gap_meV_per_K=-0.26),
    "kesterite": SampleModel("Cu2ZnSn(S,Se)4 absorber with strong fluctuations and a deep tail",
        Onset(1.19, 45.0, 0.7, 18.0), 0.89, 265.0, 1.3, thickness_um=1.5),
}
# It needs a rig with bias light, so it is not among the samples that the default rig offers.
TANDEM = "tandem"
_TANDEM = SampleModel("Perovskite on silicon, with two terminals",
    Onset(1.675, 14.0, 1.1, 14.5), 0.92, 125.0, 1.35,
    Contacts(2.5, 0.0, 1.0, 8000.0, buffer_loss=0.1), thickness_um=0.6, gap_meV_per_K=0.3,
    below=replace(_SAMPLES["silicon"], plateau=0.92, loss_nonradiative_mV=150.0))
# fmt: on

SAMPLES = {name: sample.description for name, sample in _SAMPLES.items()}


def find_sample(name: str) -> SampleModel:
    if name == TANDEM:
        return _TANDEM
    if name not in _SAMPLES:
        raise InputError(
            f"There is no simulated sample {name!r}. Choose one of: {', '.join(_SAMPLES)}, "
            f"{TANDEM}."
        )
    return _SAMPLES[name]


def sample_card(name: str) -> SampleCard:
    sample = find_sample(name)
    return SampleCard(
        name=name,
        kind="cell" if sample.contacts else "absorber",
        area_cm2=sample.contacts.area_cm2 if sample.contacts else None,
        thickness_um=sample.thickness_um,
        temperature_K=ROOM_TEMPERATURE_K,
        array=sample.array,
        composition=dict(sample.composition),
    )
