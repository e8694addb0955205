"""The notebook that the steps of an analysis write into."""

from dataclasses import dataclass, field

from ..constants import Array
from ..errors import Setting, settings_of
from .measurement import Window
from .result import Caveat, Kept, Note, Result, Value
from .uncertainty import ErrorBudget, Uncertain


@dataclass
class Findings:
    numbers: dict[str, Uncertain] = field(default_factory=dict)
    warnings: list[Caveat] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    withheld: set[str] = field(default_factory=set)
    by_hand: set[str] = field(default_factory=set)
    """The fields of `Windows` that were set and used."""

    def note(self, code: str, text: str, settings: tuple[Setting | str, ...] = ()) -> None:
        self.notes.append(Note(code, text, settings))

    def warn(
        self,
        code: str,
        message: str,
        remedy: str,
        withhold: tuple[str, ...] = (),
        settings: tuple[Setting | str, ...] = (),
    ) -> None:
        """Add a warning, unless the instrument or an earlier step gave one of this code."""
        self.withheld.update(withhold)
        if all(warning.code != code for warning in self.warnings):
            self.warnings.append(Caveat(code, message, remedy, settings_of(settings)))

    def chosen(self, window: Window | None, energy_eV: Array, name: str) -> slice | None:
        """The points in a window set by hand; None leaves the choice to the automatic rule."""
        if window is None:
            return None
        low, high = sorted(window)
        start, stop = energy_eV.searchsorted(low), energy_eV.searchsorted(high, side="right")
        if stop - start >= 3:
            self.by_hand.add(name.lower())
            return slice(int(start), int(stop))
        self.warn(
            "window_unusable",
            f"The {name} window {low:.3f}-{high:.3f} eV holds fewer than three usable points, "
            "so the automatic one was used.",
            "Move the window onto the data, or reset it.",
            settings=(Setting("window", name.lower()),),
        )
        return None

    def values(self, errors: ErrorBudget | None) -> dict[str, Value]:
        kept = {name: n for name, n in self.numbers.items() if name not in self.withheld}
        if errors is None:
            return {name: Value(float(number.value)) for name, number in kept.items()}
        return dict(zip(kept, errors.report_all(list(kept.values())), strict=True))

    def result(
        self, label: str, values: dict[str, Value], details: Kept, simulated: bool = False
    ) -> Result[Kept]:
        notes = tuple(dict.fromkeys(self.notes))
        warnings, missing = tuple(self.warnings), tuple(self.missing)
        return Result(label, values, warnings, notes, missing, details, simulated)
