"""USB and VXI-11 through the real pyvisa-py, and what is said when this PC lacks something."""

import errno
import importlib
import os
import sys
import threading
from contextlib import closing
from importlib.util import find_spec

import pytest
import serial
import usb.backend.libusb1
import usb.core
from buses import Libusb, vxi11

from onesun.drivers import InstrumentError
from onesun.drivers.emulators.server import serve
from onesun.drivers.errors import Cancelled

pytestmark = pytest.mark.windows


@pytest.fixture
def plug_in(monkeypatch):
    def plug(backend):
        monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda *_, **__: backend)
        # On a machine without a USB bus, its first import has failed.
        importlib.reload(importlib.import_module("pyvisa_py.usb"))

    return plug


def refusal(lab, name, address):
    with pytest.raises(InstrumentError) as raised:
        lab.open(name, address=address, visa_backend="@py")
    return raised.value.cause


def test_the_default_install_brings_its_own_libusb():
    import libusb_package

    assert libusb_package.get_library_path().is_file()


def test_the_power_meter_works_over_usb(lab, plug_in):
    plug_in(Libusb(lab.emulator("pm100")))
    with closing(lab.open("pm100", address=Libusb.ADDRESS, visa_backend="@py")) as meter:
        lab.work("pm100", meter)


@pytest.mark.parametrize(
    ("platform", "error", "cause"),
    [
        ("linux", usb.core.USBError("Access denied", errno=errno.EACCES), '"1313".*udev'),
        ("win32", NotImplementedError("Operation not supported"), "no driver.*WinUSB"),
        ("win32", usb.core.USBError("Entity not found", errno=errno.ENOENT), "no driver.*WinUSB"),
    ],
)
def test_a_usb_instrument_that_may_not_be_opened(lab, plug_in, monkeypatch, platform, error, cause):
    plug_in(Libusb(lab.emulator("pm100"), error))
    monkeypatch.setattr("onesun.drivers.diagnosis.PLATFORM", platform)
    with pytest.raises(InstrumentError, match=cause) as raised:
        lab.open("pm100", address=Libusb.ADDRESS, visa_backend="@py")
    assert "cable" not in raised.value.cause


def test_a_usb_instrument_that_is_absent_does_point_to_the_cable(lab, plug_in):
    plug_in(Libusb(None))
    assert "cable" in refusal(lab, "pm100", Libusb.ADDRESS)


def test_a_missing_usb_backend_is_named(lab, plug_in, monkeypatch):
    plug_in(Libusb(None))
    monkeypatch.setitem(sys.modules, "usb", None)
    with pytest.raises(ImportError):
        importlib.reload(sys.modules["pyvisa_py.usb"])
    cause = refusal(lab, "pm100", Libusb.ADDRESS)
    assert cause.startswith("no USB backend is installed")
    assert cause.endswith('"pyusb"')


@pytest.mark.skipif(any(map(find_spec, ["gpib", "gpib_ctypes"])), reason="there is a GPIB backend")
def test_check_names_a_missing_gpib_backend(onesun, tmp_path):
    (rig := tmp_path / "rig.toml").write_text(
        '[source_meter]\ndriver = "keithley2400"\naddress = "GPIB0::24::INSTR"\n'
        'visa_backend = "@py"'
    )
    done = onesun("check", "--rig", rig)
    assert done.status == 1
    assert "no GPIB backend is installed" in done.out
    assert "cable" not in done.out


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_serial_port_that_is_forbidden_or_held(lab, monkeypatch):
    with serve(lab.bench, ["sc10"], "pty") as addresses:
        with serial.Serial(addresses["sc10"], exclusive=True):
            assert "another program holds it" in refusal(lab, "sc10", addresses["sc10"])

        def forbidden(path, flags):
            raise PermissionError(errno.EACCES, "Permission denied", path)

        with monkeypatch.context() as patch:
            patch.setattr(os, "open", forbidden)
            cause = refusal(lab, "sc10", addresses["sc10"])
    assert "permission" in cause
    assert "dialout" in cause


def test_a_serial_port_that_does_not_exist(lab):
    address = "COM213" if sys.platform == "win32" else "/dev/ttyUSB213"
    assert "no such port" in refusal(lab, "sc10", address)


@pytest.mark.timeout(60)
def test_stop_over_vxi11_goes_by_a_second_link_and_leaves_the_first_whole(lab):
    emulator, outcome, off = lab.emulator("keithley2450"), [], threading.Event()
    with vxi11(emulator) as server:
        meter = lab.open("keithley2450", address=server.address, visa_backend="@py", timeout_s=40)
        lab.work("keithley2450", meter)
        emulator.inject("timeout", after=1)

        def attempt(call):
            try:
                outcome.append(call())
            except Exception as error:
                outcome.append(type(error))

        threads = [
            threading.Thread(target=attempt, args=(c,), daemon=True)
            for c in (meter.read, meter.make_safe)
        ]
        threads[0].start()
        server.reading.wait()
        lab.world.on_change(off.set)
        threads[1].start()
        assert off.wait(20), "the command waited behind the read"
        server.give_up.set()
        for thread in threads:
            thread.join()
        assert set(outcome) == {Cancelled, None}
        assert lab.world.is_safe()
        lab.work("keithley2450", meter)
        meter.close()
