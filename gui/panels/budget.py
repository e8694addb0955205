"""The loss budget in numbers, with its warnings and what to measure next."""

import math
import re

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import QFrame, QGridLayout, QLabel

from ...acquisition.recording.derive import IMPORTED_NOTE
from ...analysis import Result, Value
from ...analysis.glossary import format_value, term
from ..parts.widgets import (
    DOUBT,
    INFO,
    clear,
    column,
    combo,
    holding,
    label,
    row,
    rule,
    scrolling,
    subscripted,
    tint,
    tip,
)
from ..parts.wording import in_window_terms
from ..state.scene import Follower, Scene, SpotRoutes

LEDGER = (
    "voc_sq_mV",
    "loss_radiative_mV",
    "loss_generation_mV",
    "voc_rad_mV",
    "loss_nonradiative_mV",
)
EDGE = ("band_gap_eV", "edge_width_meV", "urbach_energy_meV")
WHERE_KNOWN = (
    "excitation_suns",
    "diode_factor_optical",
    "jsc_from_qe_mA_cm2",
    "voc_mV",
    "efficiency_percent",
)
# The first that a result has stands at the top.
VOLTAGES = ("implied_voc_mV", "frame_splitting_meV", "qfls_planck_meV", "qfls_planck_unity_meV")
# Times the usual font size. On a screen that is TALL_PX high there is room for ZOOM times that.
SIZES = {"voltage": 3.2, "yield": 2.0, "ledger": 1.25}
TALL_PX, ZOOM = 800, 1.3
ABSENT = "–"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def explanation(name: str, value: Value | None) -> str:
    """What a number means, and what its uncertainty is made of."""
    lines = [f"{term(name).label}: {term(name).meaning}"]
    if value is not None and value.breakdown:
        lines.append("\nOne standard uncertainty, from:")
        parts = sorted(value.breakdown.items(), key=lambda part: -part[1])
        lines += [f"{source}: {size:.2g} {term(name).unit}" for source, size in parts]
    return tip("\n".join(lines))


def _parts(name: str, value: Value | None) -> tuple[str, str]:
    """The number, and its uncertainty with the unit."""
    if value is None:
        return ABSENT, ""
    if name == "quantum_yield" and value.value > 0:
        power = math.floor(math.log10(value.value))
        scale = f"×10{str(power).translate(_RAISED)}"
        error = f"± {value.uncertainty / 10**power:.2f}{scale}" if value.uncertainty else ""
        return f"{value.value / 10**power:.2f}{scale}", error
    number, _, error = format_value(name, value).partition(" ")
    return number, f"{error} {term(name).unit}".strip()


class ValueLabels:
    """A value's name, number and uncertainty."""

    def __init__(self, name: str, size: str) -> None:
        self.title, self.rest = QLabel(subscripted(term(name).label)), label(role="muted")
        self.number = label(ABSENT)
        self.number.setProperty("figure", size)
        self._value: Value | None = None

    def show(self, name: str, result: Result) -> None:
        value = result.values.get(name)
        # Live frames share the edge's values with their reference.
        if value is not None and value is self._value:
            return
        self._value = value
        number, rest = _parts(name, value)
        self.number.setText(number)
        self.rest.setText(rest)
        text = explanation(name, value)
        for part in self.labels:
            part.setToolTip(text)

    @property
    def labels(self) -> tuple[QLabel, QLabel, QLabel]:
        return self.title, self.number, self.rest


class BudgetPanel(QFrame):
    def __init__(self, follower: Follower) -> None:
        super().__init__()
        self._follower = follower
        self._advised: object = None
        self.cards: list[QLabel] = []
        self.setProperty("role", "card")
        self._choices: SpotRoutes = ()
        self.heading = label("Loss budget", "heading")
        self.choice = combo("The spot and the route whose budget is shown.")
        self.choice.activated.connect(self._choose)
        self.choice.hide()
        self.voltage, self.quantum_yield = (
            ValueLabels(VOLTAGES[0], "voltage"),
            ValueLabels("quantum_yield", "yield"),
        )
        self.readings = {
            name: ValueLabels(name, "ledger" if name in LEDGER else "")
            for name in (*LEDGER, *EDGE, *WHERE_KNOWN)
        }
        self.advice = column()
        self.doubts = label(role="warning")
        top = column(row(self.heading, None, self.doubts, self.choice))
        for reading in (self.voltage, self.quantum_yield):
            reading.rest.setProperty("figure", "beside")
            reading.rest.setAlignment(Qt.AlignmentFlag.AlignBottom)
            reading.rest.setContentsMargins(0, 0, 0, 6 if reading is self.voltage else 3)
            tile = column(reading.title, row(reading.number, reading.rest, None))
            tile.setSpacing(0)
            top.addLayout(tile)
        # The warnings come before the lesser numbers, so that they are seen on a small screen.
        rest = column(self.advice, self._grid((*EDGE, *WHERE_KNOWN)), None)
        below = scrolling(holding(rest))
        below.setStyleSheet("QScrollArea, QScrollArea > * > .QWidget { background: transparent; }")
        below.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setLayout(column(top, rule(), self._grid(LEDGER), rule(), below, margin=12))
        self._zoom = 0.0
        self._set_zoom(1.0)
        self._show_numbers(Result("", {}), "pl")
        follower.shown.connect(self.show_scene)

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        self._set_zoom(ZOOM if self.height() > TALL_PX else 1.0)

    def _set_zoom(self, zoom: float) -> None:
        if zoom == self._zoom:
            return
        self._zoom, points = zoom, zoom * self.font().pointSizeF()
        rules = [f"QLabel {{ font-size: {points:.1f}pt; }}"]
        rules += [f'QLabel[figure="beside"] {{ font-size: {1.25 * points:.1f}pt; }}']
        rules += [
            f'QLabel[figure="{name}"] {{ font-size: {size * points:.1f}pt; font-weight: 600; }}'
            for name, size in SIZES.items()
        ]
        self.setStyleSheet("\n".join(rules))
        self.setMinimumWidth(round(40 * zoom * self.fontMetrics().horizontalAdvance("0")))

    def _grid(self, names: tuple[str, ...]) -> QGridLayout:
        grid = QGridLayout()
        grid.setVerticalSpacing(4)
        grid.setColumnStretch(0, 1)
        grid.setColumnMinimumWidth(2, self.fontMetrics().horizontalAdvance("± 0.00 mA/cm²"))
        for index, name in enumerate(names):
            reading = self.readings[name]
            reading.number.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            if name.startswith("loss"):
                reading.title.setText(f"−  {term(name).label}")
            for place, part in enumerate(reading.labels):
                grid.addWidget(part, index, place)
        return grid

    def show_scene(self, scene: Scene) -> None:
        frame = "Live budget" if scene.session.history.active else "Last live frame"
        self.heading.setText(frame if scene.live else "Loss budget")
        self._show_numbers(scene.result, scene.route)
        self._show_advice(scene)
        if scene.choices != self._choices:
            self._choices = scene.choices
            self.choice.clear()
            self.choice.addItems(choice_name(*choice) for choice in scene.choices)
            self.choice.setVisible(len(scene.choices) > 1)
        self.choice.setCurrentIndex(scene.choices.index((scene.focus.spot, scene.focus.route)))

    def _choose(self, index: int) -> None:
        spot, route = self._choices[index]
        self._follower.look_at(spot=spot, route=route, run=None)

    def _show_numbers(self, result: Result, route: str) -> None:
        name = next((name for name in VOLTAGES if name in result), VOLTAGES[0])
        meaning = "splitting / q" if route == "pl" else "internal voltage"
        title = f"{term(name).label} ({meaning})" if name == VOLTAGES[0] else term(name).label
        self.voltage.title.setText(subscripted(title))
        self.voltage.show(name, result)
        self.quantum_yield.title.setText(subscripted(f"Quantum yield Y_{route.upper()}"))
        self.quantum_yield.show("quantum_yield", result)
        for name, reading in self.readings.items():
            reading.show(name, result)
            for part in reading.labels:
                part.setVisible(name in result or name not in WHERE_KNOWN)

    def _show_advice(self, scene: Scene) -> None:
        result = scene.result
        measuring = scene.session.history.active is not None
        cards = [(DOUBT, f"▲ {w.message} {w.remedy}".strip()) for w in result.warnings]
        if not scene.session.history.sources:
            cards = [(INFO, "Next: run a recipe on the left, or drop a file on the window.")]
        elif not measuring:
            cards += [(INFO, f"Next: {step}") for step in result.missing]
        if IMPORTED_NOTE in result.notes:
            cards.append((INFO, IMPORTED_NOTE))
        count = len(result.warnings) if scene.session.history.sources else 0
        self.doubts.setText(f"▲ {count}" if count else "")
        self.doubts.setToolTip(tip("The number of warnings below."))
        # Live frames change the figures in a warning, and rebuilding it would flicker.
        shape = [(colour, re.sub(r"[\d.+-]+", "", text)) for colour, text in cards]
        if shape != self._advised:
            self._advised = shape
            clear(self.advice)
            self.cards = [_card(colour) for colour, _ in cards]
            for card in self.cards:
                self.advice.addWidget(card)
        for card, (_, text) in zip(self.cards, cards, strict=True):
            card.setText(subscripted(in_window_terms(text)))


def choice_name(spot: str, route: str | None) -> str:
    return " ".join(filter(None, (spot, route and route.upper()))) or "Sample"


def _card(colour: str) -> QLabel:
    card = label(wrap=True)
    card.setTextFormat(Qt.TextFormat.RichText)
    card.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    card.setStyleSheet(
        f"QLabel {{ background: {tint(colour, 32)}; border-left: 3px solid {colour}; "
        "padding: 4px; }"
    )
    return card
