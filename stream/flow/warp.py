"""What the tracker tells the solver."""

from dataclasses import dataclass

from lissom.stream.data import Array
from lissom.stream.geometry.grid import Grid

PIXELS_PER_CELL = 20
"""The working resolution: a keyframe is resampled to this many pixels along a cell of its grid."""
BLOCKS_PER_CELL = 5
"""The resolution at which flow is measured and visibility is judged."""
LAST_PIECE = 65535
"""A mesh holds the numbers of its pieces in 16 bits."""


@dataclass(frozen=True, eq=False)
class Keyframe:
    """The geometry of a keyframe. Its source pixels are the coordinates of the surface."""

    index: int
    grid: Grid
    region: Array
    """A uint8 raster of the grid at the working resolution, 255 on the surface."""
    number: int = 0
    """It tells a tracker's keyframes apart, since several can be laid on one frame."""
    piece: int = 0
    cut_from: int | None = None
    """The number of the keyframe, on the same frame, that this one replaces: after a tear, or a rough mark."""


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
    successor: Keyframe | None = None
    """Set when this frame becomes the piece's next keyframe."""


@dataclass(frozen=True, eq=False)
class WorkingPicture:
    """An endoscope's frame, undistorted and reduced. Its fields have a value for each block; see `geometry.fields`."""

    contrast: Array
    """(height, width) uint8: its texture, with 0 where there is no tissue to track."""
    colors: Array
    """uint8 RGB, at half the size."""
    flow: Array | None = None
    """The field of where the last picture's samples are in this one, roughly."""
    region: Array | None = None
    """A bool field of the tissue that the user has marked in it."""

    def is_sound(self) -> bool:
        if self.contrast.ndim != 2 or self.contrast.dtype != "uint8" or self.colors.dtype != "uint8":
            return False
        height, width = self.contrast.shape
        blocks = (height * BLOCKS_PER_CELL // PIXELS_PER_CELL, width * BLOCKS_PER_CELL // PIXELS_PER_CELL)
        flowing = self.flow is None or (self.flow.shape == (*blocks, 2) and self.flow.dtype == "float32")
        marked = self.region is None or self.region.shape == blocks
        return self.colors.shape == (height // 2, width // 2, 3) and flowing and marked


@dataclass(frozen=True, eq=False)
class Warp:
    """The tracker's answer for one frame. It carries its keyframes, so a solver can start from any warp."""

    index: int
    time_s: float
    segment: int
    matches: tuple[Match, ...] = ()
    """One for each piece that is seen. There is none while the surface is lost, or has not been found yet."""
    lost: bool = False
    kept: tuple[int, ...] = ()
    """The numbers of the keyframes that later warps may still refer to."""
    picture: WorkingPicture | None = None
    """In place of matches, from an endoscope that shows tissue: the solver matches it densely."""

    def check(self) -> None:
        """Raise ValueError if the arrays do not have the shapes that the grids promise."""
        if self.picture and not self.picture.is_sound():
            raise ValueError("the working picture's arrays do not match")
        for match in self.matches:
            grid = match.keyframe.grid
            blocks = (grid.rows * BLOCKS_PER_CELL, grid.columns * BLOCKS_PER_CELL)
            shapes = [a.shape for a in (match.control, match.seen, match.evidence, match.colors)]
            keyframes = filter(None, (match.keyframe, match.successor))
            if shapes != [(grid.size, 2), blocks, blocks, (*blocks, 3)] or not all(map(_is_sound, keyframes)):
                raise ValueError("the warp's arrays do not match its grid")


def _is_sound(keyframe: Keyframe) -> bool:
    grid = keyframe.grid
    shape = (grid.rows * PIXELS_PER_CELL, grid.columns * PIXELS_PER_CELL)
    sized = min(grid.rows, grid.columns) > 0 and grid.step > 0 and keyframe.region.shape == shape
    return sized and 0 <= keyframe.piece <= LAST_PIECE
