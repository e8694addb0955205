"""An operator's steps through a day of samples."""

from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from window_desk import until

from onesun.acquisition import Session
from onesun.acquisition.base.home import home
from onesun.gui.panels.correction import CorrectionDialog

Key = Qt.Key


def on_disk():
    """Each sample's name, with the spots of its runs. Its file is named after it."""
    found = {}
    for path in sorted((home() / "sessions").glob("*.onesun")):
        session = Session.read(path)
        assert path.stem.endswith(session.sample.name.replace(" ", "-"))
        found[session.sample.name] = [run.start.spot for run in session.runs if not run.excluded]
    return found


def measure(desk, name):
    desk.type(desk.side(desk.window.measure).sample.name, name)
    desk.key(Key.Key_F5)
    desk.settle()


def table_of_samples(desk):
    page = desk.view("samples")
    until(lambda: not page.busy)
    return page


def listed_runs(desk):
    panel = desk.side(desk.window.runs)
    desk.settle()
    until(lambda: not panel.busy)
    return [panel.tree.topLevelItem(i).text(0) for i in range(panel.tree.topLevelItemCount())]


def move_run(desk, line, sample=None, **typed):
    panel = desk.side(desk.window.runs)
    desk.click_item(panel.tree, line)
    desk.click(panel.correct)
    dialog = next(d for d in panel.findChildren(CorrectionDialog) if d.isVisible())
    until(dialog.ok.isEnabled)
    fields = {dialog.form.field(name): text for name, text in typed.items()}
    for field, text in (fields | ({dialog.sample.lineEdit(): sample} if sample else {})).items():
        field.selectAll()
        QTest.keyClicks(field, text)
    desk.click(dialog.ok)
    desk.settle()
