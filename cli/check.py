"""onesun check: is the rig ready?"""

from dataclasses import asdict

from ..acquisition.base.logs import log_folder
from ..acquisition.hardware.bench import Bench
from ..acquisition.hardware.devices import role_title
from ..acquisition.procedures import MEASUREMENTS
from ..acquisition.running.calibrating import calibration_states, pairings
from ..acquisition.running.launch import missing_roles
from ..analysis import OneSunError
from .shared.flags import RigFlag
from .shared.output import JsonFlag, console, new_app, print_json
from .shared.running import choose_rig, runner_for

app = new_app()


def _calibrations(bench: Bench) -> dict[str, str]:
    """Those of the default devices go by their kind alone."""
    found = {}
    for index, pair in enumerate(pairings(bench.rig) or [{}]):
        titles = (role_title(f"{role}.{name}") for role, name in pair.items())
        whose = f" ({', '.join(titles)})" if index else ""
        found |= {s.kind + whose: s.text for s in calibration_states(bench, devices=pair)}
    return found


@app.command(
    help="Connect each instrument, turn nothing on, and print identity, state and what to fix."
)
def check(rig_file: RigFlag = None, as_json: JsonFlag = False) -> None:
    with runner_for(choose_rig(rig_file, None)) as runner:
        bench = runner.bench
        states = bench.check()
        calibrations = _calibrations(bench)
        lacking = [reason for p in MEASUREMENTS if (reason := missing_roles(p, bench))]
    if as_json:
        instruments = {role: asdict(state) for role, state in states.items()}
        print_json(
            {"instruments": instruments, "calibrations": calibrations, "unavailable": lacking}
        )
    else:
        out = console()
        out.soft_wrap = True
        out.print(
            f"{bench.rig.name or rig_file}{' (SIMULATED)' if bench.simulator else ''}", style="bold"
        )
        width = max((len(role_title(role)) for role in states), default=0) + 2
        for role, state in states.items():
            who = state.identity and " ".join(filter(None, asdict(state.identity).values()))
            address = bench.rig.devices[role].settings.address
            verdict = "FIX" if state.problems else "ok"
            title = role_title(role).ljust(width)
            out.print(f"{verdict:<4}{title}{who or '-'} at {address}: {state.state}")
            for problem in state.problems:
                out.print(f"      {problem}", style="yellow")
        for kind, text in calibrations.items():
            out.print(f"Calibration {kind}: {text}")
        for reason in lacking:
            out.print(reason, style="dim")
    if broken := [role_title(role) for role, state in states.items() if state.problems]:
        raise OneSunError(f"Not ready: {', '.join(broken)}. The traffic log is in {log_folder()}.")
