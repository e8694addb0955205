"""The methods sentences on a temperature series, EL by a photodiode, and PL against voltage."""

from collections.abc import Callable, Iterator

from ....analysis.core.readings import Readings
from ....analysis.streams import is_evaluated
from ....analysis.streams.el_photodiode import DIODE
from ..publication import Part

Model = Callable[[str], str]
"""Gives a role's model in brackets."""


def _temperature(readings: Readings, part: Part, model: Model) -> Iterator[str]:
    kelvin, what = readings["temperature_K"], "V_OC under a solar simulator"
    if "spectrum" in readings.columns:
        what = "EL at J_SC" if "current_A" in readings.columns else "PL at one sun"
    yield (
        f"{what} was measured at {kelvin.size} levels from {kelvin.min():.1f} to "
        f"{kelvin.max():.1f} K, as read by a thermometer{model('temperature')} to "
        f"{readings['temperature_uncertainty_K'][0]:g} K."
    )
    if "spectrum" in readings.columns:
        yield "The absorption edge and one sun were found anew from each level's spectrum."
    if "activation_energy_eV" in part.result:
        yield "The activation energy is the intercept at 0 K of a line through the voltages."


def _photodiode(readings: Readings, part: Part, model: Model) -> Iterator[str]:
    if (diode := part.readings.get(DIODE)) is None:
        return
    density = readings["current_density_mA_cm2"]
    yield (
        f"A source meter{model('source_meter')} drove the cell at {density.min():.2g} to "
        f"{density.max():.3g} mA/cm², and a current meter{model('current_meter')} read a "
        f"calibrated photodiode of radius {diode['radius_mm'][0]:g} mm, "
        f"{diode['distance_mm'][0]:g} mm in front of it, less its dark."
    )
    if "quantum_yield_photodiode" in part.result:
        yield (
            "Its yield takes the cell as a Lambertian disc, and weights the diode's QE with the "
            "emission."
        )


def _pl_voltage(readings: Readings, part: Part, model: Model) -> Iterator[str]:
    yield (
        f"With a laser{model('laser')} on the whole cell, a source meter{model('source_meter')} "
        f"held it at voltages from V_OC to 0 V, and an array spectrometer{model('spectrometer')} "
        "took its emission at each. The EL at the same voltage was not subtracted."
    )


_SENTENCES = {"temperature": _temperature, "el_photodiode": _photodiode, "pl_voltage": _pl_voltage}


def cell_sentences(readings: Readings, part: Part, model: Model) -> list[str]:
    """Empty for other readings, and for those that were not evaluated."""
    own = _SENTENCES.get(readings.stream.name)
    return list(own(readings, part, model)) if own and is_evaluated(readings) else []
