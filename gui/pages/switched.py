"""The views with switches: the spectrum's axis, scale and data, and the J-V curves' scale."""

from collections.abc import Callable
from functools import partial

from ...analysis import Plot
from ...analysis.constants import HC_EV_NM
from ...analysis.views.spectral import WAVELENGTH_LABEL
from ..state.scene import Follower, Scene
from .page import PlotPage
from .plots import counts_plot, curve_plot, emission_plot


class SpectrumPage(PlotPage):
    def __init__(self, follower: Follower) -> None:
        super().__init__(follower, emission_plot)
        self.axis = self.add_switch("spectrum axis", "Per nm, the peak lies elsewhere.", "eV", "nm")
        self.scale = self.add_switch(
            "spectrum scale", "A log scale shows the tail.", "Linear", "Log"
        )
        self.data = self.add_switch(
            "spectrum data", "Photon flux, or the detector's last counts.", "Calibrated", "Raw"
        )

    def request(self) -> Callable[[Scene], Plot]:
        return partial(
            counts_plot if self.data.currentText() == "Raw" else emission_plot,
            axis="nm" if self.axis.currentText() == "nm" else "eV",
            log=self.scale.currentText() == "Log",
        )

    def in_eV(self, x: float) -> float:
        return HC_EV_NM / max(x, 1.0) if self.plot.x_label == WAVELENGTH_LABEL else x


class JVPage(PlotPage):
    def __init__(self, follower: Follower) -> None:
        super().__init__(follower, partial(curve_plot, key="jv"))
        self.scale = self.add_switch(
            "jv scale", "A log scale shows the dark curve's shunt and ideality.", "Linear", "Log"
        )

    def request(self) -> Callable[[Scene], Plot]:
        return partial(curve_plot, key="jv-log" if self.scale.currentText() == "Log" else "jv")
