"""An integrating sphere in the budget. `analysis/sphere/` does the work."""

import math
from dataclasses import replace

import numpy as np

from ..constants import HC_EV_NM
from ..core.findings import Findings
from ..core.numerics import fit_line
from ..core.readings import Readings
from ..core.result import code_of
from ..core.uncertainty import ASSUMED, NOISE, Uncertain
from ..losses.budget import thermal_mV
from ..losses.checks import SPLITTINGS
from ..losses.details import Details
from ..losses.series import LEAST_SPAN, WEIGHT_FLOOR
from ..plot import Plot, Trace
from ..sphere.balance import POSITIONS, WORDS, Balance
from ..sphere.reduction import Reduced, Solution, stated, with_sphere

COLUMNS = ("position", "level", "laser", "emission")
HEADLINE = ("quantum_yield_sphere", "absorptance_at_laser")
prepare = with_sphere

# Two calibrations of one bench agree within this share, which is 5 mV.
YIELDS_AGREE = 0.2
# Two intensities within this factor give one yield to within a few percent.
SAME_INTENSITY = 1.2


def _solution(readings: Readings) -> Solution | None:
    return readings.solution if isinstance(readings, Reduced) else None


def evaluate(readings: Readings, details: Details, found: Findings) -> None:
    if (solution := _solution(readings)) is None:
        return
    main, numbers = solution.balances[solution.main], found.numbers
    numbers["absorptance_at_laser"] = main.absorptance
    if not solution.possible:
        found.warnings[:] = [w for w in found.warnings if w.code != "relative_spectrum"]
        return
    # The budget's error sources are those of its emission, which may be another one.
    own = solution.yields[solution.main]
    own = Uncertain(own.value, {k: p for k, p in own.parts.items() if not isinstance(k, str)})
    apart_eV = HC_EV_NM / main.window.centre_nm - main.band.peak_eV
    tilt = stated(readings, "tilt_uncertainty_per_eV") * apart_eV
    numbers["quantum_yield_sphere"] = own = own.widened("certificates", "tilt", tilt * own.value)
    if not solution.leads:
        _compare(own / solution.faces.emitting, main, details, found)
        return
    front = own.value / solution.faces.emitting
    if details.measurement.quantum_yield in (None, front):
        found.notes[:] = [note for note in found.notes if code_of(note) != "loss_from_yield"]
        found.note("loss_from_yield", "The non-radiative loss is from the yield in the sphere.")
    if "diode_factor_optical" not in numbers and (factor := _diode_factor(solution)):
        numbers["diode_factor_optical"] = factor
    if solution.faces.assumed:
        # Two of these span the other answer.
        doubt_mV = thermal_mV(details.measurement.temperature_K).value * math.log(2) / 2
        for name in {*SPLITTINGS, "loss_nonradiative_mV"} & numbers.keys():
            numbers[name] = numbers[name].widened(ASSUMED, "faces", doubt_mV)


def _compare(front: Uncertain, main: Balance, details: Details, found: Findings) -> None:
    """With the budget's own PL, where that was taken at the sphere's intensity."""
    found.note("sphere_beside", "The budget is from its own spectrum, not from the sphere's yield.")
    for step in details.steps if details.route == "pl" and main.laser_flux_cm2_s else ():
        apart = abs(math.log(step.level / (main.laser_flux_cm2_s or 1.0)))
        if step.excitation.flux and apart < math.log(SAME_INTENSITY):
            ratio = front / (step.total / step.excitation.flux)
            if abs(ratio.log().value) > YIELDS_AGREE + 3 * ratio.log().scatter:
                found.warn(
                    "sphere_disagrees",
                    f"The sphere gives {ratio.value:.2g} times the yield of the absolute PL.",
                    "Check both calibrations, and through how many faces the sample emits. "
                    "Light that is guided to its edges counts in the sphere alone.",
                    settings=("sphere-faces",),
                )


def _diode_factor(solution: Solution) -> Uncertain | None:
    """The empty sphere gives the intensities' ratios, even where no flux is known."""
    x = np.log([one.empty_line for one in solution.balances])
    if np.ptp(x) < LEAST_SPAN:
        return None
    logs = [one.seen_yield.log() for one in solution.balances]
    y, noise = np.array([(log.value, log.scatter) for log in logs]).T
    line = fit_line(x, y, noise**2, floor=WEIGHT_FLOOR)
    return Uncertain(1 + line.slope, {(NOISE, "diode factor"): line.slope_sigma})


def plots(readings: Readings, details: Details) -> dict[str, Plot]:
    if (solution := _solution(readings)) is None:
        return {}
    main = solution.balances[solution.main]
    drawn = {"sphere": _emission_plot(main), "sphere_laser": _laser_plot(main)}
    if len(solution.balances) > 1:
        drawn["sphere_yield"] = _yield_plot(solution, details)
    return drawn


def _laser_plot(main: Balance) -> Plot:
    window, traces = main.window, []
    for colour, name in enumerate(POSITIONS):
        if position := main.positions.get(name):
            nm, flux = position.laser.wavelength_nm[::-1], position.laser.flux_per_nm[::-1]
            inside = np.abs(nm - window.centre_nm) <= window.reach_nm
            traces.append(Trace(WORDS[name], nm[inside], flux[inside], colour=colour))
    peak = traces[0].y.max()
    shown = tuple(replace(trace, y=trace.y / peak) for trace in traces)
    return Plot("Sphere: laser", "Wavelength (nm)", "Photons, over the empty sphere's peak", shown)


def _emission_plot(main: Balance) -> Plot:
    """Each position for one photon of the laser, and the emission that is left of them."""
    per_photon = (main.positions["empty"].laser_flux_cm2_s or 1.0) / main.empty_line
    low_nm, high_nm = (HC_EV_NM / energy for energy in main.band.window[::-1])
    seen = (name for name in POSITIONS if name in main.positions)
    spectra = {WORDS[name]: (main.positions[name].emission, per_photon) for name in seen}
    spectra["Emission, per photon absorbed"] = (main.net, 1.0)
    traces = []
    for label, (spectrum, scale) in spectra.items():
        if spectrum is not None:
            nm, flux = spectrum.wavelength_nm[::-1], spectrum.flux_per_nm[::-1] * scale
            inside = (nm >= low_nm) & (nm <= high_nm)
            colour = [*WORDS.values(), label].index(label)
            traces.append(Trace(label, nm[inside], flux[inside], colour=colour))
    plot = Plot("Sphere: emission", "Wavelength (nm)", "Photons / nm / laser photon", tuple(traces))
    # The laser's second order, which the emission is cleared of, would flatten all else.
    top = float(traces[-1].y.max())
    return replace(plot, y_range=(-0.1 * top, 1.3 * top))


def _yield_plot(solution: Solution, details: Details) -> Plot:
    one_sun = details.absorber.sun_flux if details.absorber else None
    fluxes = np.array([one.laser_flux_cm2_s or 0.0 for one in solution.balances])
    if one_sun and fluxes.all():
        x, x_label = fluxes / one_sun.value, "Intensity (suns)"
    else:
        lines = np.array([one.empty_line for one in solution.balances])
        x, x_label = lines / lines[solution.main], "Intensity (relative)"
    y, error = np.array([(100 * one.value, 100 * one.scatter) for one in solution.yields]).T
    order = x.argsort()
    trace = Trace("Through all faces", x[order], y[order], "points", error=error[order])
    return Plot("Sphere: yield", x_label, "Yield (%)", (trace,), log_x=True, log_y=True)
