"""Finds the recordings that a user's words name."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from lissom.stream.files import images
from lissom.stream.files.recording.location import bag_files
from lissom.stream.files.redact import redact
from lissom.stream.files.results.folder import RUN, UNFINISHED
from lissom.stream.files.sources.pages import DICOM_ENDINGS, holds_several
from lissom.stream.files.sources.patient import withhold_patients

ENDINGS = frozenset(
    {".3gp", ".avi", ".flv", ".m2ts", ".m4v", ".mcap", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".mxf"}
    | {".bag", ".db3", ".mjpeg", ".mjpg", ".ogv", ".ts", ".vob", ".webm", ".wmv"}
)
"""What is taken from a folder. A file that the user names is tried whatever its ending."""
_STACK_ENDINGS = DICOM_ENDINGS | {".tif", ".tiff", ""}
"""These are taken too if they hold several pictures. DICOM files often have no ending."""


def find_sources(words: Iterable[str]) -> list[str]:
    """Absolute names, each once and in the order given. A word that names no recording stays, to be reported."""
    sources = list(dict.fromkeys(source for word in words for source in _expand(word)))
    for source in sources:
        withhold_patients(source, _files_of(source))
    return sources


def _files_of(source: str) -> list[Path]:
    """The file that it names, or those of a folder or a pattern."""
    pattern = f"{glob.escape(source)}/*" if os.path.isdir(source) else source  # noqa: PTH112
    names = [source] if os.path.isfile(source) else sorted(glob.glob(pattern))  # noqa: PTH113, PTH207
    return [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113


def _expand(word: str) -> list[str]:
    if "://" in word:
        return [redact(word)]
    path = Path(os.path.abspath(os.path.expanduser(word)))  # noqa: PTH100, PTH111 - links keep the names they have.
    found: list[Path] = []
    if os.path.isdir(path):  # noqa: PTH112 - pathlib raises where it may not look.
        found = list(_recordings_in(path))
    elif not os.path.lexists(path):
        matches = glob.glob(os.path.expanduser(word), recursive=True)  # noqa: PTH111, PTH207
        found = [Path(match).absolute() for match in sorted(matches) if _is_recording(Path(match))]
    return [os.path.normpath(source) for source in found or [path]]


def _is_recording(path: Path) -> bool:
    ending = path.suffix.lower()
    return ending in ENDINGS or (ending in _STACK_ENDINGS and os.path.isfile(path) and holds_several(path))  # noqa: PTH113


def _recordings_in(top: Path) -> Iterator[Path]:
    """The videos, stacks and bags at any depth. Nothing if `top` is itself a film: more pictures than recordings."""
    for name, folders, files in os.walk(top):
        folder = Path(name)
        visible = sorted(folder / file for file in files if not file.startswith("."))
        recordings = [file for file in visible if _is_recording(file)]
        pictures = sum(
            file.suffix.lower() in images.ENDINGS | DICOM_ENDINGS for file in {*visible}.difference(recordings)
        )
        if folder == top and pictures > len(recordings) + len(folders):
            return
        folders[:] = sorted(inner for inner in folders if not inner.startswith("."))
        if "metadata.yaml" in files and bag_files(folder):
            yield folder
        elif RUN not in files and UNFINISHED not in files:  # A result's video is not a recording.
            yield from recordings
