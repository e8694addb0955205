"""An explanation as plots, and what other edge parameters would give."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..constants import Array
from ..core.result import Result, Value
from ..errors import InputError
from ..glossary import term
from ..losses.details import Details
from ..plot import Bar, Plot, Trace
from ..radiometry import sun_flux_absorbed
from .attribution import ORDER_NOTE, PARTS, Cell, split_loss_mV
from .balance import energy_grid, spread_laterally, sq_limit, thermal_mV
from .edge_fit import EdgeFit, EdgeParameters
from .explanation import Explanation, explain
from .tails import tail_warnings

_ENERGY = "Photon energy (eV)"
_STEPS = {
    "loss_fluctuations_mV": "Fluctuations",
    "loss_thickness_mV": "Thickness",
    "loss_urbach_mV": "Tail",
    "loss_thickness_urbach_mV": "Thickness, tail",
    "loss_residual_mV": "Unexplained",
}
_explained = lru_cache(maxsize=1)(explain)


def what_if(result: Result, parameters: EdgeParameters) -> tuple[Result, Plot]:
    """The budget that a sample would have with this edge, and the edge over the measured one.

    `result` is an explanation, or a result of `analyze`, which is then explained once. Whatever
    the model does not describe stays as measured, so the fitted parameters give the measured
    budget. The band gap moves with the mean local gap.
    """
    explanation = result if isinstance(result.details, Explanation) else _explained(result)
    source, fit = explanation.details.source, explanation.details.edge_fit
    if fit is None:
        raise InputError("This sample needs band filling, so the edge model cannot be varied.")
    temperature_K = source.details.measurement.temperature_K
    plot = _edge_plot(source.details, fit, parameters)
    warnings = tail_warnings(parameters.urbach_energy_meV, temperature_K)
    warnings += [w for w in explanation.warnings if w.code == "poor_model_fit"]
    if parameters.urbach_energy_meV >= thermal_mV(temperature_K):
        return Result(result.label, {}, tuple(warnings)), plot
    gap = source.values.get("band_gap_eV", Value(fit.parameters.local_gap_eV)).value
    gap += parameters.local_gap_eV - fit.parameters.local_gap_eV
    values = dict(zip(PARTS, split_loss_mV(parameters, gap, temperature_K).tolist(), strict=True))
    notes: tuple[str, ...] = (ORDER_NOTE,)
    if "loss_residual_mV" in explanation and "loss_generation_mV" in source:
        values["loss_residual_mV"] = explanation["loss_residual_mV"]
        values["loss_radiative_mV"] = sum(values.values())
        current = _absorbed(parameters, temperature_K) / _absorbed(fit.parameters, temperature_K)
        values |= _budget(source, gap, values["loss_radiative_mV"], current)
        notes += ("The non-radiative loss stays as measured.",)
    else:
        del values["loss_thickness_mV"]
    if fit.opaque:
        notes += ("The measured edge does not tell the thickness part from the tail's.",)
    numbers = {name: Value(value) for name, value in values.items()}
    return Result(result.label, numbers, tuple(warnings), notes), plot


@lru_cache(maxsize=4)
def _absorbed(parameters: EdgeParameters, temperature_K: float) -> float:
    energy = energy_grid(parameters.local_gap_eV)
    local = parameters.local_absorptance(energy, temperature_K)
    return sun_flux_absorbed(energy, spread_laterally(local, parameters.sigma_meV))


def _budget(source: Result, gap_eV: float, radiative_mV: float, current: float) -> dict[str, float]:
    """`current` is the generation as a share of the measured one."""
    temperature_K = source.details.measurement.temperature_K
    step, before = (sq_limit(gap, temperature_K) for gap in (gap_eV, source["band_gap_eV"]))
    lacking = math.log(step.jsc_mA_cm2 / before.jsc_mA_cm2 / current)
    generation = source["loss_generation_mV"] + thermal_mV(temperature_K) * lacking
    voc_rad = step.voc_sq_mV - radiative_mV - generation
    values = {"band_gap_eV": gap_eV, "voc_sq_mV": step.voc_sq_mV}
    values |= {"loss_generation_mV": generation, "voc_rad_mV": voc_rad}
    if "loss_nonradiative_mV" in source:
        values["loss_nonradiative_mV"] = source["loss_nonradiative_mV"]
        values["implied_voc_mV"] = voc_rad - source["loss_nonradiative_mV"]
    if (cell := Cell(source)).known:
        gain_mV = voc_rad - source["voc_rad_mV"]
        values["efficiency_percent"] = cell.efficiency_percent(gain_mV, current)
    return values


def explanation_plots(explanation: Result) -> list[Plot]:
    """The fits over the data, the parts of the radiative loss, and the efficiencies."""
    details: Explanation = explanation.details
    measured: Details = details.source.details
    plots = []
    if fit := details.edge_fit:
        edge = _edge_plot(measured, fit, fit.parameters)
        plots += [edge, replace(edge, title="Edge and model, linear", log_y=False, y_range=None)]
    if details.spectrum_fit and measured.band:
        bins, model = measured.band.bins, details.spectrum_fit
        unit = "1/(cm² s eV)" if measured.band.spectrum.absolute else "relative"
        traces = (
            Trace("Measured", bins.energy_eV, bins.flux, "points"),
            Trace("Band filling", model.energy_eV, model.flux),
        )
        plots.append(Plot("Emission and model", _ENERGY, f"Emission ({unit})", traces, log_y=True))
    if "loss_residual_mV" in explanation:
        plots.append(_parts_plot(explanation))
    if "efficiency_baseline_percent" in explanation:
        now = explanation["efficiency_baseline_percent"]
        bars = tuple(
            Bar(term(n).label.removeprefix("Efficiency "), now, v.value, text=f"{v.value:.2f}")
            for n, v in explanation.values.items()
            if n.startswith("efficiency_without")
        )
        title = f"Efficiency with one loss removed, from {now:.2f} %"
        plots.append(Plot(title, "", "Efficiency (%)", bars=bars))
    return plots


def _parts_plot(explanation: Result) -> Plot:
    bars, level = [], 0.0
    for name, label in _STEPS.items():
        if name in explanation:
            part = explanation[name]
            bars.append(Bar(label, level, level + part, "Model", f"{part:+.1f}"))
            level += part
    total = explanation["loss_radiative_mV"]
    bars.append(Bar("Total", 0.0, total, "Measured", f"{total:.1f}"))
    return Plot("Parts of the radiative loss", "", "Loss (mV)", bars=tuple(bars))


def _edge_plot(details: Details, fit: EdgeFit, parameters: EdgeParameters) -> Plot:
    edge, (low, high) = details.edge, fit.window
    assert edge is not None
    energy: Array = np.linspace(low, high, 200)
    shown = (edge.energy_eV >= low) & (edge.energy_eV <= high)
    value = edge.value[shown]
    model = parameters.absorptance(energy, details.measurement.temperature_K)
    traces = (
        Trace("Measured", edge.energy_eV[shown], value, "points"),
        Trace("Model", energy, model),
    )
    name = "Emission / black body"
    if details.measured_edge:
        name = "QE" if details.measured_edge.kind == "qe" else "Absorptance"
    # The axes stay put while the sliders move.
    limits = (float(value[value > 0].min()) / 3, 2 * max(float(value.max()), 1.0))
    return Plot("Edge and model", _ENERGY, name, traces, log_y=True, y_range=limits)
