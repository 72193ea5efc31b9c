"""Keys and the mouse."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from lissom.nodes.viewer.events import Closed, Event, Paused, Sought, Stepped
from lissom.nodes.viewer.layout import Layout, Point
from lissom.stream.rendering.framing import Orbit
from lissom.stream.rendering.paint import Mode

Command = Literal["reset", "restart", "screenshot", "save mesh", "full screen"]

_RELEASE, _PRESS = 0, 1
_LEFT_BUTTON, _SHIFT = 0, 1
_ESCAPE, _BACKSPACE, _RIGHT, _LEFT, _F1 = 256, 259, 262, 263, 290
_DEG_PER_PX = 0.35

_MODES: dict[int, Mode] = {ord("T"): "texture", ord("D"): "depth", ord("N"): "normals", ord("C"): "confidence"}
_MODES |= {ord(str(number)): mode for number, mode in enumerate(_MODES.values(), 1)}
_COMMANDS: dict[int, Command] = {
    ord("R"): "reset",
    ord("S"): "screenshot",
    ord("M"): "save mesh",
    ord("F"): "full screen",
}


@dataclass(frozen=True)
class Drag:
    """A rectangle dragged on the camera's picture, in window pixels."""

    start: Point
    end: Point


@dataclass
class Controls:
    """Turns input into the state of the view, and into requests that the window carries out after each poll."""

    layout: Layout
    mode: Mode = "texture"
    arrows: bool = False
    help: bool = False
    paused: bool = False
    orbit: Orbit = field(default_factory=Orbit)
    drag: Drag | None = None
    requests: list[Event | Command | Drag] = field(default_factory=list)
    touched: bool = False
    """Set by any input that changes what is shown."""
    _cursor: Point = (0.0, 0.0)
    _grip: Literal["turn", "pan", "seek"] | None = None

    @property
    def playback(self) -> bool:
        return self.layout.frames > 0

    def help_rows(self) -> list[tuple[str, str]]:
        return [
            ("T  D  N  C", "colour by texture, depth, normals, confidence"),
            ("A", "normal arrows"),
            ("Space", "pause, go on"),
            ("Right, Left", "step forward, back") if self.playback else ("Right", "step one frame"),
            ("R", "reset the view"),
            *([] if self.playback else [("Backspace", "forget the shape and start afresh")]),
            ("S", "save a screenshot"),
            ("M", "save the mesh"),
            ("F", "full screen"),
            ("H", "this help"),
            ("Q, Esc", "close"),
            ("Drag", "turn the surface; with Shift, move it"),
            ("Wheel", "zoom"),
            ("Click timeline", "go to that frame") if self.playback else ("Drag on video", "track that region"),
        ]

    def key(self, key: int, action: int, mods: int) -> None:
        if action == _RELEASE:
            return
        self.touched = True
        if key == _RIGHT or (key == _LEFT and self.playback):
            self._pause(True)
            self.requests.append(Stepped(1 if key == _RIGHT else -1))
        elif action != _PRESS:
            return
        elif key in _MODES:
            self.mode = _MODES[key]
        elif key in _COMMANDS:
            self.requests.append(_COMMANDS[key])
        elif key == _BACKSPACE and not self.playback:
            self.requests.append("restart")
        elif key == ord("A"):
            self.arrows = not self.arrows
        elif key == ord(" "):
            self._pause(not self.paused)
        elif key in (ord("H"), _F1):
            self.help = not self.help
        elif key == _ESCAPE and (self.help or self.drag):
            self.help, self.drag = False, None
        elif key in (ord("Q"), _ESCAPE):
            self.requests.append(Closed())

    def button(self, button: int, action: int, mods: int) -> None:
        self.touched = True
        if action == _RELEASE:
            if self.drag:
                self.requests.append(self.drag)
            self.drag = self._grip = None
        elif button != _LEFT_BUTTON or mods & _SHIFT:
            self._grip = "pan"
        elif self.help:
            self._grip = "turn"
        elif clicked := [mode for mode, box in self.layout.buttons.items() if box.holds(self._cursor)]:
            self.mode = clicked[0]
        elif self.layout.timeline.holds(self._cursor):
            self._grip = "seek"
            self._pause(True)
            self.move(*self._cursor)
        elif self.layout.picture.holds(self._cursor) and not self.playback:
            self.drag = Drag(self._cursor, self._cursor)
        else:
            self._grip = "turn"

    def move(self, x: float, y: float) -> None:
        right, down = x - self._cursor[0], y - self._cursor[1]
        self._cursor = (x, y)
        self.touched |= bool(self.drag or self._grip)
        if self.drag:
            self.drag = Drag(self.drag.start, self._cursor)
        elif self._grip == "seek":
            self.requests.append(Sought(self.layout.frame_at(x)))
        elif self._grip == "pan":
            self.orbit.pan_px = (self.orbit.pan_px[0] + right, self.orbit.pan_px[1] + down)
        elif self._grip == "turn":
            self.orbit.yaw_deg -= _DEG_PER_PX * right
            self.orbit.pitch_deg = float(np.clip(self.orbit.pitch_deg + _DEG_PER_PX * down, -90, 90))

    def scroll(self, x: float, y: float) -> None:
        self.touched = True
        self.orbit.zoom = float(np.clip(self.orbit.zoom * 1.12**y, 0.2, 20))

    def _pause(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            self.requests.append(Paused(paused))
