"""What particular programs say outside their title row, or leave unsaid."""

import re

import numpy as np

from ..table import Entry, Table
from ..titles import parse_title
from ..units import parse_unit

# Header keys that title the axes: Edinburgh, Horiba LabSpec, JCAMP and Jasco.
_AXIS_KEY = re.compile(r"([xy])[ _-]?(?:axis|units?|label)?|axisunit\[([01])\]")
_AVANTES = ["wave [nm]", "sample [counts]", "dark [counts]", "reference [counts]"]
_EMPA_UNITS = {"__v": "", "__j": " (mA/cm2)", "__i": " (mA)"}


def apply_vendor_rules(table: Table, header: list[str]) -> None:
    """Completes a table's titles and entries in place. `header` holds the lines above it."""
    entries = {entry.key.lower(): entry for entry in reversed(table.entries)}
    text = "\n".join(header).lower()
    _axis_keys(table, entries)
    if names := entries.get("labels") or entries.get("label"):
        table.names = [names.value(column) for column in range(len(table.names))]
    if "#gr" in text:
        _perkin_elmer(table, header)
    if "benwin" in text:
        _bentham(table, entries)
    if "y_unit_label" in entries:
        _labview(table, entries["y_unit_label"])
    if re.search(r"begin (processed )?spectral data", text):
        _ocean(table, entries)
    if "readout mode" in entries or "acquisition mode" in entries:
        _andor(table, entries)
    if "emission scan" in text and "fixed/offset" in entries:
        table.entries.append(entries["fixed/offset"]._replace(key="Excitation wavelength (nm)"))
    for column, name in enumerate(table.names):
        # A Cary saves its baselines like samples.
        if name.lower().startswith("baseline") and not parse_title(table.titles[column]).is_axis:
            table.titles[column] = f"Baseline {table.titles[column]}"
    _unit_in_prose(table, header)
    titles = [title.lower() for title in table.titles]
    if titles[:4] == _AVANTES and len(table.filled()) > 4:
        # The fifth column is AvaSoft's result; the three before it are what it was made from.
        table.titles[1] = f"Raw {table.titles[1]}"
        if not parse_title(table.titles[4]).unit and "scope" in titles[4]:
            table.titles[4] = "Scope [counts]"
    if {title[-3:] for title in titles} >= _EMPA_UNITS.keys():
        table.titles = [title + _EMPA_UNITS.get(title[-3:].lower(), "") for title in table.titles]


def _set_titles(table: Table, x: str, y: str) -> None:
    first, *others = table.filled() or [0]
    table.titles[first] = x
    for column in others:
        table.titles[column] = y


def _axis_keys(table: Table, entries: dict[str, Entry]) -> None:
    said = {"x": "", "y": ""}
    for key, entry in entries.items():
        if match := _AXIS_KEY.fullmatch(key):
            axis = match[1] or "yx"[int(match[2])]
            said[axis] = f"{said[axis]} ({entry.value()})" if said[axis] else entry.value()
    x, y = said.values()
    if parse_title(x).is_axis and not any(parse_title(title).is_axis for title in table.titles):
        _set_titles(table, f"Raman shift ({x})" if "axisunit[1]" in entries and "cm" in x else x, y)
    if (unit := entries.get("axisunit[2]")) and (known := parse_unit(unit.value())):
        table.position_unit = known.name


def _unit_in_prose(table: Table, header: list[str]) -> None:
    """A unit of spectral flux named in a sentence, as certificates do, serves untitled signals."""
    phrases = (re.split(r"\s(?:at|bei|à|versus|vs\.?)\s|[:=;]", line) for line in header[-60:])
    units = {parse_title(phrase.strip('#",\t ')).unit for line in phrases for phrase in line}
    found = [unit.name for unit in units if unit and unit.per and unit.per_area]
    for column in table.filled()[1:] if len(found) == 1 else ():
        title = parse_title(table.titles[column])
        if title.role in (None, "light", "pl", "el") and not (title.unit or title.odd_unit):
            table.titles[column] = f"{table.titles[column]} ({found[0]})".strip()


def _perkin_elmer(table: Table, header: list[str]) -> None:
    """The two lines after #GR are the units of x and y, where A means absorbance."""
    lines = [line.strip(' \t,;"') for line in header if line.strip()]
    for marker, x, y in zip(lines, lines[1:], lines[2:], strict=False):
        if marker.upper() == "#GR":
            _set_titles(table, x, "Absorbance" if y.upper() == "A" else y)


def _bentham(table: Table, entries: dict[str, Entry]) -> None:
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
                "If they are something else, give --y-unit UNIT.",
            )
    for entry in list(table.entries):
        cells = " ".join([entry.key, *entry.values])
        if integral := re.search(r"integral\s+(\S+)\s+\S+\s+ma cm-2", cells, re.IGNORECASE):
            table.entries.append(Entry("Jsc (mA/cm2)", [integral[1]]))


def _labview(table: Table, units: Entry) -> None:
    """A .lvm file gives each channel's unit one column to the right of its X_Value."""
    for column, title in enumerate(table.titles):
        unit = "".join(units.values[column : column + 1])
        if unit and not parse_title(title).unit:
            table.titles[column] = f"{title} ({unit})"


def _ocean(table: Table, entries: dict[str, Entry]) -> None:
    """OceanView and SpectraSuite name the axis in the header, and never the signal."""
    mode = entries["xaxis mode"].value() if "xaxis mode" in entries else "Wavelengths"
    if not any(parse_title(title).is_axis for title in table.titles):
        _set_titles(table, "Wavelength (nm)" if mode.lower() == "wavelengths" else mode, "")


def _andor(table: Table, entries: dict[str, Entry]) -> None:
    """Solis's 'Temperature' is that of the camera."""
    if "data type" in entries and not any(table.titles):
        _set_titles(table, "", entries["data type"].value())
    table.entries = [
        entry._replace(key=f"Detector {entry.key}") if entry.key.lower()[:4] == "temp" else entry
        for entry in table.entries
    ]
