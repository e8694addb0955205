"""The default rig: the simulated bench."""

import math
from dataclasses import fields
from typing import Any

from ...analysis import InputError
from ...drivers.clock import SimulatedClock
from ...drivers.simulator import Faults, SimulatedBench, Simulator
from .rig import Rig


def simulated_rig(sample: str = "B-NG", **simulator: Any) -> Rig:
    """The rig that suits a simulated sample. Further arguments are keys of [simulator]."""
    tables = SimulatedBench(sample).rig_tables()
    return Rig.from_tables(
        {"name": "Simulated bench", **tables, "simulator": {"sample": sample, **simulator}}
    )


def start_simulator(rig: Rig) -> Simulator | None:
    """None for a real rig. Unless the rig gives a speed, simulated time passes at once."""
    if (simulation := rig.simulation) is None:
        return None
    if simulation.port is not None:
        from ...drivers.simulator.remote import RemoteBench

        return RemoteBench(simulation.port)
    known = [field.name for field in fields(Faults)]
    if unknown := [name for name in simulation.faults if name not in known]:
        raise InputError(f"simulator.faults.{unknown[0]} is not known. Known: {', '.join(known)}.")
    faults: dict[str, Any] = simulation.faults
    clock = SimulatedClock(simulation.speed or math.inf)
    bench = SimulatedBench(simulation.sample, simulation.seed, clock=clock, faults=Faults(**faults))
    bench.world.set_shutter("shutter" not in rig.devices)
    return bench
