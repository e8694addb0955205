"""Settles the units of spectra and fractions: from a flag, the title, or else the numbers."""

from dataclasses import replace

import numpy as np

from ....analysis import Fraction, InputError, Spectrum
from ....analysis.constants import HC_EV_NM, Array
from ..options import FRACTIONS, ReadOptions
from ..table import Log
from ..titles import Title
from ..units import LIGHT, SPECTRAL, Unit, families, fold, named, parse_unit
from .traces import Trace

_RANGE_NM = (100.0, 30_000.0)
# No detector counts this high, and any flux of photons worth analysing lies above it.
_FLUX_LIKE = 1e9


def given_unit(text: str | None, title: Title, kind: str, axis: str) -> Unit | None:
    """The unit from the flag, or else from the title if it suits this kind of curve."""
    allowed = families(kind, axis)
    if text is None:
        return title.unit if title.unit and title.unit.family in allowed else None
    unit = parse_unit(text)
    if unit is None or unit.family not in allowed:
        raise InputError(
            f"'{text}' is no unit for the {axis} of a {kind} file. Try --{axis}-unit "
            f"{_EXAMPLES[allowed[0]]}."
        )
    return unit


_EXAMPLES = {
    "wavelength": "nm, um or eV",
    "voltage": "V or mV",
    "photons": "counts, photons/s/cm2/nm, photons/s/cm2/eV or W/m2/nm",
    "fraction": "% or fraction",
    "current_density": "mA/cm2, A/m2, mA or A",
}


def axis_unit(trace: Trace, kind: str, options: ReadOptions) -> Unit:
    """The unit of a spectral axis, checked against its numbers."""
    unit = given_unit(options.x_unit, trace.x_title, kind, "x")
    span = f"Its axis runs from {trace.x[0]:.6g} to {trace.x[-1]:.6g}"
    foreign = trace.x_title.role == "raman" or (trace.x_title.unit and not unit)
    if foreign and options.x_unit is None:
        what = trace.x_title.unit.name if trace.x_title.unit else "Raman shift"
        raise InputError(
            f"{span} ({what}), which is no wavelength or photon energy. Export it against "
            "wavelength, or choose another axis with --x-column N."
        )
    if trace.x[0] <= 0 or trace.x[0] == trace.x[-1]:
        raise InputError(
            f"{span}, which is no range of wavelength or energy. Check that it is the right file, "
            "or give --x-column N."
        )
    unit = unit or _axis_from_numbers(trace, kind, span)
    ends = wavelength_nm(trace.x[[0, -1]], unit)
    if ends.min() < _RANGE_NM[0] or ends.max() > _RANGE_NM[1]:
        raise InputError(
            f"{span}, which in {unit.name} is far outside the optical range. Give --x-unit nm, um "
            "or eV, or another axis with --x-column N."
        )
    return unit


def wavelength_nm(x: Array, unit: Unit) -> Array:
    return x * unit.scale if unit.family == "wavelength" else HC_EV_NM / (x * unit.scale)


def _axis_from_numbers(trace: Trace, kind: str, span: str) -> Unit:
    low, high, role = trace.x[0], trace.x[-1], trace.x_title.role
    doubt = None
    if role == "energy":
        name = "eV" if high < 20 else "meV"
    elif role == "wavelength" and high < 1e-4:
        name = "m"
    elif low >= 100 and low < 2600 and high < 3400:
        name = "nm"
    elif high > 12.5:
        raise InputError(
            f"{span} and has no unit; it may be pixels, angstroms or wavenumbers. Give --x-unit "
            "UNIT, or export it against wavelength."
        )
    elif role == "wavelength" or (low < 0.45 and high < 3.4):
        name = "um"
    elif high > 2.7 or _is_even(1 / trace.x) > _is_even(trace.x):
        name = "eV"
    elif kind in FRACTIONS and (edge := _edge(trace, kind)):
        name = "eV" if edge > 0 else "um"
    else:
        name, doubt = "eV", "These numbers could also be micrometres: if so, give --x-unit um."
    message = f"{span} and has no unit; it is taken as {name}."
    if doubt:
        trace.log.warn("unit_assumed", message, doubt)
    else:
        trace.log.note(message)
    return named(name)


def _is_even(values: Array) -> bool:
    """Whether the steps are equal. Equal steps in 1/x are a wavelength scan converted to eV."""
    line = np.linspace(values[0], values[-1], values.size)
    return bool(np.abs(values - line).max() < 0.005 * np.ptp(values))


def _edge(trace: Trace, kind: str) -> int:
    """+1 if absorption sets in as x rises, as it does with energy; -1 if it ends; else 0."""
    count = max(1, trace.y.size // 10)
    first, last = trace.y[:count].mean(), trace.y[-count:].mean()
    if kind == "reflectance" or min(first, last) > 0.2 * max(first, last):
        return 0
    return 1 if (last > first) != (kind == "transmittance") else -1


def light_unit(trace: Trace, axis: Unit, options: ReadOptions) -> Unit:
    """The unit of an emission, with `per` filled in. Only with `per_area` is it absolute."""
    unit = given_unit(options.y_unit, trace.y_title, "pl", "y")
    per = "nm" if axis.family == "wavelength" else "eV"
    remedy = "If it is calibrated, give its unit, such as --y-unit photons/s/cm2/nm."
    unstated = not (unit or trace.y_title.unit or trace.y_title.odd_unit)
    if unstated and trace.y.max() >= _FLUX_LIKE:
        unit = named(f"photons/(s cm2 {per})")
        trace.log.warn(
            "unit_assumed",
            f"The spectrum has no unit. With values up to {trace.y.max():.2g} it is taken as "
            f"{unit.name}; every absolute result rests on that.",
            "Confirm it or correct it with --y-unit UNIT (counts, if it is not calibrated).",
        )
    elif unit is None:
        unit = named("relative")
        stated = trace.y_title.unit
        # A detector's own volts or amps are plainly relative.
        foreign = stated.name if stated and stated.family not in ("voltage", "current") else ""
        if odd := trace.y_title.odd_unit or foreign:
            message = f"'{odd}' is not a known unit of emission, so only the shape is used."
            garbled = "" if fold(odd).isascii() else " Or name the code page: --encoding NAME."
            trace.log.warn("unit_assumed", message, remedy + garbled)
    if unit.family in LIGHT[:2] and not unit.per_area and options.area_cm2:
        trace.log.note(f"The emission is divided by the area given, {options.area_cm2:g} cm².")
        unit = replace(unit, per_area=True, scale=unit.scale / options.area_cm2)
    if unit.per_area and unit.per is None:
        raise InputError(
            f"Its unit {unit.name} does not say whether it is per nm or per eV. Give it in full, "
            "such as --y-unit photons/s/cm2/nm."
        )
    if not unit.per_area:
        shape = f"{'power' if unit.family == 'watts' else 'photons'} per {unit.per or per}"
        trace.log.note(f"The spectrum is relative; its shape is taken as {shape}. {remedy}")
    if unit.per_steradian:
        trace.log.note("The radiance is multiplied by pi, as for a Lambertian emitter.")
        unit = replace(unit, scale=unit.scale * np.pi)
    return replace(unit, per=unit.per or per)


def to_spectrum(x: Array, y: Array, sigma: Array | None, axis: Unit, unit: Unit) -> Spectrum:
    return Spectrum.from_units(
        x * axis.scale,
        y * unit.scale,
        x_unit="nm" if axis.family == SPECTRAL[0] else "eV",
        quantity="watts" if unit.family == "watts" else "photons",
        per=unit.per or "nm",
        sigma=None if sigma is None else sigma * unit.scale,
        absolute=unit.per_area,
    )


def fraction_unit(trace: Trace, kind: str, options: ReadOptions) -> Unit:
    """The unit of a QE, absorptance, T or R, checked against its numbers."""
    title = trace.y_title
    unit = given_unit(options.y_unit, title, kind, "y")
    if options.y_unit is not None and unit:
        return unit
    if title.role == "absorbance" and not (unit and unit.name == "%"):
        return named("absorbance")
    # A lone spike must not decide between percent and fraction.
    top = float(np.sort(trace.y)[-1 - trace.y.size // 50])
    reach = f"its values reach {top:.3g}"
    flags = "Give --y-unit % or --y-unit fraction."
    if title.role == "abs" and not unit:
        if kind == "transmittance":
            return named("absorbance")
        raise InputError(
            "'Abs' may mean absorbance or absorptance. Give --y-unit absorbance, % or fraction."
        )
    if title.unit and not unit and title.unit.family != "relative":
        raise InputError(f"Its signal is in {title.unit.name}, which is no unit of {kind}. {flags}")
    if title.unit and not unit:
        trace.log.warn(
            "unit_assumed",
            f"The {kind} is titled as relative, but is used as if it were absolute.",
            "Currents and the generation loss are only as good as its scale.",
        )
    if not unit and title.role == "responsivity":
        unit = named("A/W")
        trace.log.note("The responsivity has no unit; it is taken as A/W.")
    if unit is None:
        if top > 150 or 1.2 < top < 2:
            raise InputError(
                f"It names no unit and {reach}: neither plainly % nor a fraction. {flags}"
            )
        unit = named("%" if top >= 2 else "fraction")
        trace.log.note(f"The signal has no unit and {reach}; it is taken as {unit.name}.")
    elif unit.family != "absorbance" and top * unit.scale > 2:
        raise InputError(f"Its title says {unit.name}, but {reach}. Give the right --y-unit UNIT.")
    elif unit.name == "%" and top <= 1.2:
        if kind != "transmittance":
            raise InputError(f"Its title says %, but {reach}, like a fraction. {flags}")
        message = f"The transmittance is read in % as titled, though {reach}."
        trace.log.warn("unit_assumed", message, "If it is a fraction, give --y-unit fraction.")
    return unit


def to_fraction(
    x_nm: Array, y: Array, sigma: Array | None, unit: Unit, kind: str, log: Log
) -> Fraction:
    slope: Array | float = unit.scale
    value = y * slope
    if unit.family == "responsivity":
        slope = unit.scale * HC_EV_NM / x_nm
        value = y * slope
        log.note("The responsivity is converted to QE.")
    elif unit.family == "absorbance":
        passed = 10.0**-y
        value, slope = passed if kind == "transmittance" else 1 - passed, passed * np.log(10)
        log.note("The absorbance is converted with T = 10^-absorbance.")
        if kind == "absorptance":
            log.warn(
                "reflection_ignored",
                "The absorptance is 1 - T from an absorbance: reflected light counts as absorbed.",
                "Give this file as the transmittance, with a measured reflectance.",
            )
    return Fraction.from_units(x_nm, value, sigma=None if sigma is None else sigma * slope)
