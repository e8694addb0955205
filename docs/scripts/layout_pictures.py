"""The optical layout of each kind of bench. Names in brackets are the tables of the rig file."""

import math
from itertools import pairwise

from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, FancyBboxPatch, Rectangle

Point = tuple[float, float]
LASER, EMISSION, LAMP, BIAS, WIRE = "#D55E00", "#0072B2", "#E69F00", "#009E73", "0.35"


class Sketch:
    """Twenty units wide. Beams are drawn beneath the parts that they pass."""

    def __init__(self, height: float) -> None:
        self.figure = Figure(figsize=(8, 0.4 * height))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, 20), ylim=(0, height))
        self.axes.set_axis_off()

    def text(self, x: float, y: float, words: str, colour: str = "black") -> None:
        self.axes.text(x, y, words, ha="center", va="center", size=9, color=colour, zorder=5)

    def box(self, x: float, y: float, words: str, width: float = 3.2) -> None:
        style = {"boxstyle": "round,pad=0,rounding_size=0.15", "fc": "#eef2f6", "ec": "0.25"}
        self.axes.add_patch(FancyBboxPatch((x - width / 2, y - 0.6), width, 1.2, zorder=3, **style))
        self.text(x, y, words)

    def plate(self, x: float, y: float, slant_deg: float = 90, colour: str = "0.45") -> None:
        """A filter, a shutter, a splitter or a sample, seen from its edge."""
        corner = {"angle": slant_deg, "rotation_point": "center", "fc": colour, "zorder": 3}
        self.axes.add_patch(Rectangle((x - 0.55, y - 0.09), 1.1, 0.18, **corner))

    def beam(self, colour: str, *points: Point) -> None:
        *before, last = pairwise(points)
        for start, end in before:
            self.axes.plot(*zip(start, end, strict=True), color=colour, lw=2)
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", last[1], last[0], arrowprops=arrow, zorder=2)

    def wire(self, *points: Point) -> None:
        self.axes.plot(*zip(*points, strict=True), color=WIRE, lw=1, ls="--")

    def parts(self, y: float, **by_name: float) -> None:
        """Plates across a level beam, each named above it."""
        for name, x in by_name.items():
            self.plate(x, y)
            self.text(x, y + 0.95, name)


def _laser_arm(sketch: Sketch, y: float) -> None:
    sketch.box(1.4, y, "[laser]", 2.2)
    sketch.parts(y, **{"[shutter]": 3.7, "[wheel]": 5.7})
    sketch.plate(7.7, y, 135)
    sketch.text(7.7, y + 0.95, "pick-off")
    sketch.beam(LASER, (7.7, y), (7.7, y - 1.5))
    sketch.box(7.7, y - 2.1, "[power_meter]")


def free_space() -> Figure:
    s = Sketch(9)
    _laser_arm(s, 7.3)
    s.beam(LASER, (2.5, 7.3), (10.2, 7.3), (12.9, 2.6))
    s.plate(10.25, 7.4, 150)
    s.axes.add_patch(Rectangle((11.8, 2.25), 2.4, 0.3, fc="black"))
    s.text(17, 2.4, "sample; or the diffuser,\nfor calibrating")
    s.box(13, 1.55, "[stage], [temperature]", 4.6)
    s.axes.fill(
        [13, 12.3, 12.3, 13.7, 13.7], [2.55, 5, 6.6, 6.6, 5], color=EMISSION, alpha=0.2, lw=0
    )
    s.beam(EMISSION, (13, 2.6), (13, 7.3), (16.2, 7.3))
    s.plate(12.95, 7.4, 45)
    s.text(12.6, 8.3, "mirrors or lenses")
    s.plate(14.9, 7.3)
    s.text(15.1, 6.35, "long-pass")
    s.box(17.9, 7.3, "[spectrometer]", 3.4)
    s.beam(LAMP, (16.4, 4.3), (13.3, 2.65))
    s.box(17.9, 4.6, "certified lamp")
    s.box(7.7, 2.4, "[source_meter]", 3.4)
    s.wire((9.4, 2.4), (11.8, 2.4))
    s.text(7.7, 1.3, "four wires, for EL and J-V", WIRE)
    s.text(10.5, 5.6, "laser", LASER)
    s.text(14.2, 4.3, "PL, EL", EMISSION)
    return s.figure


def angles() -> Figure:
    s = Sketch(5)
    s.axes.add_patch(Rectangle((7.5, 0.6), 5, 0.3, fc="black"))
    s.text(10, 0.25, "sample or diffuser")
    s.wire((10, 0.9), (10, 4.3))
    s.text(10, 4.6, "normal", WIRE)
    for degrees, colour, name in ((-45, LASER, "laser_angle_deg"), (35, LAMP, "lamp_angle_deg")):
        x, y = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
        s.beam(colour, (10 + 4.2 * x, 0.9 + 4.2 * y), (10, 0.9))
        ends = sorted((90, 90 - degrees))
        s.axes.add_patch(Arc((10, 0.9), 4, 4, theta1=ends[0], theta2=ends[1], color=colour))
        s.text(10 + math.copysign(3.6, x), 2.2, name, colour)
    s.beam(EMISSION, (7.46, 3.44), (7.96, 3.94))
    s.text(5.4, 4.4, "beam_radius_mm: across the beam", EMISSION)
    return s.figure


def sphere() -> Figure:
    s = Sketch(11)
    _laser_arm(s, 8.6)
    s.axes.add_patch(Circle((12.3, 8.6), 2, fill=False, lw=2, ec="0.25"))
    s.beam(LASER, (2.5, 8.6), (12.2, 8.6))
    s.plate(12.3, 8.6, 82, "black")
    s.text(12.3, 9.7, "sample")
    s.plate(12.3, 7.25, 0)
    s.text(13.3, 7.7, "baffle")
    s.beam(EMISSION, (12.3, 6.6), (12.3, 5.8), (16.2, 5.8))
    s.plate(14.9, 5.8)
    s.text(14.7, 4.9, "filter, if any")
    s.text(13.3, 6.15, "fibre", EMISSION)
    s.box(17.9, 5.8, "[spectrometer]", 3.4)
    for x, name, place in (
        (4, "a: empty", None),
        (10, "b: out of the beam", 0.75),
        (16, "c: in the beam", 0),
    ):
        s.axes.add_patch(Circle((x, 2.6), 1.5, fill=False, lw=2, ec="0.25"))
        s.beam(LASER, (x - 2.6, 2.6), (x - 0.1 if place == 0 else x + 1.5, 2.6))
        if place is not None:
            s.plate(x, 2.6 + place, 82, "black")
        s.text(x, 0.55, name)
    return s.figure


def _monochromator_arm(sketch: Sketch, y: float) -> None:
    sketch.box(1.2, y, "lamp", 1.8)
    sketch.box(5.2, y, "[monochromator]", 3.8)
    sketch.beam(LAMP, (2.1, y), (14.9, y))
    sketch.plate(15, y, 90, "black")
    sketch.text(17.5, y + 0.9, "cell; or a reference\ndiode, for calibrating")


def chopped_qe() -> Figure:
    s = Sketch(7.4)
    _monochromator_arm(s, 4.3)
    s.parts(4.3, **{"chopper": 8.3, "[qe_wheel]": 10.6})
    s.box(12.8, 6.6, "[bias_light]", 2.8)
    s.beam(BIAS, (13.2, 6), (14.85, 4.6))
    s.box(17.6, 1.4, "[source_meter]", 3.4)
    s.box(13, 1.4, "preamplifier", 2.9)
    s.box(8.3, 1.4, "[lock_in]", 2.6)
    s.wire((15.1, 4.1), (17.6, 4.1), (17.6, 1.4), (8.3, 1.4), (8.3, 3.8))
    s.text(7.2, 2.8, "reference", WIRE)
    s.text(17.6, 0.4, "in series, for a bias", WIRE)
    return s.figure


def unchopped_qe() -> Figure:
    s = Sketch(6.6)
    _monochromator_arm(s, 4.8)
    s.plate(10.5, 4.8, 135)
    s.text(10.5, 5.75, "beam splitter")
    s.beam(LAMP, (10.5, 4.8), (10.5, 2.1))
    s.box(10.5, 1.5, "monitor diode")
    s.box(5.6, 1.5, "[current_meter]", 3.5)
    s.wire((7, 1.5), (9, 1.5))
    s.box(17.6, 1.5, "[source_meter]", 3.4)
    s.wire((15.1, 4.6), (17.6, 4.6), (17.6, 1.5))
    return s.figure


def photodiode() -> Figure:
    s = Sketch(5.4)
    s.axes.add_patch(Rectangle((7.7, 2.2), 0.25, 1.2, fc="black"))
    s.axes.add_patch(Rectangle((12, 1.5), 0.25, 2.6, fc="0.45"))
    for y in (1.2, 2, 2.8, 3.6, 4.4):
        s.beam(EMISSION, (8, 2.8), (11.9, y))
    s.text(7.6, 4, "cell, radius a")
    s.text(13.2, 4.8, "photodiode, radius b")
    s.axes.annotate("", (7.95, 0.8), (12, 0.8), arrowprops={"arrowstyle": "<->"})
    s.text(10, 0.4, "distance d")
    s.box(3.5, 2.8, "[source_meter]", 3.4)
    s.box(16.5, 2.8, "[current_meter]", 3.5)
    s.wire((5, 2.8), (7.7, 2.8))
    s.wire((12.2, 2.8), (15, 2.8))
    return s.figure


PICTURES = {
    f"bench-{draw.__name__.replace('_', '-')}": draw
    for draw in (free_space, angles, sphere, chopped_qe, unchopped_qe, photodiode)
}
