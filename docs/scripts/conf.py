"""Sphinx's settings. The site fetches nothing, and its search works from a folder."""

import re
from importlib.metadata import version as installed

from docutils import nodes
from sphinx.application import Sphinx

from onesun.gui.manual import SYMBOL

project = "OneSun"
release = installed("onesun")
extensions = ["myst_parser"]
source_suffix = {".md": "markdown"}
exclude_patterns = ["scripts"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False  # it would turn the dashes of a flag into one

html_theme = "furo"
html_title = f"OneSun {release}"
html_show_copyright = html_copy_source = html_use_index = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """The side bar follows the index's lists, so that the pages stay plain Markdown."""
    if name == "index":
        for section in source[0].split("\n## ")[1:]:
            links = re.findall(r"\[(.+?)\]\((.+?)\.md\)", section)
            entries = "\n".join(f"{title} <{page}>" for title, page in links)
            caption = section.partition("\n")[0]
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def _lower_subscripts(app: Sphinx, tree: nodes.document, name: str) -> None:
    for text in list(tree.findall(nodes.Text)):
        if not isinstance(text.parent, nodes.literal | nodes.literal_block | nodes.raw):
            first, *rest = SYMBOL.split(text)
            pieces = [nodes.Text(first)]
            for letter, index, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
                pieces += [nodes.Text(letter), nodes.subscript(text=index), nodes.Text(after)]
            if rest:
                text.parent.replace(text, pieces)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("doctree-resolved", _lower_subscripts)
