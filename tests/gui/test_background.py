import threading

from PyQt6 import sip
from PyQt6.QtCore import QObject
from window_desk import pause, until

from onesun.gui.parts.background import Latest, in_background


def test_work_runs_elsewhere_and_reports_on_the_windows_thread(qapp):
    owner, here, calls = QObject(), threading.current_thread(), []

    def report(outcome):
        calls.append((outcome, threading.current_thread()))

    in_background(lambda: threading.current_thread() is here, report, None, owner)
    until(lambda: calls)
    in_background(lambda: 1 / 0, None, lambda error: report(type(error)), owner)
    until(lambda: len(calls) == 2)
    assert calls == [(False, here), (ZeroDivisionError, here)]


def test_nobody_is_called_once_the_parent_has_gone(qapp):
    owner, go, calls = QObject(), threading.Event(), []
    in_background(go.wait, calls.append, calls.append, owner)
    sip.delete(owner)
    go.set()
    pause(0.05)
    assert calls == []


def test_only_the_newest_request_is_answered(qapp):
    owner, go, calls = QObject(), threading.Event(), []
    latest = Latest(owner)
    for work in (go.wait, lambda: calls.append("skipped"), lambda: "newest"):
        latest.run(work, calls.append, calls.append)
    go.set()
    until(lambda: not latest.busy)
    assert calls == ["newest"]
