"""Rigs, procedures, the runner and the session file."""

from .batch import load_entries
from .bench import Bench
from .calibrating import prepare_simulation
from .files import analyze_files
from .jobs import Job, recipe
from .publishing import export, publication_of, report
from .rig import Rig
from .runner import Runner
from .sample import Sample
from .session import Session
from .simulation import simulated_rig

__all__ = [
    "Bench",
    "Job",
    "Rig",
    "Runner",
    "Sample",
    "Session",
    "analyze_files",
    "export",
    "load_entries",
    "prepare_simulation",
    "publication_of",
    "recipe",
    "report",
    "simulated_rig",
]
