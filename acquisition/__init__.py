"""Rigs, procedures, the runner and the session file."""

from .bench import Bench
from .files import analyze_files
from .jobs import Job, recipe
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
    "recipe",
    "simulated_rig",
]
