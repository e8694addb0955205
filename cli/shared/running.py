"""A bench for one command, and its progress on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import progress

from ...acquisition import Bench, Rig, Runner, Session, simulated_rig
from ...acquisition.base.logs import TrafficLog
from ...acquisition.base.settings import Settings, setting
from ...acquisition.events import Event, Progress, RunEnded
from ...acquisition.hardware.terminal import TerminalOperator
from ...analysis import InputError
from ...drivers.operator import Question
from ...drivers.registry import find_role
from .output import console


class DeviceFlags(Settings):
    laser: str = setting("", "Laser", "", "Its name, where the rig has several; else the first.")
    spectrometer: str = setting("", "Spectrometer", "", "Its name, likewise.")
    device: str = setting(
        "", "Other devices", "", "By their tables' titles, as in source_meter.rear,lock_in.b"
    )


def named_devices(flags: dict[str, Any]) -> dict[str, str]:
    """The name for each role, from the `DeviceFlags` that were given."""
    names = {role: name for role, name in flags.items() if role != "device"}
    for key in flags.get("device", "").replace(",", " ").split():
        role, _, name = key.partition(".")
        if not name:
            raise InputError(f"--device takes a role and a name, such as laser.blue, not {key}.")
        names[find_role(role).name] = name
    return names


def choose_rig(path: Path | None, sample: str | None, default_sample: str = "B-NG") -> Rig:
    """`sample` puts another sample on a simulated bench."""
    if path is None:
        return simulated_rig(sample or default_sample)
    rig = Rig.load(path)
    return rig.with_simulation(sample=sample) if sample else rig


class _Display(TerminalOperator):
    """A progress bar that steps aside for the operator's prompts."""

    def __init__(self) -> None:
        super().__init__()
        errors = console(stderr=True)
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=errors,
            transient=True,
            redirect_stdout=False,
            disable=not errors.is_terminal,
        )
        self._task = self._bar.add_task("", total=1.0)
        self._shown = False

    def show(self, event: Event) -> None:
        if isinstance(event, Progress):
            left = f" (about {event.remaining_s:.0f} s left)" if event.remaining_s else ""
            self._bar.update(self._task, completed=event.fraction, description=event.text + left)
            self._set_shown(True)
        elif isinstance(event, RunEnded):
            self._set_shown(False)

    def _set_shown(self, shown: bool) -> None:
        if shown != self._shown and not self._bar.disable:
            (self._bar.start if shown else self._bar.stop)()
        self._shown = shown

    def ask(self, question: Question) -> float | None:
        self._set_shown(False)
        return super().ask(question)


@contextmanager
def runner_for(rig: Rig, session: Session | None = None) -> Iterator[Runner]:
    """The traffic of any bench outside this process is logged."""
    display = _Display()
    in_process = rig.simulation is not None and rig.simulation.port is None
    log = None if in_process else TrafficLog()
    try:
        with Bench(rig, operator=display) as bench:
            runner = Runner(bench, session)
            runner.subscribe(display.show)
            yield runner
    finally:
        if log is not None:
            log.close()
