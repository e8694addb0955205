"""requirements.py [--lowest] [EXTRA ...]: what pyproject.toml depends on, one on each line."""

import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
extras = [project["optional-dependencies"][name] for name in sys.argv[1:] if name != "--lowest"]
for requirement in project["dependencies"] + [line for extra in extras for line in extra]:
    print(requirement.replace(">=", "==", 1) if "--lowest" in sys.argv else requirement)
