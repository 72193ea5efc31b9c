"""The pictures in a folder, or those that a glob matches, in order."""

import glob
import logging
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from lissom.stream.errors import InputError
from lissom.stream.files import images
from lissom.stream.files.sources.pages import DICOM_ENDINGS, kind_of

log = logging.getLogger(__name__)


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


def _series(path: Path) -> str:
    return re.sub(r"\d+", "*", path.stem).casefold()


def _in_order(paths: Iterable[Path]) -> list[Path]:
    """The visible pictures among `paths`, with frame2 before frame10."""

    def key(path: Path) -> list[int | str]:
        parts = re.split(r"(\d+)", str(path.with_suffix("")).casefold())
        return [int(part) if position % 2 else part for position, part in enumerate(parts)]

    visible = sorted(path for path in paths if not path.name.startswith(".") and path.is_file())
    pictures = [path for path in visible if path.suffix.lower() in images.ENDINGS]
    # DICOM files often have no ending, or a number for one.
    dicom = (path for path in visible if path.name.upper() != "DICOMDIR" and kind_of(path) == "dicom")
    few = len(pictures) <= sum(path.suffix.lower() in DICOM_ENDINGS for path in visible)
    return sorted(dicom if few else pictures, key=key)
