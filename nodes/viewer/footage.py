"""The pictures that a result was made from, in any order."""

import time
from pathlib import Path

from lissom.stream.data import Frame
from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source
from lissom.stream.files.sources.base import Source

_KEPT_BYTES = 256 * 2**20


class Footage:
    """A source can only be read forwards, so the latest frames are kept, and going further back reopens it.

    Seeking in the file would be quicker, but decoders land beside the frame that was asked for.
    """

    def __init__(self, path: Path, size: tuple[int, int], crop: str | None = None, eye: str | None = None) -> None:
        # As an absolute path, the name cannot be taken for a camera's index or a URL.
        self._path, self._size = path.absolute(), size
        self._crop, self._eye = crop, eye
        self._room = max(_KEPT_BYTES // (3 * size[0] * size[1]), 2)
        self._kept: dict[int, Frame] = {}
        self._first = self._next = 0
        """The indices between these are kept, or are missing from the source."""
        self._source = self._open()
        self._frames = iter(self._source)

    def reach(self, index: int, patience_s: float) -> bool:
        """Read towards a frame for about so long. True once `frame` knows the answer."""
        if index < self._first:
            self._source.close()
            self._source = self._open()
            self._frames, self._kept, self._first, self._next = iter(self._source), {}, 0, 0
        deadline_s = time.monotonic() + patience_s
        while index >= self._next and (frame := next(self._frames, None)):
            self._kept[frame.index], self._next = frame, frame.index + 1
            if len(self._kept) > self._room:
                self._first = self._kept.pop(next(iter(self._kept))).index + 1
            if time.monotonic() > deadline_s:
                return index < self._next
        return True

    def frame(self, index: int) -> Frame | None:
        """None if it has not been reached, or if the source lacks it."""
        return self._kept.get(index)

    def close(self) -> None:
        self._source.close()

    def _open(self) -> Source:
        hint = "Give --source the video, pictures or recording that the result was made from."
        if self._path.is_char_device():
            raise InputError(f"{self._path} is a camera, whose pictures are gone.", hint)
        source = open_source(self._path)
        # The run's own recording holds pictures that have been cut already.
        if (source.width, source.height) != self._size and (self._crop or self._eye):
            source.close()
            source = open_source(self._path, crop=self._crop, eye=self._eye)
        if (source.width, source.height) != self._size:
            source.close()
            sizes = "{}x{}, but the result's are {}x{}".format(source.width, source.height, *self._size)
            raise InputError(f"The pictures of {self._path} are {sizes}.", hint)
        return source
