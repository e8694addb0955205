"""onesun emulate: the simulated instruments, served on loopback."""

import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..acquisition import Rig
from ..acquisition.hardware.emulation import emulated_rig
from ..acquisition.hardware.simulation import simulated_twin
from ..analysis import InputError
from ..drivers.clock import SimulatedClock
from ..drivers.simulator import SimulatedBench
from .shared.output import new_app, print_json

app = new_app()
HEADING = "# Written by `onesun emulate`, and valid while it runs.\n"


@app.command(
    help="Serve every text-protocol emulator on loopback until interrupted, and write a rig file "
    "for them."
)
def emulate(
    rig_out: Annotated[Path, typer.Option(metavar="FILE", help="The rig file to write.")],
    sample: Annotated[str, typer.Option(help="The simulated sample.")] = "F-BGG",
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
    speed: Annotated[float, typer.Option(min=0.01, max=1e4, help="Times real time.")] = 1.0,
    like: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A rig file whose devices to serve.")
    ] = None,
) -> None:
    if (
        rig_out.exists()
        and rig_out.stat().st_size
        and not rig_out.read_bytes().startswith(HEADING.strip().encode())
    ):
        raise InputError(
            f"{rig_out} exists and was not written by this command. Choose another name."
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    model = None if like is None else simulated_twin(Rig.load(like))
    bench = SimulatedBench(sample, seed, clock=SimulatedClock(speed))
    with suppress(KeyboardInterrupt), emulated_rig(bench, model) as (rig, addresses):
        rig_out.write_text(HEADING + rig.to_toml(), encoding="utf-8")
        print_json(addresses)
        sys.stdout.flush()
        while True:
            time.sleep(0.2)
