"""Where the beam is, and how it gets to the spot that the next run is named after."""

import re
from contextlib import suppress

from ...acquisition import Job
from ...acquisition.procedures.spot import MOVE_BY_HAND, MOVE_STAGE, Instruction, StagePosition
from ..parts.preferences import recall_data, remember_data


def spot_names(text: str) -> list[str]:
    """Those of "a, b; c". No text means the one unnamed spot."""
    return list(dict.fromkeys(filter(None, map(str.strip, re.split("[,;]", text))))) or [""]


class Spots:
    def __init__(self) -> None:
        self.lit: str | None = None
        """The spot that the beam is on; None where that is not known."""
        self.sample_removed = False
        """A reference cell has taken its place."""
        self.sample_reopened = False
        """Its session may have been opened only for a look, while another lies on the bench."""
        self.positions: dict[str, StagePosition] = {}
        for spot, stored in recall_data("stage positions", {}).items():
            with suppress(ValueError):
                self.positions[spot] = StagePosition.model_validate(stored)

    def store(self, spot: str, position: StagePosition | None) -> None:
        self.positions.pop(spot, None)
        if position is not None:
            self.positions[spot] = position
        remember_data("stage positions", {s: p.model_dump() for s, p in self.positions.items()})

    def sample_changed(self, *, reopened: bool) -> None:
        self.lit, self.sample_removed, self.sample_reopened = None, False, reopened

    def distrust_stage(self) -> None:
        """Between two starts, anybody may have driven the stage by its joystick."""
        if self.lit in self.positions:
            self.lit = None

    def move_to(self, spot: str, sample: str, *, has_stage: bool, in_place: bool) -> Job | None:
        """The step that must come before a run there, if any.

        `in_place` says that the operator has just named this spot, and so need not be asked.
        """
        sample = sample or "the sample"
        if self.sample_removed:
            return _asking(f"Take the reference cell out, and put {sample} back.", spot)
        if self.sample_reopened:
            return _asking(
                f"This run goes into the session of {sample}. Put it on the bench.", spot
            )
        if spot == self.lit:
            return None
        if has_stage and spot in self.positions:
            return Job(MOVE_STAGE, self.positions[spot], spot)
        if in_place or (self.lit is None and not spot):
            return None
        return _asking(
            f"Move to {f'spot {spot}' if spot else 'the unnamed spot'} of {sample}.", spot
        )

    def moved(self, move: Job) -> None:
        self.lit = None if self.sample_removed or self.sample_reopened else move.spot
        self.sample_removed = self.sample_reopened = False


def _asking(text: str, spot: str) -> Job:
    return Job(MOVE_BY_HAND, Instruction(text=text), spot)
