"""What a tracker asks of the frames and masks that it is given."""

from lissom.stream.data import Array, Frame
from lissom.stream.errors import InputError
from lissom.stream.flow.regions import as_mask
from lissom.stream.geometry.camera import Camera


def check_frame(frame: Frame, camera: Camera) -> None:
    shape = (camera.height, camera.width, 3)
    if frame.image.shape != shape:
        cause = f"Frame {frame.index} has the shape {frame.image.shape}, but the camera's is {shape}."
        raise InputError(cause, "Give frames of the size that the camera was calibrated for.")


def marked(mask: Array, camera: Camera, required: bool = False) -> Array | None:
    """A user's mask as a uint8 one. If it marks nothing, that is None, or an error where a mark is `required`."""
    shape = (camera.height, camera.width)
    if mask.shape != shape:
        hint = "Give one value for each pixel of a frame."
        raise InputError(f"The mask has the shape {mask.shape}, but frames are {shape}.", hint)
    if required and not mask.any():
        raise InputError("The mask marks no pixel.", "Mark the surface with values other than 0.")
    return as_mask(mask != 0) if mask.any() else None
