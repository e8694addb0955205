"""Rigs, procedures, the runner and the session file."""

from .hardware.bench import Bench
from .hardware.rig import Rig
from .hardware.simulation import simulated_rig
from .recording.sample import Sample
from .recording.session import Session
from .results.batch import load_entries
from .results.files import analyze_files
from .results.publishing import export, publication_of, report
from .running.calibrating import prepare_simulation
from .running.jobs import Job, recipe
from .running.runner import Runner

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
