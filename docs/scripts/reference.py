"""Writes docs/generated from the code, and docs/index.md from the README's table of pages."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from api_page import api
from command_page import commands
from markup import plain, table
from rig_pages import drivers, rig_keys

from onesun.analysis.bibliography import BIBLIOGRAPHY
from onesun.analysis.glossary import GLOSSARY

DOCS = Path(__file__).resolve().parents[1]
WARNINGS = DOCS.parent / "analysis" / "data" / "warnings.toml"
MARK = "<!-- Written by `python run.py docs`. Change its source, not this file. -->"


def index() -> Iterator[str]:
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    yield "# The OneSun manual"
    yield readme.split("\n\n")[1]
    for kind, purpose, pages in re.findall(r"^\| \*\*(.+)\*\*: (.+) \| (.+) \|$", readme, re.M):
        yield f"## {kind}"
        yield f"{purpose[0].upper()}{purpose[1:]}."
        links = re.findall(r"\[(.+?)\]\(docs/(.+?)\)", pages)
        yield "\n".join(f"- [{title}]({path})" for title, path in links)


def names() -> Iterator[str]:
    yield "# Names of results"
    yield (
        "The same names serve in Python, in `--json` and in exports. Losses are positive when "
        "voltage is lost, and yields are fractions. A value that the inputs cannot give is absent. "
        "The [glossary](../reference/glossary.md) has the terms, and "
        "[Methods](../explanation/methods.md) the equations."
    )
    yield table(
        ("Name", "Shown as", "Unit", "Meaning"),
        ((f"`{name}`", t.label, t.unit, plain(t.meaning)) for name, t in GLOSSARY.items()),
    )


def warnings() -> Iterator[str]:
    yield "# Warnings"
    yield (
        "A warning has a stable code, a message with the numbers behind it, and a remedy. A "
        "doubtful value is reported with its warning; an impossible one is withheld. If nothing "
        "can be given, the analysis stops with an error instead."
    )
    for group, codes in tomllib.loads(WARNINGS.read_text("utf-8")).items():
        yield f"## {group}"
        for code, entry in codes.items():
            yield f"### `{code}`"
            yield entry["meaning"]
            yield f"**Remedy:** {entry['remedy']}"


def bibliography() -> Iterator[str]:
    yield "# Bibliography"
    yield (
        "Pages and docstrings cite these works by their headings, and a report lists those that it "
        "used. A DOI or a detail that could not be confirmed is left out. To cite OneSun itself, "
        "see `CITATION.cff`."
    )
    for key, work in BIBLIOGRAPHY.items():
        yield f"## {key}"
        yield work.reference() + f" [doi:{work.doi}](https://doi.org/{work.doi})" * bool(work.doi)
        yield work.gives


def pages() -> dict[Path, str]:
    makers = (api, bibliography, commands, drivers, names, rig_keys, warnings)
    paths = {DOCS / "generated" / f"{make.__name__.replace('_', '-')}.md": make for make in makers}
    return {
        path: "\n\n".join(filter(None, (MARK, *map(str.strip, make())))) + "\n"
        for path, make in (paths | {DOCS / "index.md": index}).items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8", newline="\n")
            print(f"Rewrote {path.relative_to(DOCS.parent)}")
