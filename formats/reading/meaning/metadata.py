"""The header's facts under names and in units that the rest of the program knows."""

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

from ..table import Entry
from ..text.dialect import to_number
from ..units import Unit, fold, parse_unit


class _Field(NamedTuple):
    key: str
    """Matches the whole key: in lower case, without its unit, with spaces for punctuation."""
    family: str
    bare: float | None = 1.0
    """The scale of a value that has no unit; None if it is then of no use."""


_LASER = r"(laser|excitation)"
_FIELDS = {
    "area_cm2": _Field(
        r"((active|cell|device|sample|pixel|aperture|mask) )?area|(zell)?flache|surface( active)?",
        "area",
        None,
    ),
    "suns": _Field(rf"suns|({_LASER} |light )?intensity|illumination", "suns", None),
    "laser_intensity_mW_cm2": _Field(rf"{_LASER} (intensity|power density)", "irradiance", None),
    "irradiance_mW_cm2": _Field(r"(light )?intensity|irradiance|illumination", "irradiance", None),
    "laser_flux_cm2_s": _Field(rf"({_LASER}|incident)( photon)? flux", "photons", None),
    "laser_wavelength_nm": _Field(rf"{_LASER}( wavelength)?|anregungswellenlange", "wavelength"),
    "absorptance_at_laser": _Field(r"(eqe|absorptance) (at )?laser( wavelength)?", "fraction"),
    "current_density_mA_cm2": _Field(
        r"((smu|injection|injected) )?current density|j ?inj", "current_density", None
    ),
    "bias_V": _Field(r"bias( voltage)?|voltage( bias)?", "voltage"),
    "temperature_K": _Field(r"(approx )?((sample|cell) )?temp(erature?)?|t", "kelvin", None),
    "exposure_s": _Field(r"(exposure|integration)( time)?", "time", None),
    "accumulations": _Field(r"(number of )?accumulations", ""),
    "jsc_mA_cm2": _Field(r"j ?sc|am ?1 5 ?g", "current_density"),
    "voc_V": _Field(r"[uv] ?oc", "voltage"),
    "fill_factor_percent": _Field(r"ff|fill factor", "percent"),
    "efficiency_percent": _Field(r"eff|efficiency|pce|eta", "percent"),
    "band_gap_eV": _Field(r"band ?gap|e ?g", "energy"),
    "quantum_yield": _Field(r"luqy|plqy|quantum yield", "fraction", None),
    "qfls_eV": _Field(r"qfls( luqy)?|i ?voc", "energy"),
    "qfls_tail_eV": _Field(r"qfls het", "energy"),
}
_TEXTS = {"sample": r"sample( name)?|probe|echantillon", "route": r"route"}
_CANONICAL = {name.lower(): name for name in _FIELDS}
_VALUE = re.compile(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")
_LEVEL = re.compile(r"(?<![^\s(\[_=@])(\d+(?:[.,]\d+)?(?:e-?\d+)?) ?(suns?\b|ma/cm\^?2)")
_MOST_ENTRIES = 300


def read_metadata(entries: list[Entry], column: int | None = None) -> dict[str, Any]:
    """The known facts for one column. Under "header" stands every entry as it was written."""
    known: dict[str, Any] = {}
    header: dict[str, str] = {}
    for entry in entries:
        value = entry.value(column)[:300]
        words, _ = _words_and_unit(entry.key[:200])
        if words == "simulated":
            known["simulated"] = fold(value) not in ("false", "no", "0", "falsch", "faux")
        if not value or not words:
            continue
        if len(header) < _MOST_ENTRIES:
            header.setdefault(entry.key[:200], value)
        for name, fact in _facts(entry.key[:200], value):
            known.setdefault(name, fact)
    return known | {"header": header}


def marked(label: str, facts: dict[str, Any]) -> str:
    """The label, saying SIMULATED if the file does."""
    return f"{label} (SIMULATED)" if facts.get("simulated") and "SIMULATED" not in label else label


def excitation_in_title(title: str) -> dict[str, float]:
    """The level of a series' column, from a title such as '0.1 sun' or 'EL (30 mA/cm2)'."""
    match = _LEVEL.search(fold(title[:300]))
    if not match:
        return {}
    level = float(match[1].replace(",", "."))
    name = "suns" if match[2].startswith("sun") else "current_density_mA_cm2"
    return {name: level} if math.isfinite(level) else {}


@lru_cache(maxsize=4096)
def _words_and_unit(key: str) -> tuple[str, str]:
    bracketed = re.findall(r"[(\[](.*?)[)\]]+(?=\s|$)", key)
    name = re.sub(r"[(\[].*[)\]]", " ", key)
    unit = bracketed[-1] + ")" * bracketed[-1].count("(") if bracketed else ""
    if not unit and (suffix := re.fullmatch(r"(.+?)(?:_| in | ?/ ?)([^\s_]+)", name.strip())):
        name, unit = suffix.groups() if parse_unit(suffix[2]) else (name, "")
    return " ".join(re.findall(r"[a-z0-9]+", fold(name))), unit


@lru_cache(maxsize=4096)
def _facts(key: str, value: str) -> list[tuple[str, Any]]:
    words, key_unit = _words_and_unit(key)
    if texts := [name for name, pattern in _TEXTS.items() if re.fullmatch(pattern, words)]:
        return [(texts[0], value)]
    parts = _VALUE.fullmatch(value)
    number = to_number(parts[1], ".,") if parts else math.nan
    if not parts or math.isnan(number):
        return []
    if key.lower() in _CANONICAL:
        return [(_CANONICAL[key.lower()], number)]
    spelled = parts[2] or key_unit
    unit = parse_unit(spelled)
    if spelled and not unit:
        return []
    facts = [
        (name, _converted(number, unit, field))
        for name, field in _FIELDS.items()
        if re.fullmatch(field.key, words)
    ]
    return [(name, fact) for name, fact in facts if fact is not None and math.isfinite(fact)][:1]


def _converted(number: float, unit: Unit | None, field: _Field) -> float | None:
    if unit is None:
        return None if field.bare is None else number * field.bare
    match field.family, unit.family:
        case "kelvin", "celsius":
            return number + 273.15
        case "percent", "fraction":
            return number * unit.scale * 100
        case "suns", "irradiance":
            return number if unit.name == "suns" else None
        case "photons", "photons" if unit.per or not unit.per_area:
            return None
        case "energy", "voltage":
            return number * unit.scale
    return number * unit.scale if unit.family == field.family else None
