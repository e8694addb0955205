"""The bench as procedures see it: its instruments, its calibrations, and what is switched on."""

import atexit
import threading
from pathlib import Path
from typing import Self

from ...calibration import CalibrationStore
from ...drivers import roles
from ...drivers.clock import Clock, RealClock
from ...drivers.errors import Cancelled
from ...drivers.operator import Arrangement, Cover, Operator, Question
from ...drivers.roles import Role
from ...drivers.simulator import Simulator
from ...drivers.simulator.layout import Layout
from ...drivers.simulator.watch import Moment
from ...drivers.spec import SIMULATED, Environment
from ..base.home import home
from .connections import Connections, RoleState, role_title
from .guardian import GUARDED_ROLES, Guardian
from .hands import SimulatedHands
from .rig import Rig
from .simulation import simulated_rig, start_simulator
from .terminal import TerminalOperator


def default_store(simulated: bool) -> CalibrationStore:
    return CalibrationStore(home() / ("simulated-calibrations" if simulated else "calibrations"))


def store_of(rig: Rig) -> CalibrationStore:
    folder = rig.calibration_folder
    return CalibrationStore(folder) if folder else default_store(rig.simulation is not None)


class Bench:
    """A rig, taken for this program alone until it is closed. With no rig it is the simulated one.

    Instruments connect when first used. `laser_on` and `source_on` turn true before the command
    is sent and false only once off is confirmed, so they err on the side of on.
    """

    def __init__(
        self,
        rig: Rig | str | Path | None = None,
        *,
        operator: Operator | None = None,
        store: CalibrationStore | None = None,
        simulator: Simulator | None = None,
    ) -> None:
        self.rig = Rig.load(rig) if isinstance(rig, str | Path) else rig or simulated_rig()
        self.operator: Operator = operator or TerminalOperator()
        self.simulator = simulator or start_simulator(self.rig)
        self.clock: Clock = self.simulator.clock if self.simulator else RealClock()
        self.store = store or store_of(self.rig)
        self.stop = threading.Event()
        if isinstance(self.operator, TerminalOperator):
            self.operator.stop = self.stop
        self._hands, attach = self.operator, None
        if self.simulator:
            self.simulator.take(self.stop, Layout())
            self._hands = SimulatedHands(self.simulator, self.operator)
            attach = self.simulator.attach
        self.environment = Environment(self.clock, self.stop, self.operator, attach)
        self.connections = Connections(self.rig, self.environment)
        # The last command may have left the filter out or a lamp on, so that is remembered.
        self._rearranged = home() / "locks" / f"{self.connections.name}.rearranged"
        disturbed = self.connections.lasting and self._rearranged.exists()
        self.arrangement: Arrangement | None = None if disturbed else Arrangement.SAMPLE
        self.laser_on = self.beam_open = self.source_on = False
        self._guardian: Guardian | None = None
        atexit.register(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def simulated_sample(self) -> str | None:
        return self.simulator.card().name if self.simulator else None

    def has(self, role: Role) -> bool:
        return role in self.rig.devices

    def by_hand(self, role: Role) -> bool:
        return self.has(role) and self.rig.devices[role].driver.name == "manual"

    @property
    def spectrometer(self) -> roles.Spectrometer:
        return self.connections.get("spectrometer")

    @property
    def laser(self) -> roles.Laser:
        return self.connections.get("laser")

    @property
    def shutter(self) -> roles.Shutter:
        return self.connections.get("shutter")

    @property
    def wheel(self) -> roles.Wheel:
        return self.connections.get("wheel")

    @property
    def power_meter(self) -> roles.PowerMeter:
        return self.connections.get("power_meter")

    @property
    def source_meter(self) -> roles.SourceMeter:
        return self.connections.get("source_meter")

    @property
    def lock_in(self) -> roles.LockIn:
        return self.connections.get("lock_in")

    @property
    def monochromator(self) -> roles.Monochromator:
        return self.connections.get("monochromator")

    @property
    def stage(self) -> roles.Stage:
        return self.connections.get("stage")

    @property
    def states(self) -> dict[Role, RoleState]:
        """What was last learnt of each instrument. Reading it sends nothing."""
        return self.connections.states

    def check(self) -> dict[Role, RoleState]:
        """Connect each instrument and ask how it is. Turns nothing on."""
        return {role: self.connections.check(role) for role in self.rig.devices}

    def ask(self, text: str) -> None:
        """Have the operator do something by hand, with the light and the current off."""
        self._prompt(Question(text))

    def cover(self, cover: Cover) -> None:
        self._prompt(Question(cover.value, step=cover))

    def arrange(self, arrangement: Arrangement) -> None:
        if arrangement is self.arrangement:
            return
        self.arrangement = None
        self._remember(rearranged=True)
        self._prompt(Question(arrangement.value, step=arrangement))
        self._remember(rearranged=arrangement is not Arrangement.SAMPLE)
        self.arrangement = arrangement

    def _prompt(self, question: Question) -> None:
        self.set_laser(False)
        self.set_source(False)
        self._hands.ask(question)

    def _remember(self, rearranged: bool) -> None:
        if self.connections.lasting and rearranged:
            self._rearranged.parent.mkdir(parents=True, exist_ok=True)
            self._rearranged.touch()
        elif self.connections.lasting:
            self._rearranged.unlink(missing_ok=True)

    def set_laser(self, on: bool) -> None:
        """The laser's emission. Off closes the shutter first."""
        if on and not self.laser_on:
            self._before_switching_on()
            self.laser_on = True
            self.laser.set_emission(True)
        elif not on and self.laser_on:
            if self.has("shutter"):
                self.shutter.set_open(False)
            self.laser.set_emission(False)
            self.laser_on = self.beam_open = False

    def set_beam(self, open_: bool) -> None:
        """Light on the sample: by the shutter where there is one, else by the laser itself."""
        if open_ or not self.has("shutter"):
            self.set_laser(open_)
        if self.has("shutter") and open_ != self.beam_open:
            if open_:
                self._before_switching_on()
            self.shutter.set_open(open_)
        self.beam_open = open_

    def set_source(self, on: bool) -> None:
        if on and not self.source_on:
            self._before_switching_on()
            self.source_on = True
            self.source_meter.set_output(True)
        elif not on and self.source_on:
            self.source_meter.set_output(False)
            self.source_on = False

    def _before_switching_on(self) -> None:
        guarded = {
            role: {"driver": device.driver.name, **device.settings.model_dump(mode="json")}
            for role, device in self.rig.devices.items()
            if role in GUARDED_ROLES
            and device.settings.address != SIMULATED
            and not self.by_hand(role)
        }
        if guarded:
            if self._guardian is None or not self._guardian.alive:
                self._end_guardian(bench_is_safe=True)
                self._guardian = Guardian(guarded)
            self._guardian.wait_until_ready()
        if self.stop.is_set():
            raise Cancelled

    def _end_guardian(self, bench_is_safe: bool) -> None:
        if self._guardian is not None:
            self._guardian.end(bench_is_safe)
            self._guardian = None

    def start_safe(self, role: Role) -> None:
        """Connect one instrument and make it safe, or raise."""
        self.connections.get(role).make_safe()
        if role == "source_meter":
            self.source_on = False
        elif role == "laser":
            self.laser_on = self.beam_open = False

    def make_safe(self) -> list[str]:
        """Laser dark, source meter off, motion halted. Any thread may call it at any time.

        Returns an instruction for each instrument that could not be made safe; the operator is
        told too.
        """
        live: dict[Role, bool] = {"laser": self.laser_on, "source_meter": self.source_on}
        failures = self.connections.make_safe(also=tuple(role for role in live if live[role]))
        self.laser_on = self.laser_on and "laser" in failures
        self.source_on = self.source_on and "source_meter" in failures
        self.beam_open = self.beam_open and self.laser_on
        alarms = [
            f"The {role_title(role)} could not be made safe: switch it off by hand. {cause}"
            for role, cause in failures.items()
            if role in GUARDED_ROLES
        ]
        for alarm in alarms:
            self.operator.tell(alarm)
        if self.stop.is_set() and not alarms:
            self.declare_safe("stop")
        return alarms

    def declare_safe(self, moment: Moment) -> None:
        """Say that all is off now. A simulated bench checks that against the truth."""
        if self.simulator:
            self.simulator.expect_safe(moment)

    def close(self) -> None:
        """Make everything safe and release the rig."""
        atexit.unregister(self.close)
        self.stop.set()
        safe = False
        try:
            if self.laser_on or self.source_on:
                self.make_safe()
            safe = not (self.laser_on or self.source_on)
        finally:
            self.connections.close()
            self._end_guardian(safe)
            if self.simulator:
                self.simulator.close()
