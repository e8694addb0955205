"""The views that are tables: every value with its uncertainty's parts, and the spots' spread."""

from collections.abc import Callable
from typing import NamedTuple

from ...analysis import Result, Value
from ...analysis.compare import mean_and_spread
from ...analysis.glossary import axis_label, format_value, term
from ..scene import Follower, Scene
from ..table_view import TableView
from ..widgets import column, holding, label, scrolling
from .page import Page


class Table(NamedTuple):
    """`words` stand below it, or in its place where it has no rows."""

    titles: list[str]
    rows: list[list[str]]
    words: str


def _size(size: float | None) -> str:
    return "" if size is None else f"{size:.2g}"


def values_table(result: Result) -> Table:
    sources = list(dict.fromkeys(s for value in result.values.values() for s in value.breakdown))
    rows = [
        [
            term(name).label,
            format_value(name, Value(value.value)),
            _size(value.uncertainty),
            term(name).unit,
            *(_size(value.breakdown.get(source)) for source in sources),
        ]
        for name, value in result.values.items()
    ]
    if not rows:
        return Table([], [], "Measure or load something, and every value will be listed here.")
    key = "± is one standard uncertainty; the columns after it are its parts, added in quadrature."
    titles = ["Quantity", "Value", "±", "Unit", *(f"± {source}" for source in sources)]
    return Table(titles, rows, "\n".join(f"• {line}" for line in (key, *result.notes)))


def spots_table(scene: Scene) -> Table:
    """PL and EL budgets differ, so only spots on the route that is shown are averaged."""
    route = scene.focus.route
    spots = [spot for spot, own in scene.choices if own == route]
    if len(spots) < 2:
        return Table(
            [],
            [],
            "Measure two or more spots, each named under Measure, for their mean and spread.",
        )
    results = [scene.session.result(spot, route) for spot in spots]
    mean = mean_and_spread(results, "Mean")
    rows = [
        [
            axis_label(name),
            format_value(name, value),
            format_value(name, Value(mean.details[name])) if name in mean.details else "",
            *(format_value(name, r.values[name]) if name in r else "" for r in results),
        ]
        for name, value in mean.values.items()
        if name != "count"
    ]
    words = [f"• The spread is the standard deviation over {len(spots)} spots."]
    words += [f"▲ {r.label}: {warning.message}" for r in results for warning in r.warnings]
    titles = ["Quantity", "Mean", "Spread", *(spot or "(unnamed)" for spot in spots)]
    return Table(titles, rows, "\n".join(words))


class TablePage(Page):
    def __init__(self, follower: Follower, table_of: Callable[[Scene], Table]) -> None:
        super().__init__(follower)
        self._table_of = table_of
        self.shown = Table([], [], "")
        self.table = TableView()
        self.words = label(role="muted", wrap=True)
        layout = column(self.table, scrolling(holding(column(self.words, None, margin=4))))
        layout.setStretch(0, 4)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def request(self) -> Callable[[Scene], Table]:
        return self._table_of

    def display(self, found: Table) -> None:
        if found != self.shown:
            self.shown = found
            self.table.set_rows(found.titles, found.rows)
            self.table.setVisible(bool(found.rows))
            self.words.setText(found.words)
