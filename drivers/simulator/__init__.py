"""A physical model of the whole bench, against which the real drivers run."""

from .bench import SimulatedBench, Simulator
from .documents import Documents
from .faults import STATED, Faults
from .samples import SAMPLES, SampleCard

__all__ = ["SAMPLES", "STATED", "Documents", "Faults", "SampleCard", "SimulatedBench", "Simulator"]
