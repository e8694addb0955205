"""A rig's open instruments: connecting, reconnecting, and making them all safe."""

import hashlib
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ...analysis import InputError, OneSunError
from ...drivers.errors import Cancelled
from ...drivers.roles import Identity, Instrument, Role
from ...drivers.spec import SIMULATED, Environment
from ..base.home import home
from ..base.locks import Lock
from ..base.logs import log_unexpected
from .rig import Rig


@dataclass(frozen=True)
class RoleState:
    """What was last learnt of one instrument."""

    connected: bool = False
    identity: Identity | None = None
    state: str = "not connected"
    problems: tuple[str, ...] = ()

    @property
    def failed(self) -> bool:
        return bool(self.problems) and not self.connected


def role_title(role: str) -> str:
    return "lock-in" if role == "lock_in" else role.replace("_", " ")


def explain(error: Exception) -> str:
    return str(error) if isinstance(error, OneSunError) else log_unexpected(error)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Connections:
    """Holds the rig's addresses against other copies of OneSun from the start until `close`."""

    def __init__(self, rig: Rig, environment: Environment) -> None:
        self._rig = rig
        self._environment = environment
        self.open: dict[Role, Instrument] = {}
        self.states: dict[Role, RoleState] = dict.fromkeys(rig.devices, RoleState())
        self._making_safe = threading.Lock()
        self._locks: list[Lock] = []
        self.name = _digest(" ".join(self._addresses()))
        """The same for every rig file with these instruments."""
        self.lasting = bool(self._addresses())
        """Whether the instruments outlast this program, as all do but those simulated in it."""
        try:
            for name, what in self._addresses().items():
                (folder := home() / "locks").mkdir(parents=True, exist_ok=True)
                self._locks.append(Lock(folder / f"{_digest(name)}.lock", what))
        except BaseException:
            self.close()
            raise

    def _addresses(self) -> dict[str, str]:
        """By address, so that two rig files that share an instrument exclude each other too."""
        return {
            f"{role} {address.upper()}": f"The {role_title(role)} at {address}"
            for role, device in self._rig.devices.items()
            if (address := device.settings.address) != SIMULATED and device.driver.name != "manual"
        }

    def get(self, role: Role) -> Any:
        """The instrument, which is connected first if it is not."""
        if role not in self.open:
            if role not in self._rig.devices:
                raise InputError(
                    f"This rig has no {role_title(role)}. Add [{role}] to the rig file."
                )
            device = self._rig.devices[role]
            try:
                self.open[role] = device.driver.open(device.settings, self._environment)
            except Cancelled:
                raise
            except Exception as error:
                self.states[role] = RoleState(problems=(explain(error),))
                raise
            self.states[role] = RoleState(True, self.open[role].identity, "connected")
        return self.open[role]

    def check(self, role: Role) -> RoleState:
        """Ask an instrument how it is. One that fails is dropped, and reconnects on next use."""
        try:
            status = self.get(role).status()
            self.states[role] = replace(self.states[role], **vars(status))
        except Exception as error:
            self._drop(role, explain(error))
        return self.states[role]

    def _drop(self, role: Role, *problems: str) -> None:
        if instrument := self.open.pop(role, None):
            with suppress(Exception):
                instrument.close()
        self.states[role] = RoleState(problems=problems)

    def make_safe(self, also: tuple[Role, ...] = ()) -> dict[Role, str]:
        """All that are open, and `also`, at once: one that hangs must not delay the others.

        Returns why each that could not be made safe failed.
        """
        failures: dict[Role, str] = {}

        def attempt(role: Role) -> None:
            # A second try on the same link, and a third on a new one.
            for reconnect in (False, True, True):
                try:
                    self.get(role).make_safe()
                    failures.pop(role, None)
                    return
                except Exception as error:
                    failures[role] = explain(error)
                    if reconnect:
                        self._drop(role, failures[role])

        with self._making_safe:
            threads = [threading.Thread(target=attempt, args=(r,)) for r in {*self.open, *also}]
            for thread in threads:
                try:
                    thread.start()
                except RuntimeError:
                    # No thread can start while the interpreter shuts down.
                    thread.run()
            for thread in threads:
                if thread.ident is not None:
                    thread.join()
        return failures

    def close(self) -> None:
        for role in list(self.open):
            self._drop(role)
        for lock in self._locks:
            lock.release()
