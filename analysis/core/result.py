"""What an analysis returns: named values, and the reasons to doubt them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar, cast

from ..errors import Setting, settings_of

Kept = TypeVar("Kept", covariant=True)


@dataclass(frozen=True)
class Value:
    """A number with one standard uncertainty, and that uncertainty's parts by source."""

    value: float
    uncertainty: float | None = None
    breakdown: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Caveat:
    """A warning: a stable code for programs, what was seen, and what to do about it.

    `settings` are those that the remedy speaks of; a plain name stands for a setting.
    """

    code: str
    message: str
    remedy: str = ""
    settings: tuple[Setting, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", settings_of(self.settings))


class Note(str):
    """A sentence for people, with a stable code for programs. It reads as its text."""

    code: str
    settings: tuple[Setting, ...]

    def __new__(cls, code: str, text: str, settings: Iterable[Setting | str] = ()) -> Self:
        note = super().__new__(cls, text)
        note.code, note.settings = code, settings_of(settings)
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self.code, str(self)


def code_of(note: str) -> str:
    """A note's code. One that a program gave as plain text has none."""
    return note.code if isinstance(note, Note) else ""


@dataclass(frozen=True, eq=False)
class Result(Generic[Kept]):
    """`values` uses the glossary's names. A value that the inputs cannot give is absent.

    `notes` state what was done or assumed, and `missing` what to measure next. `details` holds the
    curves and fits behind the values, for plots: `Details` for a budget.
    """

    label: str
    values: Mapping[str, Value]
    warnings: tuple[Caveat, ...] = ()
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    details: Kept = field(default=cast(Any, None), repr=False)
    simulated: bool = False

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
                {"code": w.code, "message": w.message, "remedy": w.remedy}
                | {"settings": [setting._asdict() for setting in w.settings]}
                for w in self.warnings
            ],
            "notes": list(self.notes),
            "note_codes": [code_of(note) for note in self.notes],
            "missing": list(self.missing),
            "simulated": self.simulated,
        }
