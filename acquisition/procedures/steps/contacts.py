"""Making sure that the source meter is in control of the cell, before a run and at each reading.

With a sense lead off it reads next to nothing, and drives the cell as hard as its limits allow.
"""

from ....analysis import OneSunError
from ....drivers.operator import Arrangement
from ....drivers.roles import ElectricalReading
from ...events import Notice
from ..context import Context, Steps

# Forward, and a thirtieth of what the sun drives through a cell.
TEST_MA_CM2 = 1.0
# The test current raises even an ideal cell under one sun by kT/q J/J_SC > 0.5 mV. A source meter
# resolves 0.01 mV.
LEAST_RISE_V = 2e-4
# A lamp's flicker may hide that rise once.
CONTACT_TRIES = 3
TEST_DELAY_S = 0.02
# Less than this, at the voltage limit, is the leakage of the cables.
OPEN_CIRCUIT_A = 1e-8
LOWEST_LIMIT_V = 0.2
# Far beyond the offset of a source meter, and far below the voltage of a cell that is driven.
NO_VOLTAGE_V = 0.02

_SENSE_LEADS = "Check both sense leads; with only two leads, set four_wire = false in the rig file."


def prepare_contacts(
    context: Context, arrangement: Arrangement, limit_V: float, suns: float = 1.0
) -> Steps[None]:
    """Every run that sources begins with this. `limit_V` is the most that the run may apply.

    `suns` is the light on the cell, if that is more than one sun. The output is left off.
    """
    bench = context.bench
    test_A = TEST_MA_CM2 * max(suns, 1.0) * context.area_cm2() / 1e3
    bench.arrange(arrangement)
    yield context.progress("Checking the contacts")
    meter = bench.source_meter
    limit_V = min(max(limit_V, LOWEST_LIMIT_V), meter.max_voltage_V)
    _check_contacts(context, min(test_A, meter.max_current_A), limit_V)
    bench.set_source(False)
    if not meter.four_wire:
        message = "The source meter is two-wire, so its voltages include the leads."
        yield Notice(message, "two_wire", "Wire the sense leads and set four_wire in the rig file.")


def _check_contacts(context: Context, test_A: float, limit_V: float) -> None:
    """A forced current is harmless whatever the leads do, and the voltage must answer it."""
    bench = context.bench

    def read_at(current_A: float) -> ElectricalReading:
        bench.source_meter.source_current(current_A, limit_V)
        bench.set_source(True)
        context.wait(TEST_DELAY_S)
        return bench.source_meter.read()

    for _ in range(CONTACT_TRIES):
        # A rest on both sides takes out the drift of a cell that warms under its lamp.
        before, driven, after = read_at(0.0), read_at(test_A), read_at(0.0)
        if driven.compliance and abs(driven.current_A) < OPEN_CIRCUIT_A:
            raise OneSunError(
                f"No current flows at {limit_V:g} V. Check the contacts; a bare absorber has none."
            )
        if driven.voltage_V < -NO_VOLTAGE_V:
            raise OneSunError(
                f"The cell shows {driven.voltage_V:.2f} V at a forward current, so its leads are "
                "the wrong way round. HI and its sense lead belong on the positive contact."
            )
        at_limit = driven.compliance and driven.voltage_V > limit_V - NO_VOLTAGE_V
        if at_limit or driven.voltage_V - (before.voltage_V + after.voltage_V) / 2 > LEAST_RISE_V:
            return
    cause = _SENSE_LEADS if bench.source_meter.four_wire else "Check the contacts."
    raise OneSunError(
        f"The voltage does not answer a test current of {1e3 * test_A:.2g} mA, so the run was not "
        f"begun. {cause} A short circuit looks the same."
    )


def confirm_voltage(context: Context, set_V: float, reading: ElectricalReading) -> None:
    """Switch off and raise, unless the reading is one of a cell that is safely at `set_V`.

    At its forward current limit a source may fall short of its voltage; the caller judges that.
    """
    strayed = abs(reading.voltage_V - set_V) > NO_VOLTAGE_V
    held_back = reading.compliance and NO_VOLTAGE_V < reading.voltage_V <= set_V
    if reading.compliance and reading.current_A < 0:
        problem = (
            f"reached its current limit in reverse, at {set_V:g} V. Check the sense leads, the "
            "polarity and the cell's area, and look for a short circuit. Under light, the limit "
            "must exceed the photocurrent."
        )
    elif (strayed or reading.compliance) and not held_back:
        problem = f"reads {reading.voltage_V:.3f} V where {set_V:g} V was set. {_SENSE_LEADS}"
    else:
        return
    context.bench.set_source(False)
    raise OneSunError(f"The run was stopped, because the source meter {problem}")


def confirm_forward_voltage(context: Context, reading: ElectricalReading) -> None:
    """Switch off and raise if a cell that carries a forward current shows no voltage."""
    if reading.voltage_V < NO_VOLTAGE_V:
        context.bench.set_source(False)
        raise OneSunError(
            f"The run was stopped, because the source meter reads {reading.voltage_V:.3f} V at "
            f"{1e3 * reading.current_A:.3g} mA. {_SENSE_LEADS} A short circuit looks the same."
        )
