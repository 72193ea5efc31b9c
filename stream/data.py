"""What goes into the pipeline and what comes out of it."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

Array = NDArray[Any]
Status = Literal["waiting", "tracking", "lost", "dropped"]
Units = Literal["arbitrary", "m"]

TRUSTED = 0.5
"""From this confidence up, a vertex is seen in its frame and its shape is supported by the motion so far."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture of a source, as displayed: neither undistorted nor resized."""

    index: int
    """Counted from 0, dropped frames included."""
    time_s: float
    """The source's own timestamp, from its first frame."""
    image: Array
    """(height, width, 3) uint8, BGR."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles in the camera's frame: x right, y down, z forward."""

    points: Array
    """(n, 3) float32."""
    normals: Array
    """(n, 3) float32, of unit length, facing the camera."""
    colors: Array
    """(n, 3) uint8, RGB."""
    pixels: Array
    """(n, 2) float32: where each vertex is in the source frame. Pixel centres are integers."""
    confidence: Array
    """(n,) float32, from 0 to 1; see TRUSTED."""
    ids: Array
    """(n,) uint32: a material point keeps its id within a segment."""
    triangles: Array
    """(m, 3) int32, counter-clockwise as the camera sees them."""
    pieces: Array | None = None
    """(n,) uint16: the number of the piece that each vertex lies on. None means that all lie on piece 0."""
    at_rest: Array | None = None
    """(n,) bool, from an endoscope: the tissue here is where the map should have it, and is not being pulled."""


@dataclass(frozen=True, eq=False)
class Surface:
    """The answer for one frame."""

    index: int
    time_s: float
    status: Status
    segment: int
    """Counts fresh starts. Scale and ids hold within a segment."""
    keyframe: int
    """The index of the frame that this one was tracked against, or -1."""
    mesh: Mesh | None = None
    """Present exactly when the status is `tracking`."""
    outline: Array | None = None
    """(n, 2) float32: the tracked region's polygon in source pixels, known also while `waiting`."""
    hint: str = ""
    """What the user can do to get a surface, or a better one."""
    pose: Array | None = None
    """(4, 4) float64: from the camera's frame to the segment's world frame, in the mesh's units. None if unknown."""
    units: Units = "arbitrary"
    """Of the mesh and the pose. They are metres only in the segment whose scale a given distance has set."""
