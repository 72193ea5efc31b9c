"""Films of flat patterned cards before a wall, in which every pixel's motion is known."""

from functools import cache

import cv2
import numpy as np

from lissom.stream.scenes import textures

SIZE = (480, 360)


@cache
def pattern(seed, size):
    if not seed:
        return textures.wall(np.random.default_rng(0), size)
    noise = np.random.default_rng(seed).integers(0, 256, (size[1] // 5, size[0] // 5, 3), np.uint8)
    return cv2.resize(noise, size, interpolation=cv2.INTER_CUBIC)


def cards(*boxes, camouflaged=False):
    """Patterned cards (x, y, width, height) before a wall, and the mask of the last, which is in front and not red.

    If they are `camouflaged`, the wall is patterned like them.
    """
    image = pattern(9 if camouflaged else 0, SIZE).copy()
    for seed, (x, y, *size) in enumerate(boxes, 1):
        shift = np.array([[1.0, 0, x], [0, 1, y]])
        card = cv2.warpAffine(pattern(seed, tuple(size)), shift, SIZE, borderMode=cv2.BORDER_REPLICATE)
        mask = cv2.warpAffine(np.full(size[::-1], 255, np.uint8), shift, SIZE) > 127
        image[mask] = card[mask] // (1 if seed == len(boxes) else (3, 3, 1))
    return image, mask
