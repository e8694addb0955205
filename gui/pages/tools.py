"""The map and the what-if panel, as views that follow the session."""

from collections.abc import Callable

from ...acquisition.recording.run import Run
from ...acquisition.results.outcomes import map_of
from ...analysis import Result
from ...analysis.maps import MapResult
from ..parts.widgets import column
from ..state.scene import Follower, Scene
from ..tools.map_view import MapView
from ..tools.what_if import WhatIfPanel
from .page import Page


def _map_run(scene: Scene) -> Run | None:
    runs = [r for r in scene.session.runs if not r.excluded and r.spot == scene.focus.spot]
    return next((r for r in (scene.run, *reversed(runs)) if r and r.start.procedure == "map"), None)


def _map_state(scene: Scene | None) -> object:
    """All that the session's map depends on."""
    if scene is None or (run := _map_run(scene)) is None:
        return None
    session = scene.session
    used = [source.excluded for source in session.history.sources]
    inputs = session.sample, used, run.calibration, run.conditions
    return run, run.outcome, len(run.steps_of("map")), inputs


class MapPage(Page):
    def __init__(self, follower: Follower) -> None:
        super().__init__(follower)
        self.view = MapView()
        self._shown: object = None
        self.setLayout(column(self.view))

    def request(self) -> Callable[[Scene], tuple[object, MapResult | None]]:
        shown = self._shown

        def if_changed(scene: Scene) -> tuple[object, MapResult | None]:
            with scene.session.lock:
                state, run = _map_state(scene), _map_run(scene)
            return state, map_of(scene.session, run) if run and state != shown else None

        return if_changed

    def display(self, found: tuple[object, MapResult | None]) -> None:
        if found[0] != self._shown:
            self._shown = found[0]
            self.view.set_map(found[1])


class WhatIfPage(Page):
    """Its fit is slow, so during a run it keeps the result that it has."""

    def __init__(self, follower: Follower) -> None:
        super().__init__(follower)
        self.panel = WhatIfPanel()
        self._shown: object = None
        self.setLayout(column(self.panel))

    def request(self) -> Callable[[Scene], tuple[object, Result]]:
        def stamped(scene: Scene) -> tuple[object, Result]:
            session = scene.session
            state = session.history.active or session.revision
            return (
                session,
                state,
                scene.focus.spot,
                scene.focus.route,
                scene.focus.run,
                scene.subcell,
            ), scene.result

        return stamped

    def display(self, found: tuple[object, Result]) -> None:
        if found[0] != self._shown:
            self._shown = found[0]
            self.panel.set_result(found[1])
