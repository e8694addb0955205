"""Forward models of the absorption edge, and the explanation of a measured one."""

from .edge_fit import EdgeParameters
from .explanation import explain
from .sweep import evaluate
from .views import explanation_plots, what_if

__all__ = ["EdgeParameters", "evaluate", "explain", "explanation_plots", "what_if"]
