"""The bench served on loopback."""

import json
import socket
from contextlib import closing

import numpy as np
import pytest
from simulated_arrays import DRIVERS

from onesun.analysis.errors import InputError
from onesun.drivers.clock import SimulatedClock
from onesun.drivers.errors import InstrumentError
from onesun.drivers.operator import Arrangement
from onesun.drivers.registry import find_driver
from onesun.drivers.simulator import Faults, SimulatedBench
from onesun.drivers.simulator.remote import RemoteBench, serve_bench
from onesun.drivers.spec import Environment


@pytest.fixture
def pair():
    served = SimulatedBench(faults=Faults(warm_start=True))
    with serve_bench(served) as port, closing(RemoteBench(port)) as remote:
        yield served, remote


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_driver_gets_the_same_frames_as_in_process(pair, driver):
    spec, results = DRIVERS[driver], []
    for bench in (SimulatedBench(faults=Faults(warm_start=True)), pair[1]):
        env = Environment(bench.clock, attach=bench.attach)
        spectrometer = spec.open(spec.settings(address="simulated"), env)
        env.wait(20)
        bench.arrange(Arrangement.LAMP)
        results.append((spectrometer.acquire(), spectrometer.cooling()))
        assert bench.attach(driver) is bench.attach(driver)
    assert np.array_equal(results[0][0], results[1][0])
    assert results[0][1] == results[1][1]


def test_cards_documents_and_safety_cross_over_and_truth_does_not(pair, tmp_path):
    served, remote = pair
    remote.load_sample("H-NG")
    assert remote.card() == served.card()
    assert served.card().name == "H-NG"
    here, there = tmp_path / "here", tmp_path / "there"
    assert served.write_documents(here).lines_nm == remote.write_documents(there).lines_nm
    served.write_optics(here)
    remote.write_optics(there)
    files = [{p.name: p.read_bytes() for p in folder.iterdir()} for folder in (here, there)]
    assert len(files[0]) == 6
    assert files[0] == files[1]
    assert remote.is_safe()
    served.world.set_laser(0.001)
    assert not remote.is_safe()
    assert not hasattr(remote, "truth")


def test_a_vendor_monochromator_moves_the_served_beam(pair):
    served, remote = pair
    spec = find_driver("monochromator", "msh300")
    env = Environment(remote.clock, attach=remote.attach)
    monochromator = spec.open(spec.settings(address="simulated"), env)
    remote.arrange(Arrangement.QE_SILICON)
    monochromator.set_shutter(True)
    currents = []
    for wavelength_nm in (800, 1400):
        monochromator.move_to(wavelength_nm)
        currents.append(served.world.chopped_current_A()[0])
    assert currents[0] > 1e-7 > 1e3 * currents[1]


def test_bad_input_is_told_apart(pair):
    with pytest.raises(InputError, match="Choose one of"):
        pair[1].load_sample("nothing")
    with pytest.raises(InputError, match="address of its own"):
        pair[1].attach("obis")


def test_the_clock_runs_at_the_served_speed():
    served = SimulatedBench(clock=SimulatedClock(25))
    with serve_bench(served) as port, closing(RemoteBench(port)) as remote:
        assert remote.clock.speed == 25


def test_bad_requests_get_an_error_and_the_next_an_answer():
    requests = [b"\xff", b"[]", b'{"method": "truth", "args": []}', b'{"method": "arrange"}']
    with (
        serve_bench(SimulatedBench()) as port,
        socket.create_connection(("127.0.0.1", port)) as connection,
        connection.makefile("rb") as replies,
    ):
        for request in requests:
            connection.sendall(request + b"\n")
            assert "not understood" in json.loads(replies.readline())["error"]
        connection.sendall(b'{"method": "is_safe", "args": []}\n')
        assert json.loads(replies.readline()) == {"result": True}


def test_a_server_that_has_ended_is_named():
    with serve_bench(SimulatedBench()) as port:
        remote = RemoteBench(port)
    with pytest.raises(InstrumentError, match=rf"127\.0\.0\.1:{port}.*onesun emulate"):
        remote.card()
