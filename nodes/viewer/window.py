"""The viewer, without sockets: surfaces in, the user's requests out."""

import logging
import time
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

import cv2
import numpy as np

from lissom.nodes.viewer.controls import Command, Controls, Drag
from lissom.nodes.viewer.events import Closed, Event, Selected
from lissom.nodes.viewer.layout import Layout
from lissom.nodes.viewer.model import Model
from lissom.nodes.viewer.panel import draw_panel
from lissom.nodes.viewer.stage import Stage
from lissom.stream.data import Array, Frame, Status, Surface
from lissom.stream.errors import LissomError
from lissom.stream.files.atomic import write_bytes
from lissom.stream.files.ply import write_ply
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering.framing import Orbit
from lissom.stream.rendering.sketch import Sketch, Sketcher

log = logging.getLogger(__name__)

SIZE = (1200, 600)
_NOTICE_S = 4.0
_SMALLEST_REGION_PX = 32
_CORE_SHARE, _SPARING_CORE_SHARE = 0.5, 0.15
"""How much of one core drawing may take from a running pipeline, and from one that is dropping frames."""
_LONGEST_REST_S = 0.25


class Window:
    """Opens at once, or raises LissomError. Call `poll` often, from the main thread: nothing is drawn without it.

    Holding the stream while `paused` is the caller's job. Given the status of every frame as `playback`, the window has
    a timeline, steps backwards too, and takes no region.
    """

    def __init__(self, camera: Camera, *, title: str = "Lissom", playback: Sequence[Status] = ()) -> None:
        self._playback = playback
        self._controls = Controls(Layout((camera.width, camera.height), SIZE, len(playback)))
        self._stage = Stage(title, SIZE, self._controls)
        self._model = Model(self._stage)
        self.sparing = False
        """Set it while the pipeline needs more of the cores."""
        self._rested_s = 0.0
        self._image: Array | None = None
        self._surface: Surface | None = None
        self._sketcher = Sketcher()
        self._sketch: Sketch | None = None
        self._unsketched: Surface | None = None
        """Replaces the sketch if it comes to be drawn, which most surfaces of a fast stream never do."""
        self._rate_fps = 0.0
        self._notice, self._notice_until_s = "", 0.0
        self._changed = True

    @property
    def paused(self) -> bool:
        return self._controls.paused

    def show(self, frame: Frame | None, surface: Surface, rate_fps: float) -> None:
        """Set what the next poll draws. `frame` is the surface's own; without it, vertex colours stand in."""
        if surface.mesh is not None or (self._surface and self._surface.segment != surface.segment):
            self._unsketched = surface
        self._image = None if frame is None else frame.image
        self._surface, self._rate_fps, self._changed = surface, rate_fps, True

    def notify(self, text: str) -> None:
        """Show a line in place of the hint for a few seconds."""
        self._notice, self._notice_until_s, self._changed = text, time.monotonic() + _NOTICE_S, True

    def poll(self) -> list[Event]:
        """Draw if anything changed, and return what the user has asked for since the last call. Never waits.

        After drawing it rests for a while, in which a surface that is shown replaces the one before it unseen.
        """
        if self._notice and time.monotonic() > self._notice_until_s:
            self.notify("")
        spent_s = time.process_time()
        drawn = (self.paused or time.monotonic() >= self._rested_s) and self._compose()
        is_open = self._stage.poll()
        if drawn and not self._playback:
            share = _SPARING_CORE_SHARE if self.sparing else _CORE_SHARE
            rest_s = (time.process_time() - spent_s) * (1 / share - 1)
            self._rested_s = time.monotonic() + min(rest_s, _LONGEST_REST_S)
        requests, self._controls.requests = self._controls.requests, []
        events: list[Event] = []
        for request in requests:
            if request == "restart":
                events += self._restart()
            elif isinstance(request, str):
                self._carry_out(request)
            elif isinstance(request, Drag):
                events += self._select(request)
            else:
                events.append(request)
        return events if is_open else [*events, Closed()]

    def capture(self) -> Array:
        """The window's content: (height, width, 3) uint8, BGR."""
        self._compose()
        return cv2.cvtColor(self._stage.capture(), cv2.COLOR_RGB2BGR)

    def close(self) -> None:
        self._stage.close()

    def _compose(self) -> bool:
        """Bring the stage up to date. False if it already was."""
        controls, layout = self._controls, self._controls.layout
        if layout.window_size != self._stage.size:
            controls.layout, self._changed = Layout(layout.source_size, self._stage.size, layout.frames), True
        if not (self._changed or controls.touched):
            return False
        self._changed = controls.touched = False
        if self._unsketched:
            self._sketch, self._unsketched = self._sketcher.sketch(self._unsketched), None
        shown = (self._image, self._surface, self._sketch)
        panel = draw_panel(controls, *shown, self._rate_fps, self._notice, self._playback)
        self._stage.card("panel", panel, 0, 0)
        self._model.draw(controls, *shown)
        return True

    def _select(self, drag: Drag) -> list[Event]:
        layout = self._controls.layout
        region = layout.region(drag.start, drag.end)
        if min(region.width, region.height) < _SMALLEST_REGION_PX:
            self.notify("To track a region, drag a larger rectangle round it.")
            return []
        mask = np.zeros(layout.source_size[::-1], bool)
        mask[region.area] = True
        self.notify("New region: {},{},{},{}".format(*region))
        return [Selected(mask)]

    def _restart(self) -> list[Event]:
        """Forget the shape, and begin again on the region as it now lies in the picture."""
        mask = np.zeros(self._controls.layout.source_size[::-1], np.uint8)
        if self._surface and (outline := self._surface.outline) is not None and len(outline):
            cv2.fillPoly(mask, [np.nan_to_num(outline).clip(-1e5, 1e5).round().astype(np.int32)], (1,))
        if mask.sum() < _SMALLEST_REGION_PX**2:
            self.notify("There is no region to start afresh on. Drag a rectangle round one.")
            return []
        self.notify("Starting afresh.")
        return [Selected(mask.view(bool))]

    def _carry_out(self, command: Command) -> None:
        mesh = self._surface.mesh if self._surface else None
        if command == "reset":
            self._controls.orbit, self._changed = Orbit(), True
            if self._surface:
                self._model.bounds.follow(self._surface, at_once=True)
        elif command == "full screen":
            self._stage.toggle_full_screen()
        elif command == "screenshot":
            self.notify("")
            self._save(".png", lambda path: write_bytes(path, cv2.imencode(".png", self.capture())[1].tobytes()))
        elif mesh is None:
            self.notify("There is no surface to save in this frame.")
        else:
            self._save(".ply", lambda path: write_ply(path, mesh))

    def _save(self, suffix: str, write: Callable[[Path], object]) -> None:
        """Write a new file in the working folder. A failure is reported, and the run goes on."""
        stem = f"lissom-{self._surface.index if self._surface else 0:06d}"
        paths = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{suffix}") for number in count(1))
        try:
            write(path := next(path for path in paths if not path.exists()))
        except (OSError, LissomError) as error:
            self.notify(f"Not saved: {error.cause if isinstance(error, LissomError) else error.strerror}")
            log.warning("%s", self._notice)
        else:
            self.notify(f"Saved {path}")
            log.info("Saved %s", path.resolve())
