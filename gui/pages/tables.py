"""The views that are tables: every value with its uncertainty's parts, and the spots' spread."""

from collections.abc import Callable
from typing import NamedTuple

from ...analysis import Result
from ...analysis.compare import mean_and_spread
from ...analysis.glossary import axis_label, term
from ..parts.table_view import Shown, TableView
from ..parts.widgets import column, holding, label, scrolling
from ..state.scene import Follower, Scene
from .page import Page


class ShownTable(NamedTuple):
    """`words` stand below it, or in its place where it has no rows."""

    titles: list[str]
    rows: list[list[str | float | None]]
    words: str


def _cell(name: str, value: float | None) -> Shown | None:
    return None if value is None else Shown(value, term(name).digits)


def values_table(result: Result) -> ShownTable:
    sources = list(dict.fromkeys(s for value in result.values.values() for s in value.breakdown))
    rows = [
        [term(name).label, _cell(name, v.value), v.uncertainty, term(name).unit]
        + [v.breakdown.get(source) for source in sources]
        for name, v in result.values.items()
    ]
    if not rows:
        return ShownTable([], [], "Measure or load something, and every value is listed here.")
    key = "± is one standard uncertainty; the columns after it are its parts, added in quadrature."
    return ShownTable(
        ["Quantity", "Value", "±", "Unit", *(f"± {source}" for source in sources)],
        rows,
        "\n".join(f"• {line}" for line in (key, *result.notes)),
    )


def spots_table(scene: Scene) -> ShownTable:
    """PL and EL budgets differ, so only spots on the route that is shown are averaged."""
    route = scene.focus.route
    spots = [spot for spot, own in scene.choices if own == route]
    if len(spots) < 2:
        hint = "Measure two or more spots, each named under Measure, for their mean and spread."
        return ShownTable([], [], hint)
    results = [scene.session.result(spot, route, subcell=scene.subcell) for spot in spots]
    mean = mean_and_spread(results, "Mean")
    rows = [
        [axis_label(name), _cell(name, v.value), v.uncertainty, mean.details.get(name)]
        + [_cell(name, result.get(name)) for result in results]
        for name, v in mean.values.items()
        if name != "count"
    ]
    words = ["• ± is the mean's uncertainty; the spread is the standard deviation over the spots."]
    words += [f"▲ {r.label}: {warning.message}" for r in results for warning in r.warnings]
    return ShownTable(
        ["Quantity", "Mean", "±", "Spread", *(spot or "(unnamed)" for spot in spots)],
        rows,
        "\n".join(words),
    )


class TablePage(Page):
    def __init__(self, follower: Follower, table_of: Callable[[Scene], ShownTable]) -> None:
        super().__init__(follower)
        self._table_of = table_of
        self._shown: ShownTable | None = None
        self.table = TableView()
        self.words = label(role="muted", wrap=True)
        self._below = scrolling(holding(column(self.words, None, margin=4)))
        layout = column(self.table, self._below)
        layout.setStretch(0, 4)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def request(self) -> Callable[[Scene], ShownTable]:
        return self._table_of

    def display(self, found: ShownTable) -> None:
        if found != self._shown:
            self._shown = found
            self.table.hint, self.table.stamp = found.words, self.stamp
            self.table.set_rows(found.titles, found.rows, digits=".2g")
            self.words.setText(found.words)
            self._below.setVisible(bool(found.rows))
