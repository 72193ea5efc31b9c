"""An mp4 of the input beside the rendered surface."""

from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np

from lissom.stream.data import Array, Frame, Surface
from lissom.stream.errors import LissomError
from lissom.stream.files.atomic import replacing
from lissom.stream.rendering import style
from lissom.stream.rendering.colouring import Colouring
from lissom.stream.rendering.framing import Bounds, Orbit
from lissom.stream.rendering.paint import paint
from lissom.stream.rendering.picture import annotated, fitted
from lissom.stream.rendering.portrait import portrait
from lissom.stream.rendering.sketch import Sketcher

_LARGEST_HALF = (1280, 960)
_SMALLEST_HALF = (480, 360)
_FRAMES_FOR_RATE = 12
_FALLBACK_FPS = 30.0


class VideoExport:
    """A frame that was dropped repeats the one before it. The file gets its name when it is closed, and whole."""

    def __init__(self, path: Path, source_size: tuple[int, int]) -> None:
        self._path, self._source_size = path, source_size
        width, height = fitted(source_size, np.clip(source_size, _SMALLEST_HALF, _LARGEST_HALF).tolist())
        # The codec needs even sides.
        width, height = self._picture_size = (width + width % 2, height + height % 2)
        self._stage_size = (max(2 * round(height * 2 / 3), _SMALLEST_HALF[0]) if width > height else height, height)
        self._bounds, self._sketcher = Bounds(), Sketcher()
        self._held: list[tuple[int, float, Array]] = []
        """Index, time and picture of frames that wait for the frame rate to be known."""
        self._writer: cv2.VideoWriter | None = None
        self._last: tuple[int, Array] | None = None
        self._count = 0
        self._cleanup = ExitStack()
        self._partial = self._cleanup.enter_context(replacing(path))

    def add(self, frame: Frame | None, surface: Surface) -> None:
        self._held.append((surface.index, surface.time_s, self._compose(frame, surface)))
        if self._writer or len(self._held) >= _FRAMES_FOR_RATE:
            self._flush()

    def close(self) -> None:
        if self._held:
            self._flush()
        if self._writer is None:
            return
        with self._cleanup:
            self._writer.release()
            self._writer = None
            # OpenCV says nothing when a write fails.
            written = cv2.VideoCapture(str(self._partial.absolute()), cv2.CAP_FFMPEG)
            count = written.get(cv2.CAP_PROP_FRAME_COUNT)
            written.release()
            if count != self._count:
                raise self._failure()

    def _compose(self, frame: Frame | None, surface: Surface) -> Array:
        image = None if frame is None else frame.image
        if (sketch := self._sketcher.sketch(surface)) is None:
            stage = style.canvas(self._stage_size, style.STAGE)
        else:
            self._bounds.follow(surface)
            colors = paint(sketch.mesh, image, Colouring())
            stage = portrait(sketch.mesh, colors, self._bounds, Orbit(), self._stage_size)
        x = style.write(stage, surface.status, 16, 28, style.STATUS[surface.status], 0.55)
        style.write(stage, f"frame {surface.index}", x + 14, 28, style.MUTED)
        for row, line in enumerate(style.wrap(surface.hint, self._stage_size[0] - 32)):
            style.write(stage, line, 16, 52 + 20 * row, style.MUTED)
        picture = annotated(image, surface, sketch, self._source_size, self._picture_size)
        return cv2.cvtColor(np.hstack([picture, stage]), cv2.COLOR_RGB2BGR)

    def _flush(self) -> None:
        if self._writer is None:
            self._writer = self._open()
        held, self._held = self._held, []
        for index, _, picture in held:
            pictures = [self._last[1]] * (index - self._last[0] - 1) if self._last else []
            for repeated in (*pictures, picture):
                self._writer.write(repeated)
                self._count += 1
            self._last = (index, picture)

    def _open(self) -> cv2.VideoWriter:
        (first, start_s, picture), (last, end_s, _) = self._held[0], self._held[-1]
        fps = min(max((last - first) / (end_s - start_s), 0.1), 1000) if end_s > start_s else _FALLBACK_FPS
        # MPEG-4 part 2 is the one mp4 encoder that every OpenCV wheel has. It refuses a finely divided rate.
        codec, fps = cv2.VideoWriter.fourcc(*"mp4v"), round(fps, 2 if fps < 600 else 0)
        writer = cv2.VideoWriter(str(self._partial.absolute()), cv2.CAP_FFMPEG, codec, fps, picture.shape[1::-1])
        if not writer.isOpened():
            self._held = []
            raise self._failure()
        return writer

    def _failure(self) -> LissomError:
        return LissomError(
            f"Cannot write {self._path}.", "Check that the disk has room and the folder may be written to."
        )
