"""Prints a benchmark's figures, as JSON with --json."""

import json
import sys
from collections.abc import Mapping


def report(figures: Mapping[str, object]) -> None:
    if "--json" in sys.argv:
        print(json.dumps(figures))
        return
    for name, value in figures.items():
        print(f"{name:<40} {value:.4g}" if isinstance(value, float) else f"{name:<40} {value}")
