"""Settles the units and signs of a J-V curve."""

import numpy as np

from ...analysis import InputError, JVCurve
from ...analysis.constants import Array
from .meaning.spectral import given_unit
from .meaning.traces import Trace
from .options import ReadOptions
from .table import Log
from .units import Unit, named

# Where the short-circuit current density of a solar cell lies at one sun, in mA/cm².
_USUAL_JSC = (5.0, 50.0)


def voltage_unit(trace: Trace, options: ReadOptions) -> Unit:
    unit = given_unit(options.x_unit, trace.x_title, "jv", "x")
    reach = float(np.abs(trace.x).max())
    if unit is None:
        if (trace.x[0] > 0.1 * reach and not trace.x_title.role) or 10 < reach < 100 or reach > 1e4:
            raise InputError(
                f"Its axis runs from {trace.x[0]:.6g} to {trace.x[-1]:.6g} and has no unit, which "
                "is not plainly a voltage sweep. Give --x-unit V or mV, or --x-column N."
            )
        unit = named("mV" if reach >= 100 else "V")
        trace.log.note(
            f"The voltage has no unit and reaches {reach:.4g}; it is taken as {unit.name}."
        )
    elif options.x_unit is None and not 0.01 <= reach * unit.scale < 100:
        raise InputError(
            f"Its title says {unit.name}, but the axis reaches {reach:.4g}. Give --x-unit V or mV."
        )
    return unit


def _area_cm2(trace: Trace, options: ReadOptions) -> float | None:
    stated = trace.metadata.get("area_cm2", 0)
    return options.area_cm2 or (stated if stated > 0 else None)


def current_unit(trace: Trace, options: ReadOptions) -> Unit:
    """With no unit, the one reading under which J_SC is that of a solar cell at one sun."""
    title = trace.y_title
    if unit := given_unit(options.y_unit, title, "jv", "y"):
        return unit
    at_zero = abs(float(np.interp(0, trace.x, trace.y)))
    area = _area_cm2(trace, options)
    readings = {}
    if title.role != "current" or not area:
        readings["mA/cm2"] = at_zero
    if title.role == "current_density":
        readings |= {"A/cm2": at_zero * 1e3}
    elif area:
        readings |= {"mA": at_zero / area, "A": at_zero * 1e3 / area}
    likely = {name: j for name, j in readings.items() if _USUAL_JSC[0] <= j <= _USUAL_JSC[1]}
    if len(set(likely.values())) != 1 or title.unit or title.odd_unit:
        raise InputError(
            f"Its current has no known unit, and is {at_zero:.3g} at 0 V. Give --y-unit mA/cm2, or "
            "--y-unit A or mA with --area CM2."
        )
    name, jsc = next(iter(likely.items()))
    trace.log.warn(
        "unit_assumed",
        f"The current has no unit. It is taken as {name}, which gives a J_SC of {jsc:.3g} mA/cm².",
        "Confirm it or correct it with --y-unit UNIT.",
    )
    return named(name)


def to_jv(trace: Trace, voltage_V: Array, y: Array, unit: Unit, options: ReadOptions) -> JVCurve:
    density = y * unit.scale
    if unit.family == "current":
        area = _area_cm2(trace, options)
        if area is None:
            raise InputError(
                f"It holds a current in {unit.name} but no area with a unit. Give the cell's area "
                "with --area CM2."
            )
        trace.log.note(f"The current is divided by an area of {area:g} cm².")
        density = density / area
    elif options.area_cm2:
        trace.log.note("The file holds a current density, so the area given is not used.")
    voltage_V, density = _forward_positive(voltage_V, density, trace.log)
    facts = trace.metadata
    irradiance = facts.get("irradiance_mW_cm2", 100 * facts.get("suns", 0))
    if irradiance <= 0:
        irradiance = 100.0
        trace.log.note("No irradiance is stated; a light curve is taken to be at 100 mW/cm².")
    curve = JVCurve(voltage_V, density, irradiance)
    jsc = -float(np.interp(0, curve.voltage_V, curve.current_density_mA_cm2))
    if jsc > 0.7 * irradiance:
        trace.log.warn(
            "header_mismatch",
            f"Read in {unit.name}, J_SC is {jsc:.4g} mA/cm²: more than sunlight of "
            f"{irradiance:g} mW/cm² can give.",
            "Check the unit and the area: --y-unit UNIT, --area CM2.",
        )
    return curve


def is_dark(voltage_V: Array, density: Array) -> bool:
    at_zero = abs(float(np.interp(0, voltage_V, density)))
    return at_zero < 0.1 and at_zero <= 0.01 * np.abs(density).max()


def _forward_positive(voltage: Array, density: Array, log: Log) -> tuple[Array, Array]:
    """Any of the four quadrants, brought to forward voltage and forward current positive."""
    at_zero = float(np.interp(0, voltage, density))
    light = not is_dark(voltage, density) and voltage[0] <= 0.1 * np.ptp(voltage)
    crossed = voltage[density * at_zero < 0]
    if light and crossed.size:
        backwards = crossed[np.abs(crossed).argmin()] < 0
    else:
        # The diode opens on the side where the current changes faster.
        slopes = np.abs((density[[0, -1]] - at_zero) / voltage[[0, -1]])
        backwards = voltage[-1] <= 0 or (voltage[0] < -0.3 and slopes[0] > 3 * slopes[1])
    if backwards:
        voltage, density = -voltage[::-1], density[::-1]
        log.note("The voltage's sign is reversed, so that forward bias is positive.")
    size = np.abs(density)
    if light and not crossed.size and size.min() < 0.3 * min(abs(at_zero), size[-1]):
        raise InputError(
            "Its current falls to zero and rises again without changing sign, so it holds absolute "
            "values. Export the current with its sign."
        )
    if at_zero > 0 if light else density[-1] < 0:
        density = -density
        log.note("The current's sign is reversed, so that photocurrent is negative.")
    return voltage, density
