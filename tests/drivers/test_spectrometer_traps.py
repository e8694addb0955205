"""The habits of each make, and of its library."""

import threading

import numpy as np
import pytest
from simulated_arrays import ArrayBench, net_rate

from onesun.drivers.clock import SimulatedClock
from onesun.drivers.emulators.spectrometers import andor
from onesun.drivers.errors import Cancelled, InstrumentError, LimitError
from onesun.drivers.operator import Arrangement


@pytest.fixture
def lit():
    bench = ArrayBench()
    bench.arrange(Arrangement.LAMP)
    return bench


@pytest.fixture
def ocean():
    return ArrayBench(driver="ocean")


def test_andor_turns_the_fan_on(lit):
    assert lit.open().cooling().stable
    assert not ArrayBench().open(fan="off").cooling().stable


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"temperature_C": -120}, LimitError, "Give -90 to -10 °C"),
        ({"amplifier": 4}, InstrumentError, "amplifier is 1 after 4"),
        ({"grating": 3}, LimitError, "Give 1 to 2"),
        ({"serial": "1"}, InstrumentError, "camera 20417, not 1"),
        ({"spectrograph": 1}, InstrumentError, "index 1 is not available"),
    ],
)
def test_andor_refuses_what_the_library_would_clamp_and_frees_the_camera(
    lit, settings, error, message
):
    with pytest.raises(error, match=message):
        lit.open(**settings)
    assert lit.library.camera is None


@pytest.mark.parametrize("settings", [{"temperature_C": -70.5}, {"slit_um": 5}, {"address": "USB"}])
def test_andor_settings_that_cannot_be_are_refused(lit, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        lit.spec.settings(**{"address": "0"} | settings)


def test_andor_opens_both_shutters_and_turns_the_flipper(lit):
    assert np.median(lit.open().acquire()) > 1400


@pytest.mark.parametrize("shutter", ["spectrograph", "camera"])
def test_andor_darks_come_from_either_shutter(lit, shutter):
    spectrometer = lit.open(shutter=shutter)
    assert spectrometer.has_shutter
    assert np.median(net_rate(spectrometer, 0.01)) > 1e5


def test_andor_without_accessories_asks_for_none(lit):
    lit.library.accessories, lit.library.port = set(), "direct"
    spectrometer = lit.open(slit_um=50)
    assert not spectrometer.has_shutter
    assert spectrometer.setup().slit_um == 50
    spectrometer.set_shutter(False)
    assert np.median(spectrometer.acquire()) > 1400


def test_andor_camera_without_a_shutter_output(lit, monkeypatch):
    def unsupported(self, mode):
        raise andor.AndorNotSupportedError("no shutter")

    monkeypatch.setattr(andor.Camera, "setup_shutter", unsupported)
    with pytest.raises(InstrumentError, match="no shutter"):
        lit.open(shutter="camera")
    assert lit.open().has_shutter


def test_andor_setup_tells_apart_all_that_changes_the_counts(lit):
    setups, rates = set(), []
    for settings in ({}, {"amplifier": 1}, {"slit_um": 50}, {"slit_um": 100, "grating": 2}):
        spectrometer = lit.open(**settings)
        spectrometer.move_to(1100.0)
        setups.add(spectrometer.setup())
        rates.append(net_rate(spectrometer, 0.02)[250:262].mean())
        spectrometer.close()
    assert {setup.centre_nm for setup in setups} == {1100.0}
    assert len(setups) == 4
    assert np.divide(rates, rates[0]) == pytest.approx([1, 0.07, 0.5, 0.5], rel=0.05)


def test_andor_reads_the_axis_anew_after_a_move_even_a_failed_one(lit):
    spectrometer = lit.open()
    for centre_nm in (1070.0, 1450.0):
        spectrometer.move_to(centre_nm)
        assert np.median(spectrometer.wavelengths_nm()) == pytest.approx(centre_nm, abs=0.1)
    lit.library.inject("garble")
    with pytest.raises(InstrumentError):
        spectrometer.move_to(1200.0)
    assert spectrometer.setup().centre_nm == pytest.approx(1200, abs=0.1)
    assert np.median(spectrometer.wavelengths_nm()) == pytest.approx(1200, abs=0.1)


def test_andor_turns_a_mirrored_axis_round():
    frames, setups = [], []
    for mirrored in (False, True):
        bench = ArrayBench()
        bench.library.mirrored = mirrored
        spectrometer = bench.open(reversed=mirrored)
        frames.append(spectrometer.acquire())
        setups.append(spectrometer.setup())
    assert np.array_equal(*frames)
    assert setups[0] != setups[1]


def test_andor_returns_the_exposure_set_and_outlasts_the_five_second_timeout(lit):
    spectrometer = lit.open()
    assert spectrometer.set_exposure(0.0123456) == 0.01235
    spectrometer.set_exposure(30)
    start_s, before = lit.clock.now(), lit.library.exchanges
    assert spectrometer.acquire().any()
    assert lit.clock.now() - start_s == pytest.approx(30, abs=0.01)
    assert lit.library.exchanges - before == 4


@pytest.mark.timeout(20)
def test_andor_stop_ends_a_long_exposure():
    bench = ArrayBench(clock=SimulatedClock())
    spectrometer = bench.open()
    spectrometer.set_exposure(100)
    bench.clock.set_speed(1)
    threading.Timer(0.02, bench.env.stop.set).start()
    with pytest.raises(Cancelled):
        spectrometer.acquire()
    # The camera refuses this while it is still exposing.
    assert spectrometer.set_exposure(1) == 1


def test_andor_bins_a_ccd_vertically():
    assert ArrayBench("GaAs").open().acquire().shape == (1024,)


def test_andor_nonsense_from_mismatched_dlls_is_refused(lit, monkeypatch):
    info = andor.CameraInfo("", "\x07ÿÿ", 0)
    monkeypatch.setattr(andor.Camera, "get_device_info", lambda self: info)
    with pytest.raises(InstrumentError, match="one version of Andor's SDK"):
        lit.open()


def test_andor_old_library_on_an_ingaas_camera_gets_advice(lit):
    def old(*args, **kwargs):
        raise andor.AndorError("function 'GetNumberVSSpeeds' raised error 20991(DRV_NOT_SUPPORTED)")

    lit.library.AndorSDK2Camera = old
    with pytest.raises(InstrumentError, match=r"pylablib 1\.4\.3"):
        lit.open()


@pytest.mark.parametrize("error", [OSError("can't import atmcd64d.dll"), AttributeError("windll")])
def test_andor_without_its_dlls_gets_advice(lit, error):
    def missing(*args, **kwargs):
        raise error

    lit.library.AndorSDK2Camera = missing
    with pytest.raises(InstrumentError, match="needs Windows and Andor's SDK"):
        lit.open()


def test_andor_status_names_a_drifting_cooler(lit):
    spectrometer = lit.open()
    assert "-70.0 °C, stabilized" in spectrometer.status().state
    lit.fault(cooler_drift_K=2)
    spectrometer.acquire()
    assert "left its set point" in spectrometer.status().problems[0]


def test_ocean_has_one_window_and_no_shutter(ocean):
    spectrometer = ocean.open()
    assert not spectrometer.movable
    assert not spectrometer.has_shutter
    assert spectrometer.wavelengths_nm()[[0, -1]] == pytest.approx([900, 1700], abs=0.1)
    assert spectrometer.setup().centre_nm == 1300


def test_ocean_rounds_to_whole_milliseconds_before_the_device_cuts(ocean):
    spectrometer = ocean.open()
    ocean.arrange(Arrangement.LAMP)
    levels = []
    for asked_s, set_s in ((0.001, 0.001), (0.001999, 0.002), (0.0032, 0.003)):
        assert spectrometer.set_exposure(asked_s) == set_s
        levels.append(spectrometer.acquire().mean())
    assert levels[1] - levels[0] == pytest.approx(levels[2] - levels[1], rel=0.02)


def test_ocean_library_alone_gives_stale_frames(ocean):
    """The stand-in has the habit that the contract's test of fresh frames relies on."""
    ocean.open().acquire()
    device = ocean.library.Spectrometer
    ocean.arrange(Arrangement.LAMP)
    device.integration_time_micros(50_000)
    dark, short, long = (np.median(device.intensities()) for _ in range(3))
    assert dark + 200 < short < long / 10


def test_ocean_saturation_can_be_lowered_but_not_raised(ocean):
    with pytest.raises(LimitError, match="saturation_counts"):
        ocean.open(saturation_counts=70000)
    assert ocean.open(saturation_counts=52000).saturation_counts == 52000


def test_ocean_wrong_limits_in_the_library_get_advice(ocean):
    ocean.library.Spectrometer.integration_time_micros_limits = (1000, 10**10)
    with pytest.raises(InstrumentError, match="Narrow min_exposure_s"):
        ocean.open(max_exposure_s=5000).set_exposure(4000)


def test_ocean_without_a_cooler_feature(ocean):
    ocean.library.Spectrometer.f.thermo_electric = None
    spectrometer = ocean.open()
    assert spectrometer.cooling() is None
    assert "no cooler" in spectrometer.status().state


def test_ocean_never_uses_the_backend_that_searches_the_network(ocean, monkeypatch):
    from seabreeze import backends, spectrometers

    monkeypatch.setattr(spectrometers, "Spectrometer", ocean.library.Spectrometer)
    spectrometer = ocean.spec.open(ocean.spec.settings(address="NQ51A0637"), ocean.env)
    assert spectrometer.identity.serial == "NQ51A0637"
    assert backends.BackendConfig.requested == "cseabreeze"
    assert not backends.BackendConfig.allow_fallback


def test_ocean_refuses_another_model(ocean):
    ocean.library.Spectrometer.model = "USB2000PLUS"
    with pytest.raises(InstrumentError, match="USB2000PLUS, not a NIRQuest"):
        ocean.open()
