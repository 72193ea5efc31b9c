"""DICOM files as sources."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lissom.stream.data import Frame
from lissom.stream.errors import InputError
from lissom.stream.files.sources import decoder
from lissom.stream.files.sources.base import Source
from lissom.stream.files.sources.dicom import Dicom
from lissom.stream.files.sources.patient import withhold_patients
from lissom.stream.files.sources.pictures import PictureSource
from lissom.stream.files.sources.video import VideoSource

log = logging.getLogger(__name__)


def open_dicom(name: str, paths: list[Path], fps: float | None) -> Source:
    """A cine loop or a video, or several files in the order of their instance numbers."""
    withhold_patients(name, paths)
    files = {path: Dicom(path) for path in paths}
    paths = sorted(paths, key=lambda path: files[path].number)
    first = files[paths[0]]
    if any(file.shows_text for file in files.values()):
        log.warning("%s says that its pictures may show a patient's details. --crop can leave them out.", name)
    if len(paths) > 1 and any(file.count > 1 for file in files.values()):
        raise InputError(f"{name} holds several DICOM recordings.", "Name one of them, or give all to `lissom batch`.")
    source = _WrappedVideo(name, first, fps) if first.is_video else PictureSource(name, paths, fps)
    if first.pixel_aspect != 1:
        source.pixel_aspect = first.pixel_aspect
    return source


class _WrappedVideo(VideoSource):
    """DICOM's timing counts before the video's own, which a bare stream lacks."""

    def __init__(self, name: str, dicom: Dicom, fps: float | None) -> None:
        self._bytes = dicom.video()
        try:
            super().__init__(name, decoder.open_decoder(self._bytes), fps=fps)
        except BaseException:
            self._bytes.close()
            raise
        self.frame_count, self._times_s = dicom.count, [] if fps else dicom.times_s or []

    def __iter__(self) -> Iterator[Frame]:
        times_s, shift_s = self._times_s, 0.0
        for frame in super().__iter__():
            if frame.index < len(times_s):
                shift_s = times_s[frame.index] - frame.time_s
            yield replace(frame, time_s=round(frame.time_s + shift_s, 9))

    def close(self) -> None:
        super().close()
        self._bytes.close()
