"""Textured pieces of surface, drawn one behind the other."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from lissom.stream.data import Array
from lissom.stream.scenes.catalogue import Paint
from lissom.stream.scenes.lighting import Cavity, Room, dimmed
from lissom.stream.scenes.rays import RayGrid, cast
from lissom.stream.scenes.shapes import Shape


@dataclass(frozen=True, eq=False)
class Layer:
    shape: Shape
    texture: Array
    """It spans the shape's material bounds, and is black outside its outline."""
    cover: Array
    """255 at the texels within the outline, and 0 at the others. Sampling it gives a smooth edge."""

    @classmethod
    def painted(cls, shape: Shape, paint: Paint, rng: np.random.Generator, focal_texels: float) -> Self:
        px_per_m = focal_texels / shape.distance_m
        width, height = (round(2 * half_m * px_per_m) for half_m in shape.half_size_m)
        u, v = (
            ((2 * np.arange(side) + 1) / side - 1) * half_m
            for side, half_m in zip((width, height), shape.half_size_m, strict=True)
        )
        inside = shape.holds(u, v[:, None])
        return cls(shape, paint(rng, (width, height), px_per_m) * inside[..., None], inside * np.uint8(255))

    def draw(self, grid: RayGrid, setting: Room | Cavity, time_s: float) -> tuple[Array, Array]:
        """The piece alone on black, and how much of each pixel it covers, out of 255."""
        hits = cast(self.shape, time_s, grid.xy)
        x, y = (
            grid.spread((coordinate / half_m + 1) * side / 2 - 0.5)
            for coordinate, half_m, side in zip(hits.uv, self.shape.half_size_m, self.cover.shape[::-1], strict=True)
        )
        skin, cover = (cv2.remap(texels, x, y, cv2.INTER_LINEAR) for texels in (self.texture, self.cover))
        return setting.shade(skin, hits, self.shape.distance_m), cover


def compose(layers: list[Layer], grid: RayGrid, setting: Room | Cavity, time_s: float) -> Array:
    """Front to back, each layer fills what is still free of a pixel, so that pieces which touch show no seam."""
    image, taken = layers[0].draw(grid, setting, time_s)
    for layer in layers[1:]:
        colors, cover = layer.draw(grid, setting, time_s)
        image = cv2.add(image, dimmed(colors, cv2.divide(cv2.bitwise_not(taken), cover, scale=255)))
        taken = cv2.add(taken, cover)
    return cv2.add(image, dimmed(setting.backdrop(time_s), cv2.bitwise_not(taken)))
