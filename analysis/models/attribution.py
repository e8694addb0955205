"""Splits the radiative loss of a model edge, and prices each loss in efficiency."""

from dataclasses import replace

import numpy as np

from ..constants import MA_PER_PHOTON_S, Array
from ..core.result import Result
from ..losses.details import Details
from .balance import (
    diode_efficiency_percent,
    energy_grid,
    error_function_loss_mV,
    radiative_loss_mV,
    thermal_mV,
)
from .edge_fit import EdgeParameters

PARTS: tuple[str, ...] = ("loss_fluctuations_mV", "loss_thickness_mV", "loss_urbach_mV")
ORDER_NOTE = (
    "The order of attribution starts from the step at the band gap: first the fluctuations (an "
    "error-function edge), then the finite thickness (the square-root onset, the plateau, and the "
    "mean local gap in place of the band gap), last the Urbach tail."
)


def split_loss_mV(parameters: EdgeParameters, band_gap_eV: float, temperature_K: float) -> Array:
    """The `PARTS` of the radiative loss against the step at `band_gap_eV`, in the stated order."""
    energy, sigma = energy_grid(parameters.local_gap_eV), parameters.sigma_meV
    stages = [0.0, error_function_loss_mV(band_gap_eV, sigma, temperature_K)]
    for edge in (replace(parameters, urbach_energy_meV=0.0), parameters):
        local = edge.local_absorptance(energy, temperature_K)
        stages.append(radiative_loss_mV(energy, local, band_gap_eV, sigma, temperature_K))
    return np.diff(stages)


class Cell:
    """The efficiency of a sample as its V_OC and J_SC change.

    It follows an ideal diode. With a J-V curve it is scaled to the measured efficiency, so the
    cell keeps the share of its fill factor that resistances and recombination take.
    """

    def __init__(self, result: Result) -> None:
        details: Details = result.details
        self._temperature_K = details.measurement.temperature_K
        voltages = ("voc_mV", "implied_voc_mV", "voc_rad_mV")
        self._voltage = next((name for name in voltages if name in result), "")
        self._voc_mV = result[self._voltage] if self._voltage else 0.0
        self._measured = result.values.get("efficiency_percent")
        generation = details.generation if "loss_generation_mV" in result else None
        self._jsc = generation.value * MA_PER_PHOTON_S if generation else 0.0

    @property
    def known(self) -> bool:
        return self._voc_mV > 0 and self._jsc > 0

    @property
    def note(self) -> str:
        if self._measured:
            return "Efficiencies scale the measured one as those of an ideal diode would change."
        at = {"voc_mV": "measured V_OC", "implied_voc_mV": "implied V_OC"}
        return (
            "Efficiencies are those of an ideal diode that collects all it absorbs, at the "
            f"{at.get(self._voltage, 'radiative limit')}: a real cell stays below them."
        )

    def efficiency_percent(self, gain_mV: float = 0.0, current_ratio: float = 1.0) -> float:
        now = diode_efficiency_percent(self._voc_mV, self._jsc, self._temperature_K)
        voc_mV = max(self._voc_mV + gain_mV, 1e-3)
        then = diode_efficiency_percent(voc_mV, self._jsc * current_ratio, self._temperature_K)
        return then * (self._measured.value / now if self._measured else 1.0)

    def without(self, name: str, loss_mV: float) -> float:
        """With one loss removed. The generation loss is a lack of current, which returns too."""
        lacking = loss_mV / thermal_mV(self._temperature_K) if name == "loss_generation_mV" else 0.0
        return self.efficiency_percent(loss_mV, float(np.exp(lacking)))
