"""The dark and the light theme.

A widget picks its look with the property "role": buttons take "primary" or "danger"; labels take
"heading", "muted", "warning", "danger" or "good"; a QFrame takes "card".
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from string import Template

from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication, QWidget

from ..analysis import InputError


@dataclass(frozen=True)
class Theme:
    """Colours as #rrggbb. `primary` and `stop` are fills under white text."""

    name: str
    window: str
    surface: str
    raised: str
    stripe: str
    border: str
    grid: str
    text: str
    muted: str
    faint: str
    accent: str
    selection: str
    progress: str
    primary: str
    stop: str
    good: str
    warning: str
    danger: str
    palette: tuple[str, ...]

    def colour(self, index: int) -> str:
        return self.palette[index % len(self.palette)]


# Both palettes are Okabe and Ito's colours for colour blindness, in the order of the exported
# figures; the dark one is lightened.
DARK = Theme(
    name="dark",
    window="#1c2026",
    surface="#14171c",
    raised="#292f38",
    stripe="#191d23",
    border="#373e49",
    grid="#242931",
    text="#d5dae1",
    muted="#97a1ae",
    faint="#626c79",
    accent="#5aa9e6",
    selection="#24425f",
    progress="#27557f",
    primary="#22679f",
    stop="#b8322d",
    good="#4cc79f",
    warning="#e8b04a",
    danger="#f4837b",
    palette=(
        "#4a9fe0",
        "#f07f36",
        "#22b98f",
        "#edb531",
        "#d98cb8",
        "#9ad7f7",
        "#d5dae1",
        "#f0e442",
    ),
)
LIGHT = Theme(
    name="light",
    window="#f1f3f6",
    surface="#ffffff",
    raised="#fbfcfd",
    stripe="#f7f8fa",
    border="#c9cfd8",
    grid="#e9ecf0",
    text="#1d232b",
    muted="#59636f",
    faint="#939ca8",
    accent="#0b6cb0",
    selection="#d2e5f6",
    progress="#9cc7ea",
    primary="#0b6cb0",
    stop="#c22f2a",
    good="#067355",
    warning="#8f5600",
    danger="#b92722",
    palette=(
        "#0072b2",
        "#d55e00",
        "#009e73",
        "#e69f00",
        "#cc79a7",
        "#56b4e9",
        "#1d232b",
        "#a89f0c",
    ),
)
THEMES = {theme.name: theme for theme in (DARK, LIGHT)}
_PROPERTY = "onesun_theme"


def current_theme() -> Theme:
    app = QApplication.instance()
    return THEMES.get(app.property(_PROPERTY) if app else "", DARK)


def apply_theme(app: QApplication, name: str) -> Theme:
    """Restyle the whole program. Every widget gets a PaletteChange or a StyleChange event."""
    if name not in THEMES:
        raise InputError(f"There is no theme '{name}'. Choose from {', '.join(THEMES)}.")
    theme, before = THEMES[name], app.property(_PROPERTY)
    if before == name:
        return theme
    if before is None:
        app.setStyle("Fusion")
    app.setProperty(_PROPERTY, name)
    app.setPalette(_qt_palette(theme))
    folder = Path(__file__).parent
    sheet = Template((folder / "theme.qss").read_text(encoding="utf-8"))
    app.setStyleSheet(sheet.substitute(asdict(theme), icons=(folder / "icons").as_posix()))
    return theme


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Change a property that the style sheet selects on; Qt does not notice that by itself."""
    if widget.property(name) != value and (style := widget.style()):
        widget.setProperty(name, value)
        style.unpolish(widget)
        style.polish(widget)


def _qt_palette(theme: Theme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.raised), QColor(theme.window))
    texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
    for colour, roles in (
        (theme.text, (*texts, role.HighlightedText)),
        (theme.surface, (role.Base,)),
        (theme.stripe, (role.AlternateBase,)),
        (theme.raised, (role.ToolTipBase,)),
        (theme.border, (role.Mid, role.Dark, role.Light)),
        (theme.selection, (role.Highlight,)),
        (theme.accent, (role.Link, role.LinkVisited, role.Accent)),
        (theme.faint, (role.PlaceholderText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    return palette
