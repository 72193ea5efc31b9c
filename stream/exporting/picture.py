"""The picture that one frame of a result was made from."""

from pathlib import Path

from lissom.stream.data import Array
from lissom.stream.errors import InputError
from lissom.stream.files.results import Progress, Result
from lissom.stream.files.sources import open_source


def source_picture(result: Result, source: Path, index: int, progress: Progress) -> Array:
    """The source is read from its start, because decoders that seek land beside the frame that was asked for."""
    hint = "Give --source the video, pictures or recording that the result was made from."
    if source.is_char_device() or source.is_fifo():
        raise InputError(f"{source} is a live source, whose pictures are gone.", hint)
    crop, eye = (text if isinstance(text, str) else None for text in map(result.settings.get, ("crop", "eye")))
    # As an absolute path, the name cannot be taken for a camera's index or a URL.
    with open_source(source.absolute(), crop=crop, eye=eye) as pictures:
        size, wanted = (pictures.width, pictures.height), (result.camera.width, result.camera.height)
        if size != wanted and all(wanted):
            raise InputError(
                "The pictures of {} are {}x{}, but the result's are {}x{}.".format(source, *size, *wanted), hint
            )
        for _, frame in zip(progress(range(index + 1), "Reading the source"), pictures, strict=False):
            if frame.index == index:
                return frame.image
    raise InputError(f"{source} has no frame {index}.", hint)
