"""One meaning for each name: no two modules define one class, or one number."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ("acquisition", "analysis", "calibration", "cli", "drivers", "formats", "gui")
# Each stored format has its own.
EXEMPT = {"FORMAT_VERSION"}


def defined_in(path):
    for node in ast.parse(path.read_text("utf-8")).body:
        match node:
            case ast.ClassDef(name=name):
                yield name
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Constant(value=int() | float())):
                yield name


def test_no_class_or_number_is_defined_twice():
    places = defaultdict(list)
    for path in (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")):
        for name in defined_in(path):
            places[name].append(path.relative_to(ROOT))

    def are_twins(paths):
        """An instrument's driver and its emulator."""
        return sorted(path.parts[1] for path in paths) == ["emulators", "instruments"]

    twice = {name: paths for name, paths in places.items() if paths[1:] and not are_twins(paths)}
    assert {n: paths for n, paths in twice.items() if n[0] != "_" and n not in EXEMPT} == {}
