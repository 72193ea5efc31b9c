"""What keys and the mouse ask of the window. Events pass through it to whoever feeds it."""

from dataclasses import dataclass
from typing import Literal

from lissom.nodes.viewer.events import Event
from lissom.nodes.viewer.layout import Point

Command = Literal[
    "reset", "restart", "screenshot", "save mesh", "full screen", "record",
    "save points", "clear points", "ask length", "zero", "no map",
]  # fmt: skip


@dataclass(frozen=True)
class Drag:
    """A rectangle dragged on the camera's picture, in window pixels."""

    start: Point
    end: Point


@dataclass(frozen=True)
class Click:
    point: Point


@dataclass(frozen=True)
class Length:
    """What the user typed as the known length, in millimetres."""

    text: str


Request = Event | Command | Drag | Click | Length
