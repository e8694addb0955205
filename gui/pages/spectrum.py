"""The spectrum: against energy or wavelength, linear or logarithmic, calibrated or raw."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QComboBox

from ...analysis import Plot
from ...analysis.constants import HC_EV_NM
from ...analysis.views.spectral import WAVELENGTH
from ..parts.preferences import recall, remember
from ..parts.widgets import tip
from ..state.scene import Follower, Scene
from .page import PlotPage
from .plots import counts_plot, emission_plot


class SpectrumPage(PlotPage):
    def __init__(self, follower: Follower) -> None:
        super().__init__(follower, emission_plot)
        self.tools.insertStretch(0)
        self.axis = self._option(0, "axis", "Per nm, the peak lies elsewhere.", "eV", "nm")
        self.scale = self._option(1, "scale", "A log scale shows the tail.", "Linear", "Log")
        self.data = self._option(
            2, "data", "Photon flux, or the detector's last counts.", "Calibrated", "Raw"
        )

    def _option(self, place: int, name: str, hint: str, *choices: str) -> QComboBox:
        box, key = QComboBox(), f"spectrum {name}"
        box.addItems(choices)
        box.setToolTip(tip(hint))
        box.setCurrentText(recall(key))
        box.currentTextChanged.connect(lambda text: remember(key, text))
        box.currentTextChanged.connect(self.follower.refresh)
        self.tools.insertWidget(place, box)
        return box

    def request(self) -> Callable[[Scene], Plot]:
        return partial(
            counts_plot if self.data.currentText() == "Raw" else emission_plot,
            axis="nm" if self.axis.currentText() == "nm" else "eV",
            log=self.scale.currentText() == "Log",
        )

    def in_eV(self, x: float) -> float:
        return HC_EV_NM / max(x, 1.0) if self.plot.x_label == WAVELENGTH else x
