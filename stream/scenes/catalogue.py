"""What each kind of scene is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from lissom.stream.data import Array
from lissom.stream.scenes import textures
from lissom.stream.scenes.anatomy import Scope, Tissue, lobes
from lissom.stream.scenes.shapes import Balloon, Cloth, Half, Shape, Sheet

Kind = Literal["sheet", "balloon", "halves", "cloth", "cloths", "tissue", "lobes", "lift"]
Paint = Callable[[np.random.Generator, tuple[int, int], float], Array]
"""Makes a texture of a given size in texels, at a given number of texels a metre."""

_ORGANS = ((84, 92, 170), (135, 150, 225), (122, 168, 240), (140, 150, 255))


@dataclass(frozen=True)
class Subject:
    pieces: list[Shape]
    """Where two overlap in the picture, the earlier is in front."""
    paints: Sequence[Paint]
    """One for each piece."""
    pose: Callable[[float], Array] | None = None
    """An endoscope's, by the time in seconds. Other cameras stand still."""
    one_texture: bool = False
    """The pieces were cut from one surface."""


def subject(kind: Kind, rng: np.random.Generator, travelling: bool) -> Subject:
    match kind:
        case "sheet":
            return Subject([Sheet(rng)], [_mosaic])
        case "balloon":
            return Subject([Balloon(rng)], [_mosaic])
        case "halves":
            sheet = Sheet(rng)
            return Subject([Half(rng, sheet, side) for side in (-1, 1)], 2 * [_mosaic], one_texture=True)
        case "cloth":
            return Subject([Cloth(rng, 0.52, 0, 0.8)], [textures.fabric])
        case "cloths":
            return Subject([Cloth(rng, 0.28, -0.18, 0.8), Cloth(rng, 0.34, 0.22, 1.0)], 2 * [textures.fabric])
        case "tissue":
            tissue = Tissue(rng, travelling)
            return Subject([tissue], [textures.flesh], tissue.pose)
        case "lobes" | "lift":
            scope = Scope(rng, holds=kind == "lift")
            paints = [partial(textures.flesh, color=color) for color in _ORGANS]
            return Subject(lobes(rng, scope, 0.012 if kind == "lift" else 0), paints, scope.pose)


def _mosaic(rng: np.random.Generator, size: tuple[int, int], px_per_m: float) -> Array:
    return textures.mosaic(rng, size)
