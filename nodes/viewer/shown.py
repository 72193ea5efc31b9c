"""What the window has to show."""

from dataclasses import dataclass

from lissom.stream.data import Array, Surface
from lissom.stream.rendering.sketch import Sketch


@dataclass(frozen=True)
class Take:
    text: str = ""
    recording: bool = False
    """Frames really reach the file."""


@dataclass
class Shown:
    image: Array | None = None
    surface: Surface | None = None
    solid: Surface | None = None
    """The segment's latest surface that has a mesh. After a loss it stays, as a ghost of what to bring back."""
    sketch: Sketch | None = None
    """Of `solid`."""
    rate_fps: float = 0.0
    notice: str = ""
    silence: str = ""
    """What is missing, once the surface is stale."""
    take: Take | None = None
    """None where there is no recorder."""

    @property
    def current(self) -> Surface | None:
        """The surface, if it has a mesh and is not stale."""
        return self.surface if self.surface is self.solid and not self.silence else None
