"""Folders and globs of still pictures."""

import glob
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.files import images
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.decoder import silence_opencv

log = logging.getLogger(__name__)

DEFAULT_FPS = 30.0
_UNIX_TIME = re.compile(r"(1\d{9})(?:\.(\d+)|(\d{3}|\d{6}|\d{9}))")
"""Seconds with a fraction, or milli-, micro- or nanoseconds, as robotics data sets name their pictures."""


def pictures_in(folder: Path) -> list[Path]:
    """A folder's pictures in order. Among numbered frames, one named like no other (mask.png) is left out."""
    paths = _in_order(folder.iterdir())
    if not paths:
        raise InputError(
            f"The folder {folder} holds no pictures.",
            "Name the video file itself, or the folder that has the PNG, JPEG or TIFF frames.",
        )
    series = Counter(map(_series, paths))
    (main, count), *others = series.most_common()
    strays = [path for path in paths if series[_series(path)] == 1 or "*" not in _series(path)]
    if "*" in main and count > len(strays) > 0:
        log.warning("Left out, as they are not named like the frames: %s.", ", ".join(path.name for path in strays[:5]))
        paths = [path for path in paths if path not in strays]
    if others and others[0][1] > 1 and "*" in others[0][0]:
        log.warning(
            "%s holds pictures named both %s and %s, and all are used. A quoted pattern picks one series.",
            *(folder, main, others[0][0]),
        )
    return paths


def pictures_matching(pattern: Path) -> list[Path]:
    """The pictures that match a glob, in order. Folders in it that exist are taken by the letter."""
    folder = next(parent for parent in pattern.parents if parent.is_dir())
    names = glob.iglob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    paths = _in_order(folder / name for name in names)
    if not paths:
        raise InputError(f"There is no file {pattern}, and no picture matches it.", "Check the path or the pattern.")
    return paths


class PictureSource(Source):
    """Pictures as frames. One that is damaged or of another size counts as a dropped frame."""

    def __init__(self, name: str, paths: list[Path], fps: float | None = None) -> None:
        silence_opencv()
        self.name = name
        self._closed = False
        samples = _samples(paths)
        self.height, self.width = Counter(image.shape[:2] for image in samples).most_common(1)[0][0]
        self._white = images.white_level(samples)
        stamps = [] if fps else [_UNIX_TIME.fullmatch(path.stem) for path in paths]
        times = [Decimal(f"{stamp[1]}.{stamp[2] or stamp[3]}") for stamp in stamps if stamp]
        if len(times) < len(paths):
            times = [index / Decimal(fps or DEFAULT_FPS) for index in range(len(paths))]
        self._pictures = sorted(zip(times, paths, strict=True))
        self.frame_count = len(paths)

    def __iter__(self) -> Iterator[Frame]:
        first = None
        for position, (time_s, path) in enumerate(self._pictures):
            if self._closed:
                return
            image = self._read(path)
            if image is not None:
                first = position if first is None else first
                yield Frame(position - first, float(time_s - self._pictures[first][0]), image)

    def close(self) -> None:
        self._closed = True

    def _read(self, path: Path) -> Array | None:
        try:
            image = images.read_image(path)
        except InputError as error:
            self._note_damage(f"{error.cause} It is left out.")
            return None
        height, width = image.shape[:2]
        if (width, height) != (self.width, self.height):
            self._note_damage(f"{path} is {width}x{height}, not {self.width}x{self.height}. It is left out.")
            return None
        return images.to_eight_bits(image, self._white)


def _series(path: Path) -> str:
    return re.sub(r"\d+", "*", path.stem).casefold()


def _in_order(paths: Iterable[Path]) -> list[Path]:
    """The visible pictures among `paths`, with frame2 before frame10."""

    def key(path: Path) -> list[int | str]:
        parts = re.split(r"(\d+)", str(path.with_suffix("")).casefold())
        return [int(part) if position % 2 else part for position, part in enumerate(parts)]

    pictures = (path for path in paths if path.suffix.lower() in images.ENDINGS and not path.name.startswith("."))
    return sorted(sorted(filter(Path.is_file, pictures)), key=key)


def _samples(paths: list[Path]) -> list[Array]:
    """Up to three pictures from the start, middle and end, so that one odd file does not set the size or depth."""
    samples, errors = [], []
    for path in dict.fromkeys([paths[0], paths[len(paths) // 2], paths[-1], *paths[:20]]):
        try:
            samples.append(images.read_image(path))
        except InputError as error:
            errors.append(error)
        if len(samples) == 3:
            break
    if not samples:
        raise errors[0]
    return samples
