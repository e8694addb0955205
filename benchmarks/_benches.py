"""Calibrated simulated benches, for the benchmarks and the tests."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from onesun.acquisition import Bench, Rig, Runner, Session, simulated_rig
from onesun.acquisition.running.calibrating import calibrate_simulated, describe_simulated_sample
from onesun.calibration import CalibrationStore, Record
from onesun.drivers.operator import Question
from onesun.drivers.simulator import Faults, SimulatedBench


class Listener:
    """An operator who notes what they are told, and is never expected to be asked."""

    def __init__(self) -> None:
        self.told: list[str] = []

    def ask(self, question: Question) -> float | None:
        raise AssertionError(f"Unexpected question: {question.text}")

    def tell(self, text: str) -> None:
        self.told.append(text)


@cache
def _records(sample: str) -> list[Record]:
    with Bench(simulated_rig(sample), store=CalibrationStore()) as bench:
        calibrate_simulated(bench)
        return bench.store.history()


def calibrated_store(sample: str = "B-NG") -> CalibrationStore:
    """The records of a faultless bench with this sample's array, made once per process."""
    silicon = SimulatedBench(sample).card().array == "silicon"
    store = CalibrationStore()
    for record in _records("GaAs" if silicon else "B-NG"):
        store.add(record)
    return store


def rig_with(sample: str, **changes: dict[str, Any] | None) -> Rig:
    """The simulated rig with some keys of its tables changed; None removes a table."""
    tables = dict(simulated_rig(sample).tables)
    for name, change in changes.items():
        tables[name] = None if change is None else {**tables.get(name, {}), **change}
    return Rig.from_tables({name: table for name, table in tables.items() if table is not None})


@contextmanager
def running(
    sample: str = "B-NG",
    *,
    session: Session | None = None,
    rig: Rig | None = None,
    store: CalibrationStore | None = None,
    simulator: SimulatedBench | None = None,
    seed: int = 1,
    **faults: Any,
) -> Iterator[Runner]:
    """A runner on a calibrated bench, with a session that knows the sample."""
    with Bench(
        rig or simulated_rig(sample),
        operator=Listener(),
        store=store or calibrated_store(sample),
        simulator=simulator or SimulatedBench(sample, seed, faults=Faults(**faults)),
    ) as bench:
        runner = Runner(bench, session)
        describe_simulated_sample(bench, runner.session)
        yield runner
