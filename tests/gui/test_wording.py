import pytest

from onesun.gui.parts.wording import in_window_terms


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Run a QE scan first, or type it (--jsc).", "Run a QE scan first, or type it."),
        ("Run `onesun calibrate qe` first.", "Run the QE calibration (Bench > Calibrate) first."),
        ("Correct it with --y-unit UNIT.", "Correct it with “y unit”."),
    ],
)
def test_messages_name_the_windows_own_controls(message, shown):
    assert in_window_terms(message) == shown
