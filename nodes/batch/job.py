"""One recording's piece of work, and what came of it."""

import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from lissom.stream.files.recording.location import split_topic
from lissom.stream.settings import Method

SUMMARY = "summary.csv"


@dataclass(frozen=True)
class Options:
    """The flags of `lissom run` that a batch shares, with absolute paths. None leaves the choice to the source."""

    camera: str | None = None
    fov: float | None = None
    mask: str | None = None
    roi: str | None = None
    method: Method | None = None
    endoscope: bool | None = None
    distance_m: float | None = None
    two_pass: bool | None = None
    save: tuple[str, ...] = ()
    crop: str | None = None
    eye: str | None = None
    compact: bool = False


@dataclass(frozen=True)
class Job:
    source: str
    folder: str
    options: Options

    def fingerprint(self) -> str:
        """Changes with the options, the content of the calibration and the mask, and the size of the recording."""
        checksum = zlib.crc32(ascii({key: value for key, value in asdict(self.options).items() if value}).encode())
        for name in filter(None, (self.options.camera, self.options.mask)):
            checksum = zlib.crc32(Path(name).read_bytes(), checksum)
        path, size = split_topic(self.source)[0], 0
        with suppress(OSError):
            size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]) if file.is_file())
        return f"{size}-{checksum:08x}"


@dataclass(frozen=True)
class Outcome:
    status: Literal["done", "failed", "pending"]
    totals: dict[str, Any] = field(default_factory=dict)
    """As in run.json."""
    error: str = ""

    @property
    def verdict(self) -> str:
        """The status as the user is told it: work that is done has not always given a whole result."""
        if self.status != "done":
            return self.status
        return "incomplete" if not self.totals.get("complete") else "done" if self.totals["tracking"] else "empty"
