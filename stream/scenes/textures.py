"""Seeded pictures for the scenes' surfaces and backgrounds: (height, width, 3) uint8, BGR."""

import cv2
import numpy as np

from lissom.stream.data import Array

Color = tuple[int, int, int]

_PINK = (140, 152, 232)
_SKY = ((150, 88, 52), (160, 104, 150), (110, 120, 238), (104, 190, 255), (170, 228, 255))
_RIDGES = ((150, 92, 168), (150, 96, 84), (150, 146, 44), (140, 190, 92))
_SUN = (215, 248, 255)


def clouds(rng: np.random.Generator, size: tuple[int, int], *scales_px: float) -> Array:
    """(height, width) float32 noise with a deviation near 1 and blobs of the given sizes."""
    total = np.zeros(size[::-1], np.float32)
    for scale_px in scales_px:
        coarse = rng.standard_normal([int(side / max(scale_px, 1)) + 2 for side in size[::-1]], np.float32)
        total += cv2.resize(coarse, size, interpolation=cv2.INTER_CUBIC)
    return np.asarray(total / len(scales_px) ** 0.5)


def mosaic(rng: np.random.Generator, size: tuple[int, int]) -> Array:
    """A sunset over hills, laid in irregular tiles."""
    width, height = size
    columns = 46
    pitch_px = width / columns
    grid = np.stack(np.meshgrid(np.arange(columns), np.arange(round(height / pitch_px))), -1).reshape(-1, 2)
    centres = ((grid + rng.uniform(0.08, 0.92, grid.shape)) * pitch_px).astype(int).clip(0, (width - 1, height - 1))
    seeds = np.ones((height, width), np.uint8)
    seeds[centres[:, 1], centres[:, 0]] = 0
    tiles: Array = cv2.distanceTransformWithLabels(seeds, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)[1]

    colors = np.zeros((tiles.max() + 1, 3), np.float32)
    glaze = rng.uniform(0.72, 1.15, (len(centres), 1)) + rng.normal(0, 0.04, (len(centres), 3))
    colors[tiles[centres[:, 1], centres[:, 0]]] = _sunset(rng, *(centres / height).T) * glaze
    joints = (tiles != np.roll(tiles, 1, 0)) | (tiles != np.roll(tiles, 1, 1))
    shade = (1 - 0.55 * joints.astype(np.float32)) * (1 + 0.045 * clouds(rng, size, width / 200, width / 90))
    return cv2.GaussianBlur(_bytes(colors[tiles] * shade[..., None]), (0, 0), 0.7)


def _sunset(rng: np.random.Generator, x: Array, y: Array) -> Array:
    """Colours at points measured in picture heights."""
    colors = np.stack([np.interp(y, np.linspace(0, 0.55, len(_SKY)), channel) for channel in np.transpose(_SKY)], -1)
    colors[np.hypot(x - rng.uniform(0.45, 0.95), y - 0.33) < 0.15] = _SUN
    for rank, color in enumerate(_RIDGES):
        phases = rng.uniform(0, 2 * np.pi, 2)
        colors[y > 0.5 + 0.125 * rank + 0.05 * np.sin(5 * x + phases[0]) + 0.025 * np.sin(12 * x + phases[1])] = color
    return colors


def wall(rng: np.random.Generator, size: tuple[int, int]) -> Array:
    """Dark slate tiles."""
    width, height = size
    pitch_px = max(width // 10, 2)
    y, x = np.ogrid[:height, :width]
    row = y // pitch_px
    x = x + rng.integers(2 * pitch_px, size=row.max() + 1)[row]
    shade = rng.uniform(0.8, 1.2, (row.max() + 1, x.max() + 1))[row, x // (2 * pitch_px)]
    shade *= np.where((y % pitch_px < 2) | (x % (2 * pitch_px) < 2), 0.55, 1)
    shade *= 1 + 0.13 * clouds(rng, size, width / 220, width / 90, width / 25)
    return cv2.GaussianBlur(_bytes(shade[..., None] * (66, 56, 50)), (0, 0), 0.7)


def plaster(rng: np.random.Generator, size: tuple[int, int]) -> Array:
    """A painted wall, with nothing on it to track."""
    return _bytes((1 + 0.03 * clouds(rng, size, size[0] / 2))[..., None] * (176, 184, 188))


def fabric(rng: np.random.Generator, size: tuple[int, int], px_per_m: float) -> Array:
    """A check with a flower in each square, repeated every 45 mm, on a slightly uneven weave."""
    y, x = (2 * np.pi * along / (0.045 * px_per_m) for along in np.ogrid[: size[1], : size[0]])
    ground, stripe, petal = rng.permuted([[225, 205, 170], [150, 70, 50], [40, 90, 200]], axis=1)[:, None, None]
    stripes = ((4 * np.cos(x) - 2).clip(0, 1) + (4 * np.cos(y) - 2).clip(0, 1))[..., None] / 2
    spot = (x % (2 * np.pi) - np.pi) + 1j * (y % (2 * np.pi) - np.pi)
    flowers = (5 * (1.15 + 0.4 * np.cos(5 * np.angle(spot)) - np.abs(spot))).clip(0, 1)[..., None]
    colors = ground + stripes * (stripe - ground) + flowers * (petal - ground)
    weave = 1 + 0.04 * clouds(rng, size, 0.003 * px_per_m, 0.008 * px_per_m)
    return cv2.GaussianBlur(_bytes(colors * weave[..., None]), (0, 0), 0.7)


def flesh(rng: np.random.Generator, size: tuple[int, int], px_per_m: float, color: Color = _PINK) -> Array:
    """Mottled tissue with vessels. A fourth channel says how wet, and so how shiny, each point is."""
    mm = px_per_m / 1000
    blood = 0.13 * clouds(rng, size, 0.7 * mm, 2 * mm, 9 * mm)
    for spacing_mm, sharpness, strength in ((13, 70, 0.6), (4, 22, 0.3)):
        # Vessels follow the zero lines of smooth noise, which branch and meander as real ones do.
        course = clouds(rng, size, spacing_mm * mm, spacing_mm * mm / 2.5)
        blood += strength / (1 + sharpness * course * course)
    levels = np.linspace(-0.5, 1.3, 256)[:, None]
    palette = _bytes(np.exp(-levels * (0.95, 1.15, 0.36)) * color)
    image = cv2.applyColorMap(_bytes((blood + 0.5) * (255 / 1.8)), palette[:, None])
    return np.dstack([image, _bytes(128 + 50 * clouds(rng, size, 1.3 * mm))])


def glove(rng: np.random.Generator, size: tuple[int, int]) -> Array:
    """Creased blue rubber."""
    shade = 1 + 0.12 * clouds(rng, size, size[0] / 120, size[0] / 30)
    return _bytes(shade[..., None] * (205, 160, 110))


def _bytes(values: Array) -> Array:
    return np.asarray(values.clip(0, 255), np.uint8)
