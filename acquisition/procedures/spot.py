"""The step between two spots: the operator moves the sample, or the stage does."""

from dataclasses import replace

from ..base.settings import Settings, setting
from .context import Context, Procedure, Steps


class Instruction(Settings):
    text: str = setting("", "Instruction", "", "What the operator is to do.")


class StagePosition(Settings):
    x_mm: float = setting(0.0, "x", "mm", "Of the spot.")
    y_mm: float = setting(0.0, "y", "mm", "Of the spot.")


def move_by_hand(context: Context, settings: Instruction) -> Steps[None]:
    yield context.progress("Waiting for you")
    context.bench.ask(settings.text)


def move_stage(context: Context, settings: StagePosition) -> Steps[None]:
    yield context.progress("Moving the stage")
    context.bench.stage.move_to(settings.x_mm, settings.y_mm)


MOVE_BY_HAND = Procedure(
    name="move-by-hand",
    title="Change of spot",
    summary="Waits, with the light and the current off, until the sample has been moved.",
    settings=Instruction,
    steps=move_by_hand,
    estimate_s=lambda _: 1.0,
    needs=(),
    stored=False,
)
MOVE_STAGE = replace(
    MOVE_BY_HAND,
    name="move-stage",
    summary="Moves the stage to a spot's position.",
    settings=StagePosition,
    steps=move_stage,
    needs=("stage",),
)
