"""The extra files of `--save`."""

import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from lissom.stream.data import Frame, Surface
from lissom.stream.errors import InputError
from lissom.stream.files.atomic import write_bytes, write_error
from lissom.stream.geometry.camera import Camera

KINDS = ("depth", "normals", "video")


class Exporter:
    """Writes depth/NNNNNN.npy, normals/NNNNNN.npy and video.mp4 into a result folder. Needs no display."""

    def __init__(self, folder: Path | str, camera: Camera, kinds: Iterable[str]) -> None:
        wanted = set(kinds)
        if unknown := wanted.difference(KINDS):
            raise InputError(f"There is no output {min(unknown)!r} to save.", f"Use any of {','.join(KINDS)}.")
        # These load numba, which a caller that only wants KINDS has no use for.
        from lissom.stream.rendering.maps import depth_map, normal_map
        from lissom.stream.rendering.video import VideoExport

        folder = Path(folder)
        self._size = (camera.width, camera.height)
        self._maps = {
            folder / kind: draw for kind, draw in (("depth", depth_map), ("normals", normal_map)) if kind in wanted
        }
        for path in (folder, *self._maps):
            try:
                path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise write_error(path, error) from error
        self._video = VideoExport(folder / "video.mp4", self._size) if "video" in wanted else None

    def add(self, frame: Frame | None, surface: Surface) -> None:
        """Take the frames in order. Only the video needs `frame`; without it, vertex colours stand in."""
        if surface.mesh is not None:
            for folder, draw in self._maps.items():
                content = io.BytesIO()
                np.save(content, draw(surface.mesh, self._size))
                write_bytes(folder / f"{surface.index:06d}.npy", content.getbuffer())
        if self._video and surface.status != "dropped":
            self._video.add(frame, surface)

    def close(self) -> None:
        if self._video:
            self._video.close()
