"""The map and the what-if panel, as views that follow the session."""

from collections.abc import Callable
from pathlib import Path

from ...acquisition.outcomes import map_of
from ...analysis import Result
from ...analysis.maps import MapResult
from ...formats import ReadOptions
from ..scene import Follower, Scene
from ..tools.map_view import MapView
from ..tools.what_if import WhatIfPanel
from ..widgets import column
from .page import Page


def _map(scene: Scene) -> MapResult | None:
    runs = (scene.run, *(run for run in reversed(scene.session.runs) if not run.excluded))
    run = next((run for run in runs if run and run.start.procedure == "map"), None)
    return map_of(scene.session, run) if run else None


class MapPage(Page):
    """A map from a file stays until the session's own map is asked for."""

    def __init__(self, follower: Follower) -> None:
        super().__init__(follower)
        self.view = MapView()
        self.from_file = False
        self.setLayout(column(self.view))
        follower.keeper.replaced.connect(self.follow_session)

    def open_file(self, path: Path, options: ReadOptions | None) -> None:
        self.from_file = True
        self.view.open_file(path, options)

    def follow_session(self) -> None:
        self.from_file = False

    def request(self) -> Callable[[Scene], MapResult | None]:
        return (lambda _: None) if self.from_file else _map

    def display(self, found: MapResult | None) -> None:
        if not self.from_file:
            self.view.set_map(found)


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
            return (session, state, scene.focus.spot, scene.focus.route), scene.result

        return stamped

    def display(self, found: tuple[object, Result]) -> None:
        if found[0] != self._shown:
            self._shown = found[0]
            self.panel.set_result(found[1])
