"""Keys and the mouse."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from lissom.nodes.viewer.events import Closed, Paused, Sought, Stepped
from lissom.nodes.viewer.layout import MODE_KEYS, Layout, Point
from lissom.nodes.viewer.requests import Click, Command, Drag, Length, Request
from lissom.stream.rendering.colouring import Mode
from lissom.stream.rendering.framing import Orbit

_RELEASE, _PRESS = 0, 1
_LEFT_BUTTON, _SHIFT = 0, 1
_ESCAPE, _BACKSPACE, _RIGHT, _LEFT, _F1 = 256, 259, 262, 263, 290
_ENTER, _KEYPAD = (257, 335), 320
_DEG_PER_PX = 0.35
_CLICK_PX = 3
"""A press that moves no further than this before its release is a click."""
_LONGEST_ENTRY = 10

_MODES: dict[int, Mode] = {ord(key): mode for mode, key in MODE_KEYS.items()}
_MODES |= {ord(str(number)): mode for number, mode in enumerate(MODE_KEYS, 1)}
_COMMANDS: dict[int, Command] = {
    ord("R"): "reset",
    ord("S"): "screenshot",
    ord("M"): "save mesh",
    ord("F"): "full screen",
    ord("P"): "save points",
    ord("X"): "clear points",
    ord("Z"): "zero",
}
_LIVE_COMMANDS: dict[int, Command] = {_BACKSPACE: "restart", ord("O"): "record"}
_TYPED = {code: sign for at, sign in enumerate("0123456789.") for code in (ord(sign), _KEYPAD + at)} | {ord(","): "."}


@dataclass
class Controls:
    """Turns input into the state of the view, and into requests that the window carries out after each poll."""

    layout: Layout
    has_map: bool = False
    show_map: bool = False
    mode: Mode = "texture"
    arrows: bool = False
    help: bool = False
    paused: bool = False
    orbit: Orbit = field(default_factory=Orbit)
    drag: Drag | None = None
    entry: str | None = None
    """What has been typed of a known length, while the window asks for one."""
    requests: list[Request] = field(default_factory=list)
    touched: bool = False
    """Set by any input that changes what is shown."""
    _cursor: Point = (0.0, 0.0)
    _pressed: Point | None = None
    """Where the button went down, while that may still be a click."""
    _grip: Literal["turn", "pan", "seek"] | None = None

    @property
    def playback(self) -> bool:
        return self.layout.frames > 0

    def key(self, key: int, action: int, mods: int) -> None:
        if action == _RELEASE:
            return
        self.touched = True
        if self.entry is not None:
            self._type(self.entry, key)
        elif key == _RIGHT or (key == _LEFT and self.playback):
            self._pause(True)
            self.requests.append(Stepped(1 if key == _RIGHT else -1))
        elif action != _PRESS:
            return
        elif key in _MODES:
            self.mode = _MODES[key]
        elif key in _COMMANDS:
            self.requests.append(_COMMANDS[key])
        elif key in _LIVE_COMMANDS and not self.playback:
            self.requests.append(_LIVE_COMMANDS[key])
        elif key == ord("L"):
            self.entry = ""
            self.requests.append("ask length")
        elif key == ord("G") and self.has_map:
            self.show_map = not self.show_map
        elif key == ord("G"):
            self.requests.append("no map")
        elif key == ord("A"):
            self.arrows = not self.arrows
        elif key == ord(" "):
            self._pause(not self.paused)
        elif key in (ord("H"), _F1):
            self.help = not self.help
        elif key == _ESCAPE and (self.help or self.drag):
            self.help, self.drag, self._pressed = False, None, None
        elif key in (ord("Q"), _ESCAPE):
            self.requests.append(Closed())

    def button(self, button: int, action: int, mods: int) -> None:
        self.touched = True
        if action == _RELEASE:
            if request := Click(self._pressed) if self._pressed else self.drag:
                self.requests.append(request)
            self.drag = self._grip = self._pressed = None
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
            self.drag, self._pressed = Drag(self._cursor, self._cursor), self._cursor
        else:
            self._grip, self._pressed = "turn", self._cursor

    def move(self, x: float, y: float) -> None:
        right, down = x - self._cursor[0], y - self._cursor[1]
        self._cursor = (x, y)
        if self._pressed:
            if math.dist(self._pressed, self._cursor) <= _CLICK_PX:
                return
            self._pressed = None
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

    def _type(self, entry: str, key: int) -> None:
        if key in _ENTER:
            self.requests.append(Length(entry))
        entry = entry[:-1] if key == _BACKSPACE else (entry + _TYPED.get(key, ""))[:_LONGEST_ENTRY]
        self.entry = None if key in (*_ENTER, _ESCAPE) else entry

    def _pause(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            self.requests.append(Paused(paused))
