"""The stand-ins keep to the installed vendor libraries, which are imported but never opened."""

import importlib
import inspect
import warnings

import pytest
from simulated_arrays import ArrayBench

from onesun.drivers.emulators.spectrometers import andor, andor_shamrock, ocean


def vendor(module):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return importlib.import_module(module)


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [(p.name, p.kind, p.default) for p in found if p.name not in ("self", "cls")]


def assert_same_methods(ours, theirs):
    names = [name for name in vars(ours) if not name.startswith("_")]
    assert len(names) >= 3
    for name in names:
        assert parameters(getattr(ours, name)) == parameters(getattr(theirs, name)), name


def test_andor():
    real = vendor("pylablib.devices.Andor")
    assert_same_methods(andor.Camera, real.AndorSDK2Camera)
    assert_same_methods(andor.Shamrock, real.ShamrockSpectrograph)
    for name in ("AndorSDK2Camera", "ShamrockSpectrograph"):
        assert parameters(getattr(andor.Andor, name)) == parameters(getattr(real, name).__init__)
    for name in ("AndorTimeoutError", "AndorNotSupportedError"):
        assert issubclass(getattr(real, name), real.AndorError)
        assert issubclass(getattr(andor.Andor, name), andor.Andor.AndorError)
    assert andor.CameraInfo._fields == real.AndorSDK2.TDeviceInfo._fields
    assert andor_shamrock.SpectrographInfo._fields == real.Shamrock.TDeviceInfo._fields
    assert andor_shamrock.GratingInfo._fields == real.Shamrock.TGratingInfo._fields


@pytest.mark.parametrize(
    ("device", "kind", "words"),
    [
        ("AndorSDK2Camera", "temp_status", "off not_reached not_stabilized stabilized drifted"),
        ("AndorSDK2Camera", "shutter_mode", "open closed"),
        ("AndorSDK2Camera", "fan_mode", "full low off"),
        ("AndorSDK2Camera", "read_mode", "fvb"),
        ("AndorSDK2Camera", "acq_mode", "cont"),
        ("ShamrockSpectrograph", "shutter_mode", "opened closed"),
        ("ShamrockSpectrograph", "slit_index", "input_side"),
        ("ShamrockSpectrograph", "flipper_index", "output"),
        ("ShamrockSpectrograph", "flipper_port", "direct side"),
    ],
)
def test_andor_words(device, kind, words):
    known = getattr(getattr(vendor("pylablib.devices.Andor"), device), f"_p_{kind}")
    for word in words.split():
        assert known.i(known(word)) is not None
    with pytest.raises(ValueError, match="nonsense"):
        known("nonsense")


def test_ocean():
    real = vendor("seabreeze.spectrometers").Spectrometer
    cooler = vendor("seabreeze.cseabreeze").SeaBreezeThermoElectricFeature
    assert_same_methods(ocean.Spectrometer, real)
    # Compiled methods have no signatures to read; the driver passes their one argument by place.
    assert {name for name in vars(ocean.ThermoElectric) if name[0] != "_"} <= set(dir(cooler))
    ours = ArrayBench(driver="ocean").library.Spectrometer
    for name in vars(ours):
        assert name.startswith("_") or isinstance(getattr(real, name), property), name
    assert list(vars(ours.f)) == [cooler.identifier]
