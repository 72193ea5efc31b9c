"""The viewer, without sockets: surfaces in, the user's requests out."""

import time
from collections.abc import Sequence

import cv2

from lissom.nodes.viewer.actions import Actions
from lissom.nodes.viewer.composer import Composer
from lissom.nodes.viewer.controls import Controls
from lissom.nodes.viewer.events import Closed, Event
from lissom.nodes.viewer.layout import Layout
from lissom.nodes.viewer.maps import Map, Maps
from lissom.nodes.viewer.picks import Picks
from lissom.nodes.viewer.shown import Shown, Take
from lissom.nodes.viewer.stage import Stage
from lissom.stream.data import Array, Frame, Status, Surface
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering.sketch import Sketcher

SIZE = (1200, 600)
_NOTICE_S = 4.0
_CORE_SHARE, _ENDOSCOPE_CORE_SHARE, _SPARING_CORE_SHARE = 0.5, 0.3, 0.15
"""How much of one core drawing may take from a pipeline, from an endoscope's, and from one that is dropping frames."""
_LONGEST_REST_S = 0.25


class Window:
    """Opens at once, or raises LissomError. Call `poll` often, from the main thread: nothing is drawn without it.

    Holding the stream while `paused` is the caller's job. Given the status of every frame as `playback`, the window has
    a timeline, steps backwards too, and takes no region. `maps` are an endoscope's.
    """

    def __init__(
        self,
        camera: Camera,
        *,
        title: str = "Lissom",
        playback: Sequence[Status] = (),
        focal_guessed: bool = False,
        maps: Maps | None = None,
        show_map: bool = False,
    ) -> None:
        layout = Layout((camera.width, camera.height), SIZE, len(playback))
        self._controls = Controls(layout, has_map=maps is not None, show_map=show_map and maps is not None)
        self._stage = Stage(title, SIZE, self._controls)
        self._shown, self._picks, self._maps = Shown(), Picks(), maps
        self._composer = Composer(self._stage, camera, playback, focal_guessed)
        self._actions = Actions(self._controls, self._shown, self._picks, self._composer, self._stage, self.capture)
        self.sparing = False
        """Set it while the pipeline needs more of the cores."""
        self._sketcher = Sketcher()
        self._sketched: Surface | None = None
        """A surface is sketched only when it comes to be drawn, which most surfaces of a fast stream never do."""
        self._map: Map | None = None
        self._rested_s = self._notice_until_s = 0.0
        self._changed = True

    @property
    def paused(self) -> bool:
        return self._controls.paused

    def show(self, frame: Frame | None, surface: Surface, rate_fps: float) -> None:
        """Set what the next poll draws. `frame` is the surface's own; without it, vertex colours stand in."""
        shown = self._shown
        if surface.mesh is not None:
            shown.solid = surface
        elif shown.solid and shown.solid.segment != surface.segment:
            shown.solid = None
        shown.image = None if frame is None else frame.image
        shown.surface, shown.rate_fps, self._changed = surface, rate_fps, True
        self._picks.follow(surface)

    def report(self, silence: str, take: Take | None) -> None:
        """Set what is missing, which makes the surface stale unless it is "", and what is being recorded."""
        shown = self._shown
        self._changed |= (silence, take) != (shown.silence, shown.take)
        shown.silence, shown.take = silence, take

    def notify(self, text: str) -> None:
        """Show a line in place of the hint for a few seconds."""
        self._shown.notice, self._notice_until_s, self._changed = text, time.monotonic() + _NOTICE_S, True

    def poll(self) -> list[Event]:
        """Draw if anything changed, and return what the user has asked for since the last call. Never waits.

        After drawing it rests for a while, in which a surface that is shown replaces the one before it unseen.
        """
        if self._shown.notice and time.monotonic() > self._notice_until_s:
            self.notify("")
        spent_s = time.thread_time()
        drawn = (self.paused or time.monotonic() >= self._rested_s) and self._compose()
        is_open = self._stage.poll()
        if drawn and not self._controls.playback:
            share = _SPARING_CORE_SHARE if self.sparing else _ENDOSCOPE_CORE_SHARE if self._maps else _CORE_SHARE
            rest_s = (time.thread_time() - spent_s) * (1 / share - 1)
            self._rested_s = time.monotonic() + min(rest_s, _LONGEST_REST_S)
        requests, self._controls.requests = self._controls.requests, []
        events: list[Event] = []
        for request in requests:
            event, notice = self._actions.carry_out(request)
            events += [event] if event else []
            self._changed = True
            if notice:
                self.notify(notice)
        return events if is_open else [*events, Closed()]

    def capture(self) -> Array:
        """The window's content without a notice: (height, width, 3) uint8, BGR."""
        self.notify("")
        self._compose()
        return cv2.cvtColor(self._stage.capture(), cv2.COLOR_RGB2BGR)

    def close(self) -> None:
        self._stage.close()

    def _compose(self) -> bool:
        """Bring the stage up to date. False if it already was."""
        controls, layout, shown = self._controls, self._controls.layout, self._shown
        if layout.window_size != self._stage.size:
            controls.layout, self._changed = Layout(layout.source_size, self._stage.size, layout.frames), True
        self._changed |= self._picks.along.has_caught_up()
        before = self._map
        self._map = self._maps.of(shown.surface.segment) if self._maps and controls.show_map and shown.surface else None
        if not (self._changed or controls.touched or (self._map and self._map.mesh) is not (before and before.mesh)):
            return False
        self._changed = controls.touched = False
        if shown.solid is not self._sketched:
            shown.sketch, self._sketched = self._sketcher.sketch(shown.solid) if shown.solid else None, shown.solid
        self._composer.compose(shown, controls, self._picks, self._map)
        return True
