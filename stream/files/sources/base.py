"""What every source of frames has in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Self

from lissom.stream.data import Array, Frame
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

log = logging.getLogger(__name__)


class Source(ABC):
    """Frames of one size, to be iterated once. Opening a source checks that it gives pictures."""

    name: str
    """For messages and result files: it holds no password."""
    width: int
    height: int
    live: bool = False
    """Frames come at their own pace, the newest wins, and an outage does not end the iteration."""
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
    takes_rate: bool = False
    """Its timing is that of `--fps`, if that is given."""
    rotation_deg: int = 0
    """How far the stored pictures are turned clockwise to be upright."""
    eye: str | None = None
    """`left` or `right`, if the user chose one of a stereo pair."""
    uncut_size: tuple[int, int] | None = None
    """Width and height before the pictures were cut down, if they were."""
    settings: Settings | None = None
    """Those of the recorded run. This and the next two are set only by Lissom's own recordings."""
    two_pass: bool = False
    selections: Mapping[int, Array] = MappingProxyType({})
    """The regions that the user chose, by the index of the frame at which each one took effect."""
    damage: str = ""
    """After the last frame: what was wrong with a file that broke off, or had pictures that could not be read."""

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]:
        """Frames with rising indices and times. An index is skipped where a frame was dropped."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the file or device, and end the iteration. It may be called again, and from any thread."""

    def _note_damage(self, sentence: str) -> None:
        self.damage = sentence
        log.warning("%s", sentence)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
