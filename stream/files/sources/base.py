"""What every source of frames has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

from lissom.stream.data import Array, Frame
from lissom.stream.geometry.camera import Camera


class Source(ABC):
    """Frames of one size, to be iterated once. Opening a source checks that it gives pictures."""

    name: str
    """For messages and result files: it holds no password."""
    width: int
    height: int
    live: bool = False
    """Frames come at their own pace, the newest wins, and iteration ends only with `close`."""
    frame_count: int | None = None
    """A guess, for progress bars: headers lie."""
    camera: Camera | None = None
    """The calibration that the source carries, as bags do."""
    focal_guessed: bool = False
    """That calibration is no more than the guess of the run that was recorded."""
    mask: Array | None = None
    """(height, width) bool: the mask that the source carries, as Lissom's recordings do."""
    pixel_aspect: float = 1.0
    """A pixel's width over its height."""

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]:
        """Frames with rising indices and times. An index is skipped where a frame was dropped."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the file or device, and end the iteration. It may be called again, and from any thread."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
