"""The manual against the code. The site's build checks its links."""

import ast
import re
import tomllib
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import reference

from onesun.analysis.bibliography import BIBLIOGRAPHY

ROOT = Path(__file__).parents[1]
FOLDERS = ("acquisition", "analysis", "calibration", "cli", "drivers", "formats", "gui")
SOURCES = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.py"))]
GROUPS = tomllib.loads(reference.WARNINGS.read_text("utf-8"))
LISTED = [code for group in GROUPS.values() for code in group]


def test_the_generated_pages_are_current():
    stale = [p.name for p, text in reference.pages().items() if p.read_text("utf-8") != text]
    assert stale == [], "run `python run.py docs`, and commit what it rewrites"


def code_arguments(path):
    for call in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(call, ast.Call):
            called = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
            keywords = {keyword.arg: keyword.value for keyword in call.keywords}
            place = {"Caveat": 0, "warn": 0, "Notice": 1}.get(called)
            # The window's `warn` shows a notice under a title, and Python's is for programmers.
            other = called == "warn" and (ROOT / "gui" in path.parents or "stacklevel" in keywords)
            if place is not None and "note" not in keywords and not other:
                yield from [keywords["code"]] if "code" in keywords else call.args[place:][:1]


def codes_of(argument, path):
    """Nothing for a code that is only passed on."""
    match argument:
        case ast.Constant(value=code):
            return [code]
        case ast.IfExp(body=one, orelse=other):
            return codes_of(one, path) + codes_of(other, path)
        case ast.Name(id=name) if name.isupper():
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            return [getattr(import_module(f"onesun.{module}"), name)]
        case ast.JoinedStr(values=parts):
            pattern = "".join(p.value if isinstance(p, ast.Constant) else ".+" for p in parts)
            return [code for code in LISTED if re.fullmatch(pattern, code)] or [pattern]
    return []


def test_every_warning_code_has_its_meaning_and_remedy_and_none_is_left_over():
    given = {c for path in SOURCES for a in code_arguments(path) for c in codes_of(a, path)}
    assert given ^ set(LISTED) == set(), "see analysis/data/warnings.toml"
    assert len(LISTED) == len(given)
    assert all(e["meaning"] and e["remedy"] for group in GROUPS.values() for e in group.values())


def test_every_work_that_is_cited_is_in_the_bibliography():
    texts = "".join(p.read_text("utf-8") for p in (*SOURCES, *(ROOT / "docs").rglob("*.md")))
    cited = set(re.findall(r"\b([A-Z][a-zü]+)(?:'s)?,? (?:et al\.|Eq\. \d|Fig\. S?\d)", texts))
    authors = " ".join(work.authors for work in BIBLIOGRAPHY.values())
    assert len(cited) > 4 and [name for name in cited if name not in authors] == []


def test_the_citation_file_names_this_version():
    assert f"\nversion: {version('onesun')}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
