import pytest
from PyQt6.QtTest import QTest
from widget_hands import enter, locale, name_file, pick, shown
from window_desk import LEFT

from onesun.acquisition.hardware.rig import Optics
from onesun.acquisition.procedures.calibrate_qe import ReferenceSettings
from onesun.acquisition.procedures.el import ELSettings
from onesun.acquisition.recording.sample import Sample
from onesun.analysis import InputError
from onesun.drivers.registry import driver_names, find_driver
from onesun.drivers.roles import BUILT_IN_ROLES
from onesun.gui.parts.forms import NumberField, SettingsForm


@pytest.mark.parametrize("name", ["de_DE", "en_US", "fr_FR"])
def test_comma_and_point_mean_the_same_in_any_locale(qtbot, name):
    with locale(name):
        field = shown(qtbot, NumberField("mV"))
        typed = {"1,5": 1.5, "1.5": 1.5, "1.500": 1.5, "-2,5E-3": -0.0025, ",5": 0.5, "3 mV": 3}
        for text, number in typed.items():
            enter(field, text)
            assert (field.value(), field.problem) == (number, "")


@pytest.mark.parametrize("text", ["", "1.000,5", "1 000", "nan", "1e999", "1_0", "3 V"])
def test_what_is_not_one_number_is_marked_with_the_reason(qtbot, text):
    field = shown(qtbot, NumberField("mV", value=1.0))
    enter(field, text)
    with pytest.raises(InputError) as error:
        field.value()
    assert field.property("wrong") and field.problem == str(error.value)
    QTest.keyClicks(field, "1")
    assert not field.property("wrong")


def test_typing_clicking_and_choosing_give_the_values(qtbot):
    form, changes = shown(qtbot, SettingsForm(ELSettings, {"jsc_mA_cm2": 30.0}), 270, 500), []
    form.changed.connect(lambda: changes.append(1))
    form.set_values({"points": 9})
    assert not changes and form.minimumSizeHint().width() <= 270
    enter(form.field("exposure_s"), "0,25")
    enter(form.field("jsc_mA_cm2"), "")
    QTest.keyClick(form.field("series"), " ")
    pick(form.field("jsc_from"), "QE")
    typed = {"exposure_s": 0.25, "jsc_mA_cm2": None, "series": True, "jsc_from": "qe", "points": 9}
    assert form.values() == ELSettings(**typed).model_dump()
    assert len(changes) == 4


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("frames", "1,000", "Frames: '1,000' is not a whole number"),
        ("exposure_s", "-1", "Exposure: It should be greater than"),
        ("compliance_V", "", "Voltage limit: A number is needed"),
    ],
)
def test_a_wrong_field_is_named_by_its_title(qtbot, name, text, message):
    form = shown(qtbot, SettingsForm(ELSettings))
    enter(form.field(name), text)
    assert form.problem.isVisible() and form.field(name).property("wrong")
    with pytest.raises(InputError, match=message):
        form.values()


def test_only_gives_the_named_fields(qtbot):
    form = shown(qtbot, SettingsForm(Sample, {"name": "<b>A</b>", "notes": "x"}, only=["name"]))
    assert form.values() == {"name": "<b>A</b>"}


def test_lists_and_pairs(qtbot):
    form = shown(qtbot, SettingsForm(Optics))
    for text in ("1100,5; 1300", "1100.5, 1300", "1100,5 1300"):
        enter(form.field("windows_nm"), text)
        assert form.values()["windows_nm"] == (1100.5, 1300)
    enter(form.field("windows_nm"), "1100,1300")
    with pytest.raises(InputError, match="semicolons"):
        form.values()
    form = shown(
        qtbot, SettingsForm(find_driver("monochromator", "acton").settings, {"address": "x"})
    )
    enter(form.field("gratings"), "0: 1; 950,5 : 2")
    assert form.values()["gratings"] == ((0, 1), (950.5, 2))


def test_a_path_is_browsed_for(qtbot, tmp_path):
    (path := tmp_path / "si.txt").touch()
    form = shown(qtbot, SettingsForm(ReferenceSettings))
    QTest.mouseClick(form.field("silicon").browse, LEFT)
    name_file(form, path)
    assert form.values()["silicon"] == path


def test_every_drivers_settings_come_back_unchanged(qtbot):
    for role in BUILT_IN_ROLES:
        for name in driver_names(role):
            model = find_driver(role, name).settings
            settings = model(address="simulated").model_dump()
            qtbot.addWidget(form := SettingsForm(model, settings))
            assert form.values() == settings, name
