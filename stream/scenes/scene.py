"""A short film of a deforming surface, with its exact shape."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

import cv2
import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import Camera
from lissom.stream.scenes import textures
from lissom.stream.scenes.rays import Hits, RayGrid, cast
from lissom.stream.scenes.shapes import Balloon, Shape, Sheet, Tissue

Kind = Literal["sheet", "balloon", "tissue"]

_SHAPES: dict[Kind, type[Sheet | Balloon]] = {"sheet": Sheet, "balloon": Balloon}
_LAMP = np.array([-0.35, -0.45, -0.82])
_NOISE_LEVELS = 1.5
_UNIT_GAIN = 170
"""Light is held in a byte, in which this value leaves a colour as it is."""


class Scene:
    """Frames are rendered on demand, in any order, and do not depend on how many there are.

    `kind` is a bending A4 `sheet` at 0.5 m, a swelling `balloon`, or `tissue` 75 mm from an endoscope. `seed` changes
    texture and motion. During the frames of `occluded` a glove crosses the picture, and those of `blackout` are
    black. With `still` only the noise changes. With `travelling` the endoscope leaves its first view behind, which
    takes about 170 frames.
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
    ) -> None:
        if kind not in get_args(Kind):
            raise InputError(f"There is no scene {kind!r}.", f"Use one of {', '.join(get_args(Kind))}.")
        self.kind, self.frames, self.size, self.seed = kind, frames, size, seed
        self.endoscope = kind == "tissue"
        self._occluded, self._blackout, self._still = occluded, blackout, still

        width, height = size
        focal_px = 0.66 * max(size) if self.endoscope else 1.05 * min(width, height * 4 / 3)
        distortion = (-0.2, 0.05) if self.endoscope else ()
        self.camera = Camera(
            width, height, focal_px, focal_px, (width - 1) / 2, (height - 1) / 2, distortion=distortion
        )
        rng = self._rng(0)
        self._shape: Shape = Tissue(rng, travelling) if self.endoscope else _SHAPES[kind](rng)
        self._grid = RayGrid(self.camera)

    def __iter__(self) -> Iterator[Frame]:
        return map(self.frame, range(self.frames))

    def frame(self, index: int) -> Frame:
        return Frame(index, index / self.fps, self.image(index))

    def image(self, index: int) -> Array:
        """(height, width, 3) uint8, BGR."""
        if index in self._blackout:
            return self._noisy(np.zeros_like(self._backdrop), index)
        hits = cast(self._shape, self._time_s(index), self._grid.xy)
        # The surface's edge is the edge of its texture, so sampling that gives a smooth outline too.
        texels = self._texels(hits)
        skin = cv2.remap(self._texture, *texels, cv2.INTER_LINEAR)
        lit, alpha = cv2.cvtColor(skin, cv2.COLOR_BGRA2BGR), cv2.extractChannel(skin, 3)
        if self.endoscope:
            image = self._covered(self._under_endoscope(lit, alpha, hits), index)
            image = cv2.multiply(image, self._backdrop, scale=1 / 255)
        else:
            light = 0.42 + 0.66 * np.tensordot(_LAMP, hits.normals, 1).clip(0)
            behind = cv2.multiply(
                self._backdrop, cv2.cvtColor(cv2.bitwise_not(alpha), cv2.COLOR_GRAY2BGR), scale=1 / 255
            )
            image = self._covered(cv2.add(self._lit(lit, light), behind), index)
        return self._noisy(image, index)

    def depth(self, index: int) -> Array:
        """(height, width) float32: z in metres, NaN wherever the surface is not seen."""
        hits = cast(self._shape, self._time_s(index), self._grid.xy)
        seen = np.full(self.size[::-1], index not in self._blackout)
        for coordinate, half_m in zip(hits.uv, self._shape.half_size_m, strict=True):
            seen &= np.abs(self._grid.spread(coordinate)) <= half_m
        if self.endoscope:
            seen &= self._backdrop[..., 0] > 127
        if index in self._occluded:
            seen &= self._glove_mask(index) == 0
        return np.where(seen, self._grid.spread(hits.points[2]), np.float32(np.nan))

    @cached_property
    def mask(self) -> Array:
        """(height, width) bool: the surface in the first frame."""
        return np.asarray(np.isfinite(self.depth(0)))

    def points(self, pixels: Array, index: int, start: int = 0) -> Array:
        """(..., 3): where the material points at `pixels` (..., 2) of frame `start` are in frame `index`, in metres.

        Hidden points are followed too. Pixels beside the surface give NaN.
        """
        xy = np.moveaxis(self.camera.unproject(np.asarray(pixels, float)), -1, 0)
        u, v = cast(self._shape, self._time_s(start), xy, steps=8).uv
        on_surface = (np.abs(u) <= self._shape.half_size_m[0]) & (np.abs(v) <= self._shape.half_size_m[1])
        return np.moveaxis(np.where(on_surface, self._shape.points(u, v, self._time_s(index)), np.nan), 0, -1)

    def track(self, pixels: Array, index: int, start: int = 0) -> Array:
        """(..., 2): the same as `points`, in pixels of frame `index`."""
        points = self.points(pixels, index, start)
        with np.errstate(invalid="ignore"):
            return self.camera.project(points[..., :2] / points[..., 2:])

    def write(self, folder: Path | str, depth_every: int = 5) -> Path:
        """Save the scene as a data set for `lissom eval`, and return its folder."""
        from lissom.stream.scenes.dataset import write_dataset

        return write_dataset(self, Path(folder), depth_every)

    def _time_s(self, index: int) -> float:
        return 0.0 if self._still else index / self.fps

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose])

    @cached_property
    def _texture(self) -> Array:
        """BGRA, a little finer than the picture, so that it looks sharp and does not shimmer."""
        px_per_m = (0.9 if self.endoscope else 1.5) * self.camera.fx / self._shape.distance_m
        width, height = (round(2 * half_m * px_per_m) for half_m in self._shape.half_size_m)
        if self.endoscope:
            return textures.flesh(self._rng(1), (width, height), px_per_m)
        return cv2.cvtColor(textures.mosaic(self._rng(1), (width, height)), cv2.COLOR_BGR2BGRA)

    def _texels(self, hits: Hits) -> tuple[Array, Array]:
        x, y = (
            self._grid.spread((coordinate / half_m + 1) * side / 2 - 0.5)
            for coordinate, half_m, side in zip(
                hits.uv, self._shape.half_size_m, self._texture.shape[1::-1], strict=True
            )
        )
        return x, y

    @cached_property
    def _backdrop(self) -> Array:
        """What never moves: the wall, or the share of light that the endoscope's round border lets through."""
        if not self.endoscope:
            return textures.wall(self._rng(2), self.size)
        y, x = np.ogrid[: self.camera.height, : self.camera.width]
        inside_px = 0.46 * max(self.size) - np.hypot(x - self.camera.cx, y - self.camera.cy)
        return cv2.cvtColor((128 + 64 * inside_px).clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)

    def _lit(self, colors: Array, light: Array) -> Array:
        gain = cv2.convertScaleAbs(self._grid.spread(light), alpha=_UNIT_GAIN)
        return cv2.multiply(colors, cv2.cvtColor(gain, cv2.COLOR_GRAY2BGR), scale=1 / _UNIT_GAIN)

    def _under_endoscope(self, colors: Array, wetness: Array, hits: Hits) -> Array:
        range_m = np.linalg.norm(hits.points, axis=0)
        facing = (-(hits.normals * hits.points).sum(0) / range_m).clip(0)
        # The root stands for the camera's gamma.
        image = self._lit(colors, 0.97 * np.sqrt(facing * (self._shape.distance_m / range_m) ** 2))
        shine = cv2.multiply(cv2.convertScaleAbs(self._grid.spread(facing**60), alpha=255), wetness, scale=1 / 255)
        glare = cv2.LUT(shine, (8 * (np.arange(256) - 128)).clip(0, 255).astype(np.uint8))
        return cv2.add(image, cv2.cvtColor(glare, cv2.COLOR_GRAY2BGR))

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
        return (
            (_NOISE_LEVELS * self._rng(4).standard_normal(2 * self._backdrop.size, np.float32)).round().astype(np.int8)
        )

    def _noisy(self, image: Array, index: int) -> Array:
        first = self._rng(5, index).integers(image.size)
        return cv2.add(image, self._noise[first : first + image.size].reshape(image.shape), dtype=cv2.CV_8U)
