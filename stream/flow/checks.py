"""What a tracker asks of the frames and masks that it is given."""

import numpy as np

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.flow.regions import as_mask
from lissom.stream.geometry.camera import Camera

BLANK_LEVELS = 12
"""A picture that spans fewer grey levels than this shows only noise."""


def check_frame(frame: Frame, camera: Camera) -> None:
    shape = (camera.height, camera.width, 3)
    if frame.image.shape != shape:
        cause = f"Frame {frame.index} has the shape {frame.image.shape}, but the camera's is {shape}."
        raise InputError(cause, "Give frames of the size that the camera was calibrated for.")


def is_blank(image: Array, mask: Array | None = None) -> bool:
    """Whether a picture shows next to nothing, as when a camera starts; or is black where a mask is not 0."""
    every = np.s_[:: len(image) // 60 + 1, :: image.shape[1] // 80 + 1]
    sample = np.maximum.reduce([image[every][..., channel] for channel in range(3)])
    darkest, brightest = _extremes(sample)
    lit = _extremes(sample[mask[every] > 0])[1] if mask is not None and mask[every].any() else brightest
    return bool(min(brightest - darkest, lit) < BLANK_LEVELS)


def _extremes(levels: Array) -> Array:
    """The quantiles 0.005 and 0.995."""
    ordered = np.sort(levels, None, kind="stable")
    return np.asarray(np.interp(np.multiply((0.005, 0.995), levels.size - 1), np.arange(levels.size), ordered))


def marked(mask: Array, camera: Camera, required: bool = False) -> Array | None:
    """A user's mask as a uint8 one. If it marks nothing, that is None, or an error where a mark is `required`."""
    shape = (camera.height, camera.width)
    if mask.shape != shape:
        hint = "Give one value for each pixel of a frame."
        raise InputError(f"The mask has the shape {mask.shape}, but frames are {shape}.", hint)
    if required and not mask.any():
        raise InputError("The mask marks no pixel.", "Mark the surface with values other than 0.")
    return as_mask(mask != 0) if mask.any() else None
