"""A simulated bench served on loopback, for other programs and other processes."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...drivers.emulators.server import serve
from ...drivers.simulator import SimulatedBench
from ...drivers.simulator.remote import serve_bench
from .rig import Rig


@contextmanager
def emulated_rig(bench: SimulatedBench) -> Iterator[tuple[Rig, dict[str, str]]]:
    """A rig that reaches the bench through sockets, and each model's VISA resource."""
    with serve(bench) as addresses, serve_bench(bench) as port:
        tables = bench.rig_tables()
        for table in tables.values():
            if table.get("driver") in addresses:
                table["address"] = addresses[table["driver"]]
        simulator = {"sample": bench.card().name, "port": port}
        yield (
            Rig.from_tables({"name": "Emulated bench", **tables, "simulator": simulator}),
            addresses,
        )
