import math
import threading

import pytest

from onesun.drivers import clock

pytestmark = pytest.mark.windows


def test_the_switch_interval_survives_windows_whole_milliseconds():
    assert int(clock.SWITCH_INTERVAL_S * 1000) >= 1 or clock.sys.platform != "win32"


@pytest.mark.parametrize("seconds", [0.001, 0.01, 0.02, 0.1, 1.0])
def test_a_wait_is_exact_where_events_end_only_on_a_tick(monkeypatch, seconds):
    now_s = [0.004]

    class Ticking:
        def wait(self, timeout_s):
            if timeout_s:
                now_s[0] = math.ceil((now_s[0] + timeout_s) / 0.0156) * 0.0156
            return False

    class Time:
        perf_counter = staticmethod(lambda: now_s[0])
        sleep = staticmethod(lambda duration_s: now_s.insert(0, now_s[0] + duration_s))

    monkeypatch.setattr(clock, "time", Time)
    monkeypatch.setattr(clock, "TICK_S", 0.016)
    clock.RealClock().sleep(seconds, Ticking())
    assert now_s[0] == pytest.approx(0.004 + seconds)


def test_a_wait_ends_when_it_is_woken():
    wake = threading.Event()
    threading.Timer(0.01, wake.set).start()
    clock.RealClock().sleep(3600.0, wake)
    assert wake.is_set()
