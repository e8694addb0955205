"""The inputs of the named models: their flags, and the ranges that make sense."""

from typing import NamedTuple

from ..glossary import term


class Parameter(NamedTuple):
    flag: str
    low: float
    high: float


PARAMETERS: dict[str, Parameter] = {
    "band_gap_eV": Parameter("--band-gap", 0.35, 4.0),
    "sigma_meV": Parameter("--sigma", 0.0, 200.0),
    "urbach_energy_meV": Parameter("--urbach-energy", 0.0, 200.0),
    "temperature_K": Parameter("--temperature", 77.0, 600.0),
    "alpha0_d": Parameter("--alpha0-d", 1e-3, 1e4),
    "alpha0_l": Parameter("--alpha0-l", 1e-3, 1e4),
    "back_rise_meV": Parameter("--back-rise", 0.0, 1000.0),
    "front_rise_meV": Parameter("--front-rise", 0.0, 1000.0),
    "knee": Parameter("--knee", 0.01, 0.99),
    "reference_meV": Parameter("--reference-urbach-energy", 0.1, 200.0),
    "a0": Parameter("--a0", 0.0, 1.0),
    "splitting_eV": Parameter("--splitting", 0.0, 4.0),
    "theta": Parameter("--theta", 0.8, 4.0),
    "collection": Parameter("--sub-gap-collection", 0.0, 1.0),
    "quantum_yield": Parameter("--quantum-yield", 1e-12, 1.0),
    "suns": Parameter("--suns", 1e-6, 1e4),
    "stokes_shift_meV": Parameter("--stokes-shift", 0.0, 2000.0),
    "sub_gap_absorptance": Parameter("--sub-gap-absorptance", 1e-15, 1.0),
}


def flag(name: str) -> str:
    """What the command line calls a parameter."""
    return PARAMETERS[name].flag if name in PARAMETERS else f"--{name}"


def allowed(name: str) -> str:
    """A parameter's range in words."""
    return f"{PARAMETERS[name].low:g} to {PARAMETERS[name].high:g} {term(name).unit}".rstrip()


def describe(name: str, value: float) -> str:
    """Such as "Urbach energy 15 meV"."""
    return f"{term(name).label} {value:g} {term(name).unit}".rstrip()
