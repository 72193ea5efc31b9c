"""What the user asks of whoever feeds the window."""

from dataclasses import dataclass

from lissom.stream.data import Array


@dataclass(frozen=True)
class Closed:
    """The window was closed."""


@dataclass(frozen=True)
class Paused:
    """Hold the stream, or let it go on."""

    paused: bool


@dataclass(frozen=True)
class Stepped:
    """Move a held stream on by one frame. Only a playback window also asks for -1."""

    frames: int = 1


@dataclass(frozen=True)
class Sought:
    """Go to this frame. Only a playback window asks for it."""

    frame: int


@dataclass(frozen=True, eq=False)
class Selected:
    """Track this region from now on. If it marks nothing, look for a surface."""

    mask: Array
    """(height, width) bool, on the source's pixel grid."""


@dataclass(frozen=True)
class TakeToggled:
    """Start recording, or stop."""


Event = Closed | Paused | Stepped | Sought | Selected | TakeToggled
