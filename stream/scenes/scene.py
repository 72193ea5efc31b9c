"""A short film of a deforming surface, with its exact shape."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import get_args

import cv2
import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.files.camera_file import format_camera
from lissom.stream.geometry.camera import Camera
from lissom.stream.scenes import dataset, textures
from lissom.stream.scenes.catalogue import Kind, subject
from lissom.stream.scenes.layers import Layer, compose
from lissom.stream.scenes.lighting import Background, Cavity, Room, dimmed
from lissom.stream.scenes.rays import RayGrid, cast

_NOISE_LEVELS = 1.5


class Scene:
    """Frames are rendered on demand, in any order, and do not depend on how many there are.

    docs/evaluation.md describes each `kind`. `seed` changes texture and motion. During the frames of `occluded` a glove
    crosses the picture, and those of `blackout` are black. With `still` only the noise changes. With `travelling` the
    endoscope over `tissue` leaves its first view behind, which takes about 170 frames. `background` is the wall behind
    a surface that does not fill the view.
    """

    fps = 30.0

    def __init__(
        self,
        kind: Kind = "sheet",
        frames: int = 150,
        size: tuple[int, int] = (640, 480),
        seed: int = 0,
        *,
        occluded: range = range(0),
        blackout: range = range(0),
        still: bool = False,
        travelling: bool = False,
        background: Background = "tiled",
    ) -> None:
        for name, given, known in (("scene", kind, get_args(Kind)), ("background", background, get_args(Background))):
            if given not in known:
                raise InputError(f"There is no {name} {given!r}.", f"Use one of {', '.join(known)}.")
        self.kind, self.frames, self.size, self.seed = kind, frames, size, seed
        self._occluded, self._blackout, self._still = occluded, blackout, still
        self._subject = subject(kind, self._rng(0), travelling)
        self.endoscope = self._subject.pose is not None

        width, height = size
        focal_px = 0.66 * max(size) if self.endoscope else 1.05 * min(width, height * 4 / 3)
        distortion = (-0.2, 0.05) if self.endoscope else ()
        self.camera = Camera(
            width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2, distortion=distortion
        )
        self._grid = RayGrid(self.camera)
        self._setting = Cavity(self._grid, size) if self.endoscope else Room(self._grid, size, self._rng(2), background)

    def __iter__(self) -> Iterator[Frame]:
        return map(self.frame, range(self.frames))

    def frame(self, index: int) -> Frame:
        return Frame(index, index / self.fps, self.image(index))

    def image(self, index: int) -> Array:
        """(height, width, 3) uint8, BGR."""
        if index in self._blackout:
            return self._noisy(np.zeros((*self.size[::-1], 3), np.uint8), index)
        image = self._covered(compose(self._layers, self._grid, self._setting, self._time_s(index)), index)
        if self._setting.aperture is not None:
            image = dimmed(image, self._setting.aperture)
        return self._noisy(image, index)

    def depth(self, index: int) -> Array:
        """(height, width) float32: z in metres, NaN wherever the surface is not seen."""
        return self._seen(index)[0]

    def pieces(self, index: int) -> Array:
        """(height, width) int8: the number of the cloth, half or lobe that each pixel sees, or -1."""
        return self._seen(index)[1]

    @cached_property
    def mask(self) -> Array:
        """(height, width) bool: the surface in the first frame."""
        return np.asarray(np.isfinite(self.depth(0)))

    def pose(self, index: int) -> Array | None:
        """(4, 4): from an endoscope's frame to the world, in metres. None if the camera is no endoscope."""
        return self._subject.pose(self._time_s(index)) if self._subject.pose else None

    def points(self, pixels: Array, index: int, start: int = 0) -> Array:
        """(..., 3): where the material points at `pixels` (..., 2) of frame `start` are in frame `index`, in metres.

        Hidden points are followed too. Pixels beside the surface give NaN.
        """
        xy = np.moveaxis(self.camera.unproject(np.asarray(pixels, float)), -1, 0)
        points = np.full((3, *xy.shape[1:]), np.nan)
        for shape in reversed(self._subject.pieces):
            u, v = cast(shape, self._time_s(start), xy, steps=8).uv
            points = np.where(shape.holds(u, v), shape.points(u, v, self._time_s(index)), points)
        return np.moveaxis(points, 0, -1)

    def track(self, pixels: Array, index: int, start: int = 0) -> Array:
        """(..., 2): the same as `points`, in pixels of frame `index`."""
        points = self.points(pixels, index, start)
        with np.errstate(invalid="ignore"):
            return self.camera.project(points[..., :2] / points[..., 2:])

    def write(self, folder: Path | str, depth_every: int = 5, frames: Iterable[Frame] | None = None) -> Path:
        """Save the scene as a data set for `lissom eval`, and return its folder.

        It holds video.mp4, camera.yaml, depth/NNNNNN.png, and an endoscope's poses.txt or else mask.png. `frames` may
        give this scene's frames in another order, starting with the first; the truth then follows that order.
        """
        folder = Path(folder)
        (folder / "depth").mkdir(parents=True, exist_ok=True)
        (folder / "camera.yaml").write_text(format_camera(self.camera), encoding="utf-8")
        order = dataset.write_video(folder / "video.mp4", self if frames is None else frames, self.fps, self.size)
        if self._subject.pose:
            dataset.write_poses(folder / "poses.txt", map(self._subject.pose, map(self._time_s, order)))
        else:
            dataset.write_png(folder / "mask.png", self.mask * np.uint8(255))
        for place in range(0, len(order), depth_every):
            dataset.write_depth(folder / "depth" / f"{place:06d}.png", self.depth(order[place]))
        return folder

    def _time_s(self, index: int) -> float:
        return 0.0 if self._still else index / self.fps

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose])

    @cached_property
    def _layers(self) -> list[Layer]:
        # Textures are about as fine as the picture, so that they look sharp and do not shimmer.
        focal_texels = self._setting.texels_a_pixel * self.camera.fx
        rng = self._rng(1)
        return [
            Layer.painted(shape, paint, self._rng(1) if self._subject.one_texture else rng, focal_texels)
            for shape, paint in zip(self._subject.pieces, self._subject.paints, strict=True)
        ]

    def _seen(self, index: int) -> tuple[Array, Array]:
        """The depth and the piece at each pixel."""
        clear = np.full(self.size[::-1], index not in self._blackout)
        if self._setting.aperture is not None:
            clear &= self._setting.aperture > 127
        if index in self._occluded:
            clear &= self._glove_mask(index) == 0
        depth, pieces = np.full(clear.shape, np.nan, np.float32), np.full(clear.shape, -1, np.int8)
        for number, shape in enumerate(self._subject.pieces):
            hits = cast(shape, self._time_s(index), self._grid.xy)
            seen = clear & (pieces < 0) & shape.holds(*map(self._grid.spread, hits.uv))
            depth[seen], pieces[seen] = self._grid.spread(hits.points[2])[seen], number
        return depth, pieces

    @cached_property
    def _glove(self) -> Array:
        return textures.glove(self._rng(3), self.size)

    def _glove_x(self, index: int) -> int:
        return round(self.camera.width * (self._occluded.index(index) + 0.5) / len(self._occluded))

    def _glove_mask(self, index: int) -> Array:
        (width, height), x = self.size, self._glove_x(index)
        mask = np.zeros((height, width), np.uint8)
        return cv2.line(mask, (x, round(0.45 * height)), (x + width // 12, height), (255,), max(width // 7, 1))

    def _covered(self, image: Array, index: int) -> Array:
        if index not in self._occluded:
            return image
        return cv2.copyTo(np.roll(self._glove, self._glove_x(index), 1), self._glove_mask(index), image)

    @cached_property
    def _noise(self) -> Array:
        """Twice a picture's worth, of which each frame takes a stretch."""
        count = 2 * 3 * self.camera.width * self.camera.height
        return (_NOISE_LEVELS * self._rng(4).standard_normal(count, np.float32)).round().astype(np.int8)

    def _noisy(self, image: Array, index: int) -> Array:
        first = self._rng(5, index).integers(image.size)
        return cv2.add(image, self._noise[first : first + image.size].reshape(image.shape), dtype=cv2.CV_8U)
