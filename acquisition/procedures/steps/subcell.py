"""Runs on one subcell of a tandem."""

from typing import Any

from ....analysis import Measurement
from ...base.settings import setting
from ...recording.derive import Route
from ..context import Context


def subcell_setting(help_: str) -> Any:
    return setting("", "Subcell", "", help_)


def known_so_far(context: Context, route: Route, *, whole_stack: bool = False) -> Measurement:
    """What the session holds of the run's own subcell, or of its stack if it has one."""
    session, run = context.session, context.run
    subcell = run.conditions.subcell
    if whole_stack and len(session.subcells(run.start.spot)) > 1:
        subcell = ""
    return session.measurement(run.start.spot, route, subcell=subcell)
