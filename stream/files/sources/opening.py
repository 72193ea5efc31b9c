"""Telling what kind of source a user's words name."""

import logging
import math
import os
import re
from pathlib import Path

from lissom.stream.errors import InputError
from lissom.stream.files.eyes import check_eye
from lissom.stream.files.recording.location import is_bag
from lissom.stream.files.redact import redact
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.cutting import CutSource
from lissom.stream.files.sources.device import DeviceSource
from lissom.stream.files.sources.folders import pictures_in, pictures_matching
from lissom.stream.files.sources.pages import kind_of
from lissom.stream.files.sources.pictures import PictureSource
from lissom.stream.files.sources.url import open_url
from lissom.stream.files.sources.video import open_video

log = logging.getLogger(__name__)

HINT = "Give a video, a folder of pictures, a bag, a stream URL, or a camera from `lissom devices`."


def open_source(
    spec: str | os.PathLike[str],
    *,
    size: tuple[int, int] | None = None,
    fps: float | None = None,
    pixel_format: str | None = None,
    crop: str | None = None,
    eye: str | None = None,
) -> Source:
    """Open a camera index or device, a stream URL, a video, pictures in a folder or a file, or a ROS bag.

    `size` (width, height), `fps` and `pixel_format` (a code like MJPG) are asked of a camera.
    `fps` is also the rate of pictures, and of a video that has no timestamps.
    `eye` (left or right) and then `crop` (X,Y,W,H) cut the pictures down.
    """
    check_eye(eye)
    source = _open(os.fspath(spec), size, fps, pixel_format, eye)
    if crop is None and eye is None:
        return source
    try:
        return CutSource(source, crop, eye)
    except BaseException:
        source.close()
        raise


def _open(
    spec: str, size: tuple[int, int] | None, fps: float | None, pixel_format: str | None, eye: str | None
) -> Source:
    if fps is not None and not (math.isfinite(fps) and fps > 0):
        raise InputError(f"The frame rate {fps:g} is not a positive number.", "Give frames a second, like 30.")
    try:
        if re.fullmatch(r"[0-9]{1,3}", spec) or Path(spec).is_char_device():
            return DeviceSource(spec, size, fps, pixel_format)
        source = _open_other(spec, fps, eye)
    except OSError as error:
        raise InputError(f"Cannot read {redact(spec)}: {error.strerror}.", "Check the path.") from error
    if size or pixel_format or (fps and not source.takes_rate):
        log.warning("%s is not a camera, so the size, rate or pixel format asked for has no effect.", source.name)
    return source


def _open_other(spec: str, fps: float | None, eye: str | None) -> Source:
    if spec.lower().startswith("file://"):
        from urllib.request import url2pathname

        spec = url2pathname(spec[len("file://") :])
    elif re.match(r"[A-Za-z][A-Za-z0-9+]+://", spec):
        return open_url(spec, fps)
    if not spec.strip():
        raise InputError("The source's name is empty.", HINT)
    path = Path(spec)
    if not path.exists():  # A name that exists is never a pattern, whatever brackets it holds.
        path = Path(os.path.expanduser(spec))  # noqa: PTH111 - pathlib raises for an unknown user.
    if is_bag(str(path)):
        from lissom.stream.files.recording.bag import BagSource

        return BagSource(path, eye)
    if path.is_dir():
        return _open_pictures(spec, pictures_in(path), fps)
    if not path.exists():
        if re.match(r"\w\w+:[^\\]*@", spec):  # Not repeated in the message, as it holds a password.
            raise InputError(
                "The source looks like a stream URL with a faulty start.", "Begin it with rtsp:// or http://."
            )
        if re.search(r"[*?\[]", spec):
            return _open_pictures(spec, pictures_matching(path), fps)
        raise InputError(f"There is no file, folder or device {redact(spec)}.", HINT)
    if not path.is_file():
        raise InputError(f"{spec} is a pipe or a socket, which cannot be replayed.", "Serve it at a stream URL.")
    with path.open("rb") as file:
        head = file.read(5)
    if not head:
        raise InputError(f"{spec} is empty.", "Check that it was saved or copied whole.")
    return _open_pictures(spec, [path], fps) if kind_of(path) else open_video(path, fps)


def _open_pictures(name: str, paths: list[Path], fps: float | None) -> Source:
    if kind_of(paths[0]) == "dicom":
        from lissom.stream.files.sources.medical import open_dicom

        return open_dicom(name, paths, fps)
    return PictureSource(name, paths, fps)
