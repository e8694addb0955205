"""What an analysis returns: named values, and the reasons to doubt them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Value:
    """A number with one standard uncertainty, and that uncertainty's parts by source."""

    value: float
    uncertainty: float | None = None
    breakdown: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Caveat:
    """A warning: a stable code for programs, what was seen, and what to do about it."""

    code: str
    message: str
    remedy: str = ""


@dataclass(frozen=True, eq=False)
class Result:
    """`values` uses the glossary's names. A value that the inputs cannot give is absent.

    `notes` state what was done or assumed, and `missing` what to measure next. `details` holds the
    curves and fits behind the values, for plots.
    """

    label: str
    values: Mapping[str, Value]
    warnings: tuple[Caveat, ...] = ()
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    details: Any = field(default=None, repr=False)

    def __getitem__(self, name: str) -> float:
        return self.values[name].value

    def get(self, name: str, default: Any = None) -> Any:
        return self.values[name].value if name in self.values else default

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def to_json(self) -> dict[str, Any]:
        """The form that `--json` prints."""
        return {
            "label": self.label,
            "values": {
                name: {"value": v.value, "uncertainty": v.uncertainty}
                | ({"breakdown": dict(v.breakdown)} if v.breakdown else {})
                for name, v in self.values.items()
            },
            "warnings": [
                {"code": w.code, "message": w.message, "remedy": w.remedy} for w in self.warnings
            ],
            "notes": list(self.notes),
            "missing": list(self.missing),
        }
