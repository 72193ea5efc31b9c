"""What the tracker tells the solver."""

from dataclasses import dataclass

from lissom.stream.data import Array
from lissom.stream.geometry.grid import Grid

PIXELS_PER_CELL = 20
"""The working resolution: a keyframe is resampled to this many pixels along a cell of its grid."""
BLOCKS_PER_CELL = 5
"""The resolution at which flow is measured and visibility is judged."""
KEYFRAMES_KEPT = 8
"""How many keyframes the tracker can return to after a loss, and so how many the solver remembers."""


@dataclass(frozen=True, eq=False)
class Keyframe:
    """The geometry of a keyframe. Its source pixels are the coordinates of the surface."""

    index: int
    grid: Grid
    region: Array
    """A uint8 raster of the grid at the working resolution, 255 on the surface."""


@dataclass(frozen=True, eq=False)
class Match:
    """Where the points of a keyframe are in one frame. Rasters have BLOCKS_PER_CELL pixels a cell."""

    keyframe: Keyframe
    control: Array
    """(size, 2): the spline from the keyframe's source pixels to the frame's."""
    seen: Array
    """A float32 raster from 0 to 1: the frame shows this part of the surface."""
    evidence: Array
    """A float32 raster from 0 to 1: it is seen, and has the texture that pins the spline down."""
    colors: Array
    """A uint8 RGB raster of the frame."""


@dataclass(frozen=True, eq=False)
class Warp:
    """The tracker's answer for one frame. It carries its keyframe, so a solver can start from any of them."""

    index: int
    time_s: float
    segment: int
    match: Match | None = None
    """None while the surface is lost, or has not been found yet."""
    lost: bool = False
    successor: Keyframe | None = None
    """Set when this frame becomes the next keyframe."""

    def check(self) -> None:
        """Raise ValueError if the arrays do not have the shapes that the grids promise."""
        if (match := self.match) is not None:
            grid = match.keyframe.grid
            blocks = (grid.rows * BLOCKS_PER_CELL, grid.columns * BLOCKS_PER_CELL)
            shapes = [a.shape for a in (match.control, match.seen, match.evidence, match.colors)]
            keyframes = filter(None, (match.keyframe, self.successor))
            if shapes != [(grid.size, 2), blocks, blocks, (*blocks, 3)] or not all(map(_is_sound, keyframes)):
                raise ValueError("the warp's arrays do not match its grid")


def _is_sound(keyframe: Keyframe) -> bool:
    grid = keyframe.grid
    shape = (grid.rows * PIXELS_PER_CELL, grid.columns * PIXELS_PER_CELL)
    return min(grid.rows, grid.columns) > 0 and grid.step > 0 and keyframe.region.shape == shape
