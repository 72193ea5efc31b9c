"""A frame, prepared for being sampled at a keyframe's working resolution."""

import math

import cv2
import numpy as np

from lissom.stream.data import Array

BLANK_LEVELS = 12
"""A picture that spans fewer grey levels than this shows only noise."""


class Picture:
    """A BGR source image, and its index in the stream."""

    def __init__(self, index: int, image: Array) -> None:
        self.index, self.image = index, image
        self.grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        self._levels: dict[float, tuple[Array, int]] = {}

    def sample(self, x: Array, y: Array, stride_px: float) -> tuple[Array, Array | None]:
        """Grey values at a raster of source pixels about `stride_px` apart, and `valid`, or None if all are."""
        if stride_px not in self._levels:
            self._levels[stride_px] = self._smoothed(stride_px)
        level, factor = self._levels[stride_px]
        across, down = (x, y) if factor == 1 else (x / factor, y / factor)
        height, width = self.grey.shape
        whole = min(x.min(), y.min(), width - 1 - x.max(), height - 1 - y.max()) >= 0
        values = cv2.remap(level, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return values, None if whole else self.valid(x, y)

    def valid(self, x: Array, y: Array) -> Array:
        """Float32: 1 at source pixels inside the picture, else 0."""
        height, width = self.grey.shape
        return np.asarray(((x >= 0) & (x <= width - 1) & (y >= 0) & (y <= height - 1)).astype(np.float32))

    def colors(self, x: Array, y: Array) -> Array:
        """RGB values at source pixels."""
        return cv2.cvtColor(cv2.remap(self.image, x, y, cv2.INTER_LINEAR), cv2.COLOR_BGR2RGB)

    def _smoothed(self, stride_px: float) -> tuple[Array, int]:
        """Without the detail that this stride would alias."""
        level, factor = self.grey, 1
        while stride_px >= 1.6 * factor:
            level, factor = cv2.pyrDown(level), 2 * factor
        sigma = math.sqrt(max((0.7 * max(stride_px / factor, 1)) ** 2 - (0.25 if factor > 1 else 0), 0.1))
        taps = cv2.getGaussianKernel(5, sigma, cv2.CV_32F)
        return cv2.sepFilter2D(level, cv2.CV_32F, taps, taps), factor


def reduced(image: Array, longest_px: int = 700) -> Array:
    """The image, reduced by a whole factor until its longer side is no longer than that."""
    factor = math.ceil(max(image.shape[:2]) / longest_px)
    if factor == 1:
        return image
    size = (max(image.shape[1] // factor, 1), max(image.shape[0] // factor, 1))
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if factor == 2 else cv2.INTER_LINEAR)


def is_blank(image: Array, mask: Array | None = None) -> bool:
    """Whether a picture shows next to nothing, as when a camera starts; or is black where a mask is not 0."""
    every = np.s_[:: len(image) // 60 + 1, :: image.shape[1] // 80 + 1]
    sample = image[every].max(2)
    darkest, brightest = np.percentile(sample, (0.5, 99.5))
    marked = sample[mask[every] > 0] if mask is not None and mask[every].any() else sample
    return bool(min(brightest - darkest, np.percentile(marked, 99.5)) < BLANK_LEVELS)
