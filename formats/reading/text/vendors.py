"""What particular programs say outside their title row, or leave unsaid."""

import re

import numpy as np

from ..table import HeaderEntry, NumberTable
from ..titles import parse_title
from ..units import CURRENTS, LIGHT_FAMILIES, parse_unit
from .headers import with_unit

# Header keys that title the axes: Edinburgh, Horiba LabSpec, JCAMP and Jasco.
_AXIS_KEY = re.compile(r"([xy])[ _-]?(?:axis|units?|label)?|axisunit\[([01])\]")
# Header keys whose value may say what the signal is.
_SIGNAL_KEY = re.compile(
    r"((mode|data|signal|y)\W?)?(units?|einheit|unité)\W*|y\W?(axis|label)|ordinate( mode)?"
    r"|technique|photometric mode|measuring mode|quantity"
    r"|((data|measurement|meas\.?) ?)?(mode|type)"
)
# A line of its own that says what the table below it holds.
_HEADING = re.compile(
    r"((spectral|absolute) )*((ir)?radiance|response|responsivity|absorbance|transmittance"
    r"|reflectance)( spectrum| data)?( ?[(\[].*[)\]]| in \S+)?",
    re.IGNORECASE,
)
_SIGNAL_ROLES = ("light", "qe", "absorbance", "abs", "transmittance", "reflectance")
_SIGNAL_ROLES += ("iqe", "responsivity")
_SIGNAL_UNITS = (*LIGHT_FAMILIES, *CURRENTS, "fraction", "responsivity", "absorbance")
_OCEAN_LETTERS = {"D": "Dark", "R": "Reference", "S": "Raw", "P": "Processed"}
_AVANTES = ["wave [nm]", "sample [counts]", "dark [counts]", "reference [counts]"]
_EMPA_UNITS = {"__v": "", "__j": " (mA/cm2)", "__i": " (mA)"}


def apply_vendor_rules(table: NumberTable, header: list[str]) -> None:
    """Completes a table's titles and entries in place. `header` holds the lines above it."""
    table.written = list(table.titles)
    entries = {entry.key.lower(): entry for entry in reversed(table.entries)}
    text = "\n".join(header).lower()
    _axis_keys(table, entries)
    _letters(table)
    if names := entries.get("labels") or entries.get("label"):
        table.names = [names.value(column) for column in range(len(table.names))]
    if "#gr" in text:
        _perkin_elmer(table, header)
    if "benwin" in text:
        _bentham(table, entries)
    if "y_unit_label" in entries:
        _labview(table, entries["y_unit_label"])
    if re.search(r"begin (processed )?spectral data", text):
        _ocean(table, entries, "irradiance" in text)
    if "readout mode" in entries or "acquisition mode" in entries:
        _andor(table, entries)
    if "emission scan" in text and "fixed/offset" in entries:
        table.entries.append(entries["fixed/offset"]._replace(key="Excitation wavelength (nm)"))
    scans = (entries[key].value().lower() for key in ("type", "scan mode") if key in entries)
    if any(scan.startswith("excitation") for scan in scans):
        message = "The header calls this an excitation scan, which is no emission spectrum."
        table.log.warn("header_mismatch", message, "Check that it is the right file.")
    for column, name in enumerate(table.names):
        # A Cary saves its baselines like samples.
        if name.lower().startswith("baseline") and not parse_title(table.titles[column]).is_axis:
            table.titles[column] = f"Baseline {table.titles[column]}"
    _signal_in_header(table, entries)
    _unit_in_prose(table, header)
    titles = [title.lower() for title in table.titles]
    if titles[:4] == _AVANTES and len(table.filled()) > 4:
        # The fifth column is AvaSoft's result; the three before it are what it was made from.
        table.titles[1] = f"Raw {table.titles[1]}"
        if not parse_title(table.titles[4]).unit and "scope" in titles[4]:
            table.titles[4] = "Scope [counts]"
        table.written = list(table.titles)
    if {title[-3:] for title in titles} >= _EMPA_UNITS.keys():
        table.titles = [title + _EMPA_UNITS.get(title[-3:].lower(), "") for title in table.titles]
        table.written = list(table.titles)


def _set_titles(table: NumberTable, x: str, y: str) -> None:
    first, *others = table.filled() or [0]
    table.titles[first] = x
    for column in others:
        table.titles[column] = y


def _axis_columns(table: NumberTable) -> list[int]:
    columns = table.filled()
    if titled := [column for column in columns if parse_title(table.titles[column]).is_axis]:
        return titled
    numbered = len(columns) > 2 and table.counts_rows(columns[0])
    return table.repeated_axes(columns[numbered:]) if columns else []


def _signal_columns(table: NumberTable) -> list[int]:
    signals = set(table.filled()) - set(_axis_columns(table))
    return sorted(column for column in signals if not table.counts_rows(column))


def _complete_titles(table: NumberTable, said: str) -> None:
    """What the header says of the signal holds for the columns that say nothing else."""
    signals = _signal_columns(table)
    for column in signals:
        own = parse_title(table.titles[column])
        if len(signals) == 1 and own.unit and not own.role and not parse_title(said).unit:
            # The title is a bare unit, such as '%', and the header says of what.
            if parse_unit(table.titles[column]) and parse_title(said).role in _SIGNAL_ROLES:
                table.titles[column] = with_unit(said, table.titles[column])
            continue
        adds = own.role in (None, "y") or (
            parse_title(said).unit and parse_title(said).role in (own.role, None)
        )
        if adds and not (own.unit or own.odd_unit):
            title = table.titles[column]
            is_unit = parse_unit(said)
            table.titles[column] = with_unit(title, said) if is_unit else f"{title} {said}".strip()


def _letters(table: NumberTable) -> None:
    """Titles of one letter, which mean something only together."""
    letters = [table.titles[column].upper() for column in table.filled()]
    if letters[:1] == ["W"] and {*letters[1:]} <= _OCEAN_LETTERS.keys():
        words = _OCEAN_LETTERS | {"W": "Wavelength (nm)"}
        table.titles = table.written = [words.get(t.upper(), t) for t in table.titles]
    elif letters in (["V", "A"], ["A", "V"]):
        table.titles = table.written = [{"a": "I (A)"}.get(t.lower(), t) for t in table.titles]
    elif {"A", "R", "T"} <= {*letters} and "B" not in letters:
        table.titles = ["Absorptance" if t.upper() == "A" else t for t in table.titles]


def _signal_in_header(table: NumberTable, entries: dict[str, HeaderEntry]) -> None:
    for key, entry in entries.items():
        if _HEADING.fullmatch(entry.key) and not re.match(r"[-+]?\d", entry.value()):
            if not entry.value() or parse_title(entry.key).unit:
                _complete_titles(table, entry.key)
            continue
        said = entry.value().strip('"')
        title = parse_title(said)
        named = title.role in _SIGNAL_ROLES or (title.unit and title.unit.family in _SIGNAL_UNITS)
        if _SIGNAL_KEY.fullmatch(key) and named:
            _complete_titles(table, said)


def _axis_keys(table: NumberTable, entries: dict[str, HeaderEntry]) -> None:
    said = {"x": "", "y": ""}
    for key, entry in entries.items():
        if match := _AXIS_KEY.fullmatch(key):
            axis = match[1] or "yx"[int(match[2])]
            value = entry.value().strip('"')
            said[axis] = f"{said[axis]} ({value})" if said[axis] else value
    x, y = said.values()
    if (parse_title(x).is_axis or parse_title(x).role == "other") and not any(
        parse_title(title).is_axis for title in table.titles
    ):
        is_shift = "axisunit[1]" in entries and "cm" in x
        for column in _axis_columns(table):
            table.titles[column] = f"Raman shift ({x})" if is_shift else x
        _complete_titles(table, y)
    if (unit := entries.get("axisunit[2]")) and (known := parse_unit(unit.value())):
        table.position_unit = known.name


def _unit_in_prose(table: NumberTable, header: list[str]) -> None:
    """A unit of spectral flux named in a sentence, as certificates do, serves untitled signals."""
    phrases = (re.split(r"\s(?:at|bei|à|versus|vs\.?)\s|[:=;]", line) for line in header[-60:])
    units = {parse_title(phrase.strip('#",\t ')).unit for line in phrases for phrase in line}
    found = [unit.name for unit in units if unit and unit.per and unit.per_area]
    for column in _signal_columns(table) if len(found) == 1 else ():
        title = parse_title(table.titles[column])
        if title.role in (None, "light", "pl", "el") and not (title.unit or title.odd_unit):
            table.titles[column] = f"{table.titles[column]} ({found[0]})".strip()


def _perkin_elmer(table: NumberTable, header: list[str]) -> None:
    """The two lines after #GR are the units of x and y, where A means absorbance."""
    lines = [line.strip(' \t,;"') for line in header if line.strip()]
    for marker, x, y in zip(lines, lines[1:], lines[2:], strict=False):
        if marker.upper() == "#GR":
            _set_titles(table, x, "Absorbance" if y.upper() == "A" else y)


def _bentham(table: NumberTable, entries: dict[str, HeaderEntry]) -> None:
    """BenWin+ keeps the heading 'A W-1' on a responsivity that it has converted to EQE."""
    if "measurement type/units" in entries:
        stated = entries["measurement type/units"].value()
        _set_titles(table, "Wavelength (nm)", stated)
        highest = float(np.nanmax(table.values[:, 1:], initial=0))
        if parse_title(stated).role == "responsivity" and 2 < highest <= 110:
            _set_titles(table, "Wavelength (nm)", "EQE (%)")
            table.log.warn(
                "header_mismatch",
                f"The header says '{stated}', but values up to {highest:.3g} cannot be A/W. "
                "They are read as EQE in %.",
                "If they are something else, give their unit.",
                ["y-unit"],
            )
    for entry in list(table.entries):
        cells = " ".join([entry.key, *entry.values])
        if integral := re.search(r"integral\s+(\S+)\s+\S+\s+ma cm-2", cells, re.IGNORECASE):
            table.entries.append(HeaderEntry("Jsc (mA/cm2)", [integral[1]]))


def _labview(table: NumberTable, units: HeaderEntry) -> None:
    """A .lvm file gives each channel's unit one column to the right of its X_Value."""
    for column, title in enumerate(table.titles):
        unit = "".join(units.values[column : column + 1])
        if unit and not parse_title(title).unit:
            table.titles[column] = f"{title} ({unit})"


def _ocean(table: NumberTable, entries: dict[str, HeaderEntry], irradiance: bool) -> None:
    """OceanView and SpectraSuite name the axis in the header, and never the signal."""
    mode = entries["xaxis mode"].value() if "xaxis mode" in entries else "Wavelengths"
    if not any(parse_title(title).is_axis for title in table.titles):
        _set_titles(table, "Wavelength (nm)" if mode.lower() == "wavelengths" else mode, "")
    if irradiance:
        _complete_titles(table, "Irradiance")


def _andor(table: NumberTable, entries: dict[str, HeaderEntry]) -> None:
    """Solis's 'Temperature' is that of the camera."""
    if "data type" in entries and not any(table.titles):
        _set_titles(table, "", entries["data type"].value())
    table.entries = [
        entry._replace(key=f"Detector {entry.key}") if entry.key.lower()[:4] == "temp" else entry
        for entry in table.entries
    ]
