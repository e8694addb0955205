"""Runs one procedure at a time on a worker thread, and owns pause, stop and the safe state."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from ...analysis import OneSunError
from ...drivers.errors import Cancelled, InstrumentError
from ..events import Event, Outcome, Progress, RunEnded, Stored
from ..hardware.bench import Bench
from ..hardware.connections import explain
from ..recording.session import Session
from ..session_file import StorageError
from .jobs import Job
from .launch import launch

Subscriber = Callable[[Event], None]


class Runner:
    """Subscribers are called on the worker thread; a run's last event is always a `RunEnded`.

    However a run ends, the bench has been made safe by then.
    """

    def __init__(self, bench: Bench, session: Session | None = None) -> None:
        self.bench = bench
        self.session = session or Session()
        self.error: BaseException | None = None
        """Why the last run failed."""
        self._subscribers: list[Subscriber] = []
        self._go = threading.Event()
        self._idle = threading.Event()
        self._idle.set()
        self._stopping = threading.Lock()
        self._stopper: threading.Thread | None = None
        self._ended = RunEnded("done")

    def subscribe(self, subscriber: Subscriber) -> None:
        self._subscribers.append(subscriber)

    @property
    def running(self) -> bool:
        return not self._idle.is_set()

    @property
    def paused(self) -> bool:
        return self.running and not self._go.is_set()

    def start(self, job: Job) -> None:
        """Begin, and return at once."""
        if self.running:
            raise OneSunError("A run is going on. Stop it, or wait for its end.")
        if self._stopper is not None:
            self._stopper.join()
        self.error, self._stopper = None, None
        self.bench.stop.clear()
        self._go.set()
        self._idle.clear()
        threading.Thread(target=self._work, args=(job,), name="runner", daemon=True).start()

    def wait(self, timeout_s: float | None = None) -> bool:
        """True once the run has ended."""
        return self._idle.wait(timeout_s)

    def run(self, job: Job | str, /, **settings: Any) -> RunEnded:
        """Run a job, or a procedure by name with its settings, to its end. A failure is raised.

        Ctrl-C and SIGTERM stop the run, and raise KeyboardInterrupt once the bench is safe.
        """
        job = Job.of(job, **settings) if isinstance(job, str) else job
        with _signals_noted() as signals:
            try:
                self.start(job)
                while not (self.wait(0.05) or signals):
                    pass
            finally:
                if self.running:
                    self.stop()
                    self.wait()
        if self.error is not None:
            raise self.error
        if signals:
            raise KeyboardInterrupt
        return self._ended

    def pause(self) -> None:
        """Hold after the present reading, with the light and the current off."""
        if not self.bench.stop.is_set():
            self._go.clear()

    def resume(self) -> None:
        self._go.set()

    def stop(self) -> None:
        """Returns at once. The bench is made safe from another thread, even in mid-exposure."""
        self.bench.stop.set()
        self._go.set()
        with self._stopping:
            if self._stopper is None or not self._stopper.is_alive():
                self._stopper = threading.Thread(target=self._stop_now, name="stop")
                self._stopper.start()

    def _stop_now(self) -> None:
        self.bench.make_safe()
        # A stop that outlived its run would cancel the next look at an instrument.
        self._idle.wait()
        self.bench.stop.clear()

    def _work(self, job: Job) -> None:
        outcome: Outcome = "done"
        message = ""
        session = self.session if job.procedure.stored else Session()
        try:
            try:
                self._follow(job, session)
            finally:
                if not (alarms := self.bench.make_safe()):
                    self.bench.declare_safe("end")
            if alarms:
                raise OneSunError(" ".join(alarms))
        except Cancelled:
            outcome = "stopped"
        except BaseException as error:
            outcome, message = self._failure(error)
        try:
            self._end(RunEnded(outcome, message), session)
        finally:
            self._idle.set()

    def _failure(self, error: BaseException) -> tuple[Outcome, str]:
        if isinstance(error, InstrumentError):
            if self.bench.stop.is_set():
                # The stop switched things off under the procedure's hands.
                return "stopped", ""
            for role in list(self.bench.connections.open):
                self.bench.connections.check(role)
        self.error = error
        return "failed", explain(error) if isinstance(error, Exception) else repr(error)

    def _end(self, ended: RunEnded, session: Session) -> None:
        try:
            if session.history.active is not None:
                session.record(ended)
        except StorageError as error:
            session.history.mark_interrupted()
            if ended.outcome != "failed":
                self.error, ended = error, RunEnded("failed", str(error))
        self._ended = ended
        self.bench.stop.clear()
        for subscriber in self._subscribers:
            try:
                subscriber(ended)
            except Exception as error:
                self.error = self.error or error

    def _follow(self, job: Job, session: Session) -> None:
        clock = self.bench.clock
        began_s = clock.now()
        with closing(launch(job, self.bench, session)) as events:
            for event in events:
                # A frame that a stop cut into would be too dim, so it is not kept.
                self._raise_if_stopped()
                if isinstance(event, Stored):
                    session.record(event)
                elif isinstance(event, Progress) and event.fraction > 0.05:
                    left_s = (clock.now() - began_s) * (1 / event.fraction - 1)
                    event = replace(event, remaining_s=left_s)
                for subscriber in self._subscribers:
                    subscriber(event)
                if not self._go.is_set():
                    paused_s = clock.now()
                    self._hold()
                    began_s += clock.now() - paused_s
                self._raise_if_stopped()

    def _raise_if_stopped(self) -> None:
        if self.bench.stop.is_set():
            raise Cancelled

    def _hold(self) -> None:
        bench = self.bench
        laser, beam, source = bench.laser_on, bench.beam_open, bench.source_on
        bench.set_laser(False)
        bench.set_source(False)
        bench.declare_safe("pause")
        while not self._go.wait(0.1):
            self._raise_if_stopped()
        self._raise_if_stopped()
        bench.set_source(source)
        bench.set_laser(laser)
        bench.set_beam(beam)


@contextmanager
def _signals_noted() -> Iterator[list[int]]:
    """Note the signals that would end the program, so that a second one cannot cut a stop short."""
    noted: list[int] = []
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(number, lambda number, _: noted.append(number))
    try:
        yield noted
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
