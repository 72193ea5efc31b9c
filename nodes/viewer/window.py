"""The viewer, without sockets: surfaces in, the user's requests out."""

import logging
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path

import cv2
import numpy as np

from lissom.nodes.viewer.controls import Command, Controls, Drag
from lissom.nodes.viewer.events import Closed, Event, Selected
from lissom.nodes.viewer.panel import Panel, caption
from lissom.nodes.viewer.stage import Stage
from lissom.stream.data import Array, Frame, Mesh, Surface
from lissom.stream.errors import LissomError
from lissom.stream.files.atomic import write_bytes
from lissom.stream.files.ply import write_ply
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering import guides, style
from lissom.stream.rendering.framing import Bounds, Orbit
from lissom.stream.rendering.paint import paint

log = logging.getLogger(__name__)

SIZE = (1200, 600)
_NOTICE_S = 4.0
_SMALLEST_REGION_PX = 32


class Window:
    """Opens at once, or raises LissomError. Call `poll` often, from the main thread: nothing is drawn without it.

    Holding the stream while `paused` is the caller's job. A `playback` window steps backwards too, and takes no region.
    """

    def __init__(self, camera: Camera, *, title: str = "Lissom", playback: bool = False) -> None:
        self._source_size = (camera.width, camera.height)
        self._controls = Controls(playback, lambda point: self._panel.on_picture(point))
        self._stage = Stage(title, SIZE, self._controls)
        self._panel = Panel(self._source_size, self._stage.size)
        self._bounds, self._arrows = Bounds(), guides.Arrows()
        self._image: Array | None = None
        self._surface: Surface | None = None
        self._last_mesh: Mesh | None = None
        self._rate_fps = 0.0
        self._notice, self._notice_until_s = "", 0.0
        self._changed = True

    @property
    def paused(self) -> bool:
        return self._controls.paused

    def show(self, frame: Frame | None, surface: Surface, rate_fps: float) -> None:
        """Set what the next poll draws. `frame` is the surface's own; without it, vertex colours stand in."""
        if surface.mesh is not None or (self._surface and self._surface.segment != surface.segment):
            self._last_mesh = surface.mesh
        self._image = None if frame is None else frame.image
        self._surface, self._rate_fps, self._changed = surface, rate_fps, True

    def notify(self, text: str) -> None:
        """Show a line in place of the hint for a few seconds."""
        self._notice, self._notice_until_s, self._changed = text, time.monotonic() + _NOTICE_S, True

    def poll(self) -> list[Event]:
        """Draw if anything changed, and return what the user has asked for since the last call. Never waits."""
        if self._notice and time.monotonic() > self._notice_until_s:
            self.notify("")
        self._compose()
        is_open = self._stage.poll()
        requests, self._controls.requests = self._controls.requests, []
        events: list[Event] = []
        for request in requests:
            if isinstance(request, str):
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

    def _compose(self) -> None:
        if self._panel.window_size != self._stage.size:
            self._panel, self._changed = Panel(self._source_size, self._stage.size), True
        if not (self._changed or self._controls.touched):
            return
        self._changed = self._controls.touched = False
        panel = self._panel.draw(self._image, self._surface, self._rate_fps, self._notice, self._controls)
        self._stage.card("panel", panel, 0, 0)

        width, height = max(self._stage.size[0] - self._panel.width, 1), self._stage.size[1]
        if self._surface is not None and self._last_mesh is not None:
            self._stage.hide("caption")
            self._compose_surface(self._surface, self._last_mesh, (width, height))
        else:
            self._stage.hide("floor", "plain", "textured", "arrows")
            text = caption("No surface yet")
            self._stage.card("caption", text, self._panel.width + (width - text.shape[1]) // 2, height // 2 - 18)

    def _compose_surface(self, surface: Surface, mesh: Mesh, size: tuple[int, int]) -> None:
        stage, bounds, controls = self._stage, self._bounds, self._controls
        bounds.follow(surface)

        def placed(points: Array) -> Array:
            return np.add(controls.orbit.project(points, bounds, size), (self._panel.width, 0, 0))

        # After a loss the last shape stays as a ghost, so that the user sees what to bring back into view.
        stale = surface.mesh is None
        colors, positions = paint(mesh, self._image, controls.mode, bounds, stale=stale), placed(mesh.points)
        stage.colored("plain", positions, colors.plain, colors.colors)
        if colors.texture is None:
            stage.hide("textured")
        else:
            stage.textured("textured", positions, colors.textured, mesh.pixels, colors.texture)
        floor, shades = guides.floor(bounds)
        stage.lines("floor", placed(floor), shades)
        if controls.arrows and not stale:
            stage.lines("arrows", placed(self._arrows.lines(surface, mesh, bounds)), np.array(style.INK))
        else:
            stage.hide("arrows")

    def _select(self, drag: Drag) -> list[Event]:
        left, top, right, bottom = self._panel.region(drag)
        if min(right - left, bottom - top) < _SMALLEST_REGION_PX:
            self.notify("To track a region, drag a larger rectangle round it.")
            return []
        mask = np.zeros(self._source_size[::-1], bool)
        mask[top:bottom, left:right] = True
        self.notify(f"New region: {left},{top},{right - left},{bottom - top}")
        return [Selected(mask)]

    def _carry_out(self, command: Command) -> None:
        mesh = self._surface.mesh if self._surface else None
        if command == "reset":
            self._controls.orbit, self._changed = Orbit(), True
            if self._surface:
                self._bounds.follow(self._surface, at_once=True)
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
