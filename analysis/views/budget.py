"""The views of the budget, of a series and of the electrical curves."""

from dataclasses import replace

import numpy as np

from ..core.result import Result
from ..fits.direct import MA_PER_PHOTON_S
from ..fits.jv import dark_resistance
from ..glossary import format_value, term
from ..losses.budget import thermal_mV
from ..losses.details import Details, Injection, details_of
from ..losses.series import pseudo_jv
from ..plot import Bar, Plot, Trace
from ..radiometry import sun
from .spectral import WAVELENGTH

LEVELS = {
    "voc_sq_mV": "Limit",
    "voc_rad_mV": "Limit",
    "implied_voc_mV": "Result",
    "qfls_planck_unity_meV": "Result",
    "voc_mV": "Measured",
}
ORDER = (
    "voc_sq_mV",
    "loss_radiative_mV",
    "loss_generation_mV",
    "voc_rad_mV",
    "loss_nonradiative_mV",
    "implied_voc_mV",
    "qfls_planck_unity_meV",
    "voc_mV",
)
CURRENT = "Current density (mA/cm²)"


def waterfall_plot(result: Result, title: str) -> Plot:
    """Levels stand on the axis, and each loss hangs from what was left before it."""
    plot = Plot(title, "", "Voltage (mV)")
    # The Planck fit stands in only where the budget does not reach the implied voltage.
    skipped = "qfls_planck_unity_meV" if "implied_voc_mV" in result else ""
    steps, level = [], None
    for name in (name for name in ORDER if name in result and name != skipped):
        if name in LEVELS:
            level = result[name]
            steps.append((name, None, level))
        elif level is not None:
            steps.append((name, level - result[name], level))
            level -= result[name]
    if not steps:
        return replace(plot, hint="Measure luminescence, a QE or an absorptance for the budget.")
    heights = [height for _, *ends in steps for height in ends if height is not None]
    reach = max(max(heights) - min(heights), 40.0)
    floor = max(min(heights) - 0.35 * reach, 0.0)
    bars = []
    for name, bottom, top in steps:
        low, high = sorted((floor if bottom is None else bottom, top))
        text = format_value(name, result.values[name])
        bars.append(Bar(term(name).label, low, high, LEVELS.get(name, "Loss"), text))
    return replace(plot, bars=tuple(bars), y_range=(floor, max(heights) + 0.15 * reach))


def yield_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    plot = Plot(title, "Excitation (suns)", "Quantum yield (fraction)", log_x=True, log_y=True)
    rows = [
        (step.drive.suns.value, step.total.value / step.drive.flux.value, step.noise)
        for step in details.steps
        if step.drive.suns and step.drive.flux
    ]
    if not rows or "quantum_yield" not in result:
        return replace(plot, hint="Measure an absolute PL intensity series or EL injection series.")
    suns, own, noise = np.array(rows).T
    at_one = result["quantum_yield"]
    label = "Measured"
    if "diode_factor_optical" in result:
        label += f", diode factor {result['diode_factor_optical']:.2f}"
    traces = (
        Trace(label, suns, own, "points", 0, own * noise),
        Trace("At one sun", np.ones(1), np.array([at_one]), "points", 1),
    )
    return replace(
        plot,
        traces=traces,
        x_range=(min(suns.min(), 1) / 2, max(suns.max(), 1) * 2),
        y_range=(min(own.min(), at_one) / 2, max(own.max(), at_one) * 2),
    )


def _pseudo_trace(result: Result, details: Details) -> Trace | None:
    sample, steps = details.sample, [step for step in details.steps if step.drive.suns]
    if len(steps) < 2 or "implied_voc_mV" not in result:
        return None
    assert sample and sample.voc_rad_mV and details.generation
    rows = [
        (s.drive.suns.value, s.total / s.drive.flux) for s in steps if s.drive.suns and s.drive.flux
    ]
    suns, own = np.array([(level, number.value) for level, number in rows]).T
    splitting = sample.voc_rad_mV.value + thermal_mV(sample.temperature_K).value * np.log(
        own * suns
    )
    jsc = sample.jsc_mA_cm2 or details.generation * MA_PER_PHOTON_S
    return Trace("Pseudo J-V", *pseudo_jv(suns, splitting, jsc.value), "points", 2)


def jv_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    plot, given = Plot(title, "Voltage (V)", CURRENT), details.measurement
    traces = [
        Trace(name, curve.voltage_V, curve.current_density_mA_cm2, colour=colour)
        for colour, (name, curve) in enumerate((("Light", given.jv), ("Dark", given.dark_jv)))
        if curve
    ]
    if pseudo := _pseudo_trace(result, details):
        traces.append(pseudo)
    if not traces:
        return replace(plot, hint="Measure a J-V curve, or a series for the pseudo J-V curve.")
    photocurrent = -min(float(trace.y.min()) for trace in traces)
    lit = given.jv or pseudo
    return replace(
        plot,
        traces=tuple(traces),
        x_range=(-0.05, max(float(trace.x.max()) for trace in traces) + 0.02),
        y_range=(-1.15 * photocurrent, 0.75 * photocurrent) if lit and photocurrent > 0 else None,
    )


def qe_plot(result: Result, title: str) -> Plot:
    qe = details_of(result).measurement.qe
    plot = Plot(title, WAVELENGTH, "QE (fraction)")
    if qe is None:
        return replace(plot, hint="Run a QE scan.")
    nm, value = qe.wavelength_nm[::-1], qe.value[::-1]
    sun_nm, flux = sun()
    taken = np.interp(sun_nm, nm, value, left=0.0, right=0.0) * flux * MA_PER_PHOTON_S
    running = np.cumsum(np.diff(sun_nm) * (taken[1:] + taken[:-1]) / 2)
    shown = (sun_nm[1:] >= nm[0]) & (sun_nm[1:] <= nm[-1])
    error = None if qe.sigma is None else qe.sigma[::-1]
    return replace(
        plot,
        traces=(
            Trace("QE", nm, value, "points", 0, error),
            Trace("Running J_SC", sun_nm[1:][shown], running[shown], colour=1, right_axis=True),
        ),
        x_range=(float(nm[0]) - 10, float(nm[-1]) + 10),
        y_range=(0.0, 1.05 * max(float(value.max()), 1.0)),
        right_label="Running J_SC (mA/cm²)",
    )


def _injection(details: Details) -> Injection | None:
    rows = [
        (step.emission.voltage_V, step.total.value * MA_PER_PHOTON_S, step.level)
        for step in details.steps
        if details.route == "el" and step.emission.voltage_V and step.emission.spectrum.absolute
    ]
    if not rows:
        return None
    voltage, emitted, current = np.array(rows).T
    # As in the reciprocity test: EL is taken in the dark, so the dark curve's own R_s counts.
    given = details.measurement
    dark = given.dark_jv if given.series_resistance_ohm_cm2 is None else None
    resistance = float((dark and dark_resistance(dark)) or details.series_resistance_ohm_cm2 or 0.0)
    return Injection(voltage - resistance * current / 1e3, emitted, current)


def reciprocity_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    plot = Plot(title, "Internal voltage, V - R_s J (V)", CURRENT, log_y=True)
    points = details.injection or _injection(details)
    if points is None:
        return replace(plot, hint="Measure an absolute EL injection series, and the QE.")
    if not (details.injection or details.series_resistance_ohm_cm2):
        plot = replace(plot, x_label="Voltage, R_s not known (V)")
    voltage = points.internal_V
    ends = np.array([voltage.min() - 0.01, voltage.max() + 0.01])
    traces = [
        Trace("Injected", voltage, points.current_mA_cm2, "points", 2),
        Trace("Emitted", voltage, points.emitted_mA_cm2, "points", 0),
    ]
    if points.line:
        traces.append(Trace("Fit", ends, np.exp(points.line.at(ends)), "dashed", 0))
    if "j0_rad_mA_cm2" in result:
        kt_V = thermal_mV(details.measurement.temperature_K).value / 1e3
        traces.append(
            Trace("From the QE", ends, result["j0_rad_mA_cm2"] * np.exp(ends / kt_V), colour=1)
        )
    return replace(plot, traces=tuple(traces), x_range=(float(ends[0]), float(ends[1])))
