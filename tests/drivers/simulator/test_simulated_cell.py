"""The contacted cell under a wide beam, and with a sense lead off."""

import numpy as np
import pytest

from onesun.drivers.operator import Arrangement
from onesun.drivers.simulator import Faults, SimulatedBench
from onesun.drivers.simulator.truth import electrical_ideality


def test_a_cell_lit_all_over_has_the_ideality_that_it_was_built_with():
    bench = SimulatedBench("F-BGG")
    world = bench.world
    world.arrange(Arrangement.WHOLE_CELL)
    world.set_shutter(True)

    def lit(power_W):
        world.set_laser(power_W)
        world.set_source("voltage", 0.0, 0.1)
        short_circuit_A = -world.electrical(True)[1]
        world.set_source("current", 0.0, 2.0)
        return short_circuit_A, world.electrical(True)[0]

    (dim_A, dim_V), (bright_A, bright_V) = lit(0.02), lit(0.04)
    assert dim_A < 35.1e-3 * 0.25 < bright_A
    ideality = (bright_V - dim_V) / 0.025507 / np.log(bright_A / dim_A)
    assert ideality == pytest.approx(1.28, abs=0.01)
    assert electrical_ideality(world.spot_at(0, 0)) == pytest.approx(ideality, abs=0.002)


@pytest.mark.parametrize(
    ("source", "four_wire", "expected"),
    [
        (("voltage", 0.1, 0.03), True, (0.0, 0.03, True)),
        # 20 V over the shunt of 20 kΩ.
        (("voltage", -0.1, 0.03), True, (0.0, -1e-3, True)),
        (("current", 0.01, 0.2), True, (0.0, 0.01, False)),
        (("voltage", -0.1, 0.03), False, (-0.1, -5e-6, False)),
    ],
)
def test_with_a_sense_lead_off_only_the_protection_holds_the_source(source, four_wire, expected):
    world = SimulatedBench("F-BGG", faults=Faults(open_sense_lead=True)).world
    world.set_protection(20.0)
    world.set_source(*source)
    assert world.electrical(four_wire) == pytest.approx(expected, rel=0.01)
