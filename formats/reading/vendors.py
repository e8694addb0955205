"""What particular programs say outside their title row, or leave unsaid."""

import re

import numpy as np

from .table import Entry, Table
from .titles import parse_title
from .units import parse_unit

# Header keys that title the axes: Edinburgh, Horiba LabSpec, JCAMP and Jasco.
_X_KEYS = ("xaxis", "axisunit[1]", "xunits")
_Y_KEYS = ("yaxis", "axisunit[0]", "yunits")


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
    titles = [title.lower() for title in table.titles]
    if titles[:4] == [f"{t} [{u}]" for t, u in _AVANTES] and len(table.filled()) > 4:
        table.titles[1] = f"Raw {table.titles[1]}"
    if [title[-3:] for title in titles[:3]] == ["__v", "__j", "__i"]:
        table.titles[1:3] = [f"{table.titles[1]} (mA/cm2)", f"{table.titles[2]} (mA)"]


_AVANTES = (("wave", "nm"), ("sample", "counts"), ("dark", "counts"), ("reference", "counts"))


def _set_titles(table: Table, x: str, y: str) -> None:
    first, *others = table.filled() or [0]
    table.titles[first] = x
    for column in others:
        table.titles[column] = y


def _axis_keys(table: Table, entries: dict[str, Entry]) -> None:
    x, y = ([entries[k].value() for k in keys if k in entries] for keys in (_X_KEYS, _Y_KEYS))
    if x and not any(parse_title(title).is_axis for title in table.titles):
        raman = "axisunit[1]" in entries and "cm" in x[0]
        _set_titles(table, f"Raman shift ({x[0]})" if raman else x[0], y[0] if y else "")
    if (unit := entries.get("axisunit[2]")) and (known := parse_unit(unit.value())):
        table.position_unit = known.name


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
