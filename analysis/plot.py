"""A plot as data, so that the window and the exported figures draw the same thing."""

from dataclasses import dataclass
from typing import Literal

from .constants import Array


@dataclass(frozen=True, eq=False)
class Trace:
    """A curve. Traces with the same `colour`, an index into the palette, belong together."""

    label: str
    x: Array
    y: Array
    style: Literal["line", "dashed", "points"] = "line"
    colour: int | None = None
    error: Array | None = None
    right_axis: bool = False


@dataclass(frozen=True)
class Span:
    """A fit window along x, in eV. `key` is the field of `Windows` that overrides it."""

    key: str
    label: str
    low: float
    high: float
    automatic: bool = True


@dataclass(frozen=True)
class Bar:
    """A floating bar over a named category. Bars of one `group` share a colour and legend entry."""

    category: str
    bottom: float
    top: float
    group: str = ""
    text: str = ""


@dataclass(frozen=True, eq=False)
class Heatmap:
    """`z[row, column]` lies at (x[column], y[row]); NaN marks a pixel without a value."""

    x: Array
    y: Array
    z: Array
    label: str


@dataclass(frozen=True, eq=False)
class Plot:
    """Axis labels carry their units. An empty plot's `hint` says what would fill it."""

    title: str
    x_label: str
    y_label: str
    traces: tuple[Trace, ...] = ()
    spans: tuple[Span, ...] = ()
    bars: tuple[Bar, ...] = ()
    heatmap: Heatmap | None = None
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    right_label: str = ""
    hint: str = ""

    @property
    def empty(self) -> bool:
        return not (self.traces or self.bars or self.heatmap)
