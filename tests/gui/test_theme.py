from itertools import combinations

import numpy as np
import pytest
from PyQt6.QtGui import QColor
from widget_hands import shown
from window_desk import pause

from onesun.analysis.plot import Plot, Trace
from onesun.gui.plotting.plot_view import PlotView
from onesun.gui.theme import THEMES, apply_theme, current_theme


def linear(colour):
    rgb = np.array(QColor(colour).getRgbF()[:3])
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


def contrast(*colours):
    """As WCAG 2 defines it; text needs 4.5."""
    low, high = sorted(linear(colour) @ [0.2126, 0.7152, 0.0722] + 0.05 for colour in colours)
    return high / low


@pytest.mark.parametrize("theme", THEMES.values(), ids=THEMES)
def test_all_text_can_be_read(theme):
    for ink in (theme.text, theme.muted, theme.good, theme.warning, theme.danger):
        for ground in (theme.window, theme.surface, theme.raised):
            assert contrast(ink, ground) >= 4.5, (ink, ground)
    assert min(contrast("white", fill) for fill in (theme.primary, theme.stop)) >= 4.5


@pytest.mark.parametrize("theme", THEMES.values(), ids=THEMES)
def test_the_first_colours_differ_with_red_and_green_merged(theme):
    seen = [
        np.sqrt([(red + 2 * green) / 3, blue])
        for red, green, blue in map(linear, theme.palette[:4])
    ]
    assert min(np.hypot(*(a - b)) for a, b in combinations(seen, 2)) > 0.1


def test_an_open_plot_follows_the_theme(qtbot, qapp):
    view = shown(qtbot, PlotView(), 400, 300)
    view.show_plot(Plot("", "x", "y", (Trace("", np.arange(2.0), np.arange(2.0)),)))
    for name in ("light", "dark"):
        apply_theme(qapp, name)
        pause(0.005)
        assert current_theme().name == name
        assert view.canvas.grab().toImage().pixelColor(1, 1).name() == THEMES[name].surface
        assert qapp.palette().window().color().name() == THEMES[name].window
