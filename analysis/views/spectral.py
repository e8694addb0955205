"""The views along the photon energy, with their fit windows."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from ..constants import BOLTZMANN_EV_K, HC_EV_NM, Array
from ..core.curves import Spectrum
from ..core.measurement import Window
from ..core.result import Result
from ..fits.joint import luminescence_edge
from ..losses.details import Details, details_of
from ..plot import Plot, Span, Trace

ENERGY = "Photon energy (eV)"
WAVELENGTH_LABEL = "Wavelength (nm)"
LOWEST_TAIL = 1e-7
EDGE_LABELS = {"absorptance": "Absorptance", "qe": "QE"}


def spectrum_plot(
    spectrum: Spectrum,
    *,
    axis: Literal["eV", "nm"] = "eV",
    log: bool = False,
    spans: Iterable[Span] = (),
) -> Plot:
    """A spectrum per eV or per nm. Spans are given in eV, and drawn in the unit of the axis."""
    x, y = spectrum.energy_eV, spectrum.flux
    if axis == "nm":
        x, y = spectrum.wavelength_nm[::-1], spectrum.flux_per_nm[::-1]
        spans = (replace(s, low=HC_EV_NM / s.high, high=HC_EV_NM / s.low) for s in spans)
    unit = f"photons/(cm² s {axis})" if spectrum.absolute else f"relative, per {axis}"
    top, x_range = float(y.max()), (float(x[0]), float(x[-1]))
    y_range = (1e-5 * top, 2 * top) if log and top > 0 else None
    if log:
        x, y = x[y > 0], y[y > 0]
    return Plot(
        "Spectrum",
        ENERGY if axis == "eV" else WAVELENGTH_LABEL,
        f"Emission ({unit})",
        (Trace("Emission", x, y, colour=0),) if x.size else (),
        tuple(spans),
        log_y=log,
        x_range=x_range,
        y_range=y_range,
        hint="" if x.size else "No point of the spectrum lies above zero.",
    )


def _span(details: Details, key: str, label: str, window: Window) -> tuple[Span]:
    """A window set by hand is drawn as set, so that it stays where it was dropped."""
    by_hand = getattr(details.measurement.windows, key)
    return (Span(key, label, *sorted(by_hand or window), automatic=by_hand is None),)


def _around(window: Window, margin: float) -> Window:
    return window[0] - margin, window[1] + margin


def _positive(label: str, x: Array, y: Array, colour: int, points: bool = False) -> Trace:
    return Trace(label, x[y > 0], y[y > 0], "points" if points else "line", colour)


def emission_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    if details.spectrum is None:
        return Plot(title, ENERGY, "Emission (photons/(cm² s eV))", hint="Measure PL or EL.")
    if details.band is None:
        return spectrum_plot(details.spectrum)
    window = details.band.window
    plot = spectrum_plot(details.spectrum, spans=_span(details, "emission", "Integral", window))
    traces, energy = plot.traces, details.band.spectrum.energy_eV
    if details.band.background is not None and not details.reference:
        traces += (Trace("Background, subtracted", energy, details.band.background, "dashed", 2),)
    if details.reference:
        shape, scale = details.reference
        traces += (Trace("Reference, scaled", shape.energy_eV, shape.flux * scale, "dashed", 1),)
    low, high = _around(window, 0.03)
    return replace(plot, traces=traces, x_range=(max(low, energy[0]), min(high, energy[-1])))


def edge_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    measured, joint, edge, band = details.measured_edge, details.joint, details.edge, details.band
    name = EDGE_LABELS[measured.kind] if measured else "Absorptance"
    plot = Plot(title, ENERGY, f"{name} (fraction)", log_y=True)
    traces, spans, lowest, end_eV = [], (), 1e-4, 0.0
    if measured:
        readings = measured.measured
        traces.append(_positive(f"{name}, measured", readings.energy_eV, readings.value, 0, True))
        end_eV = measured.onset_eV + 0.15 + 3 * measured.rise_eV
    if band and edge and (joint or not measured):
        scale = joint.log_scale if joint else None
        own = luminescence_edge(band, details.measurement.temperature_K, scale) if scale else edge
        # Outside this range the luminescence is noise, which the black body magnifies.
        seen = (own.energy_eV >= band.energy_eV[0]) & (own.energy_eV <= band.energy_eV[-1])
        traces.append(_positive("From luminescence", own.energy_eV[seen], own.value[seen], 1))
        lowest, end_eV = float(traces[-1].y.min()), max(end_eV, float(band.energy_eV[-1]))
    if (tail := details.tail) and tail.fit:
        x, y = tail.edge.energy_eV, tail.edge.value
        lowest = min(LOWEST_TAIL, float(np.interp(tail.anchor_eV, x, y)) / 100)
        fitted = (x <= tail.anchor_eV) & (y > lowest)
        traces.append(Trace("Fitted tail", x[fitted], y[fitted], "dashed", 2))
        spans = _span(details, "urbach", "Urbach fit", tail.fit.window)
    if joint:
        spans = _span(details, "joint", "Joint", joint.window)
    traces = [trace for trace in traces if trace.x.size]
    if not traces:
        return replace(plot, hint="Measure luminescence, and a QE or an absorptance.")
    x_range = (float(traces[-1].x[0]) - 0.02, end_eV)
    return replace(
        plot, traces=tuple(traces), spans=spans, x_range=x_range, y_range=(lowest / 3, 2.0)
    )


def derivative_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    unit = "1/eV" if details.measured_edge else "relative"
    plot = Plot(title, ENERGY, f"Slope of the edge ({unit})")
    if (fit := details.gap) is None:
        return replace(plot, hint="Measure a QE, an absorptance or luminescence across the edge.")
    label = f"Gaussian, {fit.gap_eV.value:.3f} eV, σ = {1e3 * fit.width_eV.value:.0f} meV"
    top = float(fit.gaussian.max())
    return replace(
        plot,
        traces=(
            Trace("Derivative", fit.energy_eV, fit.derivative, colour=0),
            Trace(label, fit.energy_eV, fit.gaussian, "dashed", 1),
        ),
        spans=_span(details, "edge", "Gaussian fit", fit.window),
        x_range=_around(fit.window, 2 * fit.width_eV.value),
        y_range=(-0.1 * top, 1.35 * top),
    )


def planck_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    plot = Plot(title, ENERGY, "ln(Φ h³c² / (2π A E²))")
    main, band = details.planck or details.planck_unity, details.band
    if main is None or band is None:
        return replace(plot, hint="Measure luminescence with a clear high-energy wing.")
    temperature = details.measurement.temperature_K
    low, high = min(band.peak_eV, main.window[0]) - 0.02, main.window[1] + 0.02
    traces, ends = [], np.array([low, high])
    for colour, (name, fit) in enumerate(
        (("Measured A", details.planck), ("A = 1", details.planck_unity))
    ):
        if fit:
            line = (fit.splitting_eV.value - ends) / (BOLTZMANN_EV_K * temperature)
            traces.append(Trace(name, fit.energy_eV, fit.ordinate, "points", colour))
            traces.append(
                Trace(f"{name}, fit at {temperature:.0f} K", ends, line, "dashed", colour)
            )
    heights = np.concatenate([trace.y for trace in traces[1::2]])
    energy, local = main.differential_temperature()
    # Where the edge still rises the local temperature diverges, and would flatten the axis.
    sane = (energy >= low) & (energy <= high) & (np.abs(local / temperature - 1) < 0.6)
    if sane.any():
        traces.append(
            Trace("Differential temperature", energy[sane], local[sane], colour=2, right_axis=True)
        )
    return replace(
        plot,
        traces=tuple(traces),
        spans=_span(details, "planck", "Planck fit", main.window),
        x_range=(low, high),
        y_range=(float(heights.min()) - 0.5, float(heights.max()) + 0.5),
        right_label="Differential temperature (K)" if sane.any() else "",
    )


def urbach_plot(result: Result, title: str) -> Plot:
    details = details_of(result)
    thickness_um = details.measurement.thickness_um
    label = "Absorption coefficient (1/cm)" if thickness_um else "α d = -ln(1 - A)"
    plot = Plot(title, ENERGY, label, log_y=True)
    if (fit := details.urbach) is None:
        return replace(plot, hint="Measure luminescence far down its low-energy side, or a QE.")
    scale = 1e4 / thickness_um if thickness_um else 1.0
    alpha, ends = scale * np.exp(fit.log_alpha_d), np.array(_around(fit.window, 0.04))
    line = Trace(
        f"E_U = {1e3 * fit.energy.value:.1f} meV",
        ends,
        scale * np.exp(fit.line.at(ends)),
        "dashed",
        1,
    )
    return replace(
        plot,
        traces=(Trace("Measured", fit.energy_eV, alpha, "points", 0), line),
        spans=_span(details, "urbach", "Urbach fit", fit.window),
        x_range=_around((float(fit.energy_eV[0]), float(fit.energy_eV[-1])), 0.02),
        y_range=(float(alpha.min()) / 5, float(alpha.max()) * 5),
    )
