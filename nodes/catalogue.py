"""The nodes that Lissom has, with their topics and parameters. It is light: the launcher checks a launch with it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar, get_args

from lissom.stream.errors import InputError
from lissom.stream.files.eyes import check_eye
from lissom.stream.settings import Method, Settings

TOPIC_NAMES = ("frames", "warps", "surfaces")

Names = tuple[str, ...]
_SWITCHES = {"true": True, "1": True, "yes": True, "on": True, "false": False, "0": False, "no": False, "off": False}


@dataclass(frozen=True, kw_only=True)
class Parameters:
    keys: str | None = None
    """The folder of this machine's keys, for TCP."""

    def check(self) -> None:
        """Refuse what is sure to fail, before anything starts."""


@dataclass(frozen=True, kw_only=True)
class PublisherParameters(Parameters):
    listen: str | None = None
    """A TCP address at which the topic is served too."""
    wait_for: Names = ()
    """Readers that the launch does not know of, and that must miss nothing."""


@dataclass(frozen=True, kw_only=True)
class CaptureParameters(PublisherParameters):
    """The flags of `lissom run`. None leaves the choice to a recording, and then to the default."""

    source: str = ""
    camera: str | None = None
    fov: float | None = None
    mask: str | None = None
    roi: str | None = None
    crop: str | None = None
    eye: str | None = None
    endoscope: bool | None = None
    method: str | None = None
    distance: float | None = None
    two_pass: bool | None = None
    realtime: bool = False
    loop: bool = False
    """Play a file round and round."""
    size: str | None = None
    fps: float | None = None
    pixel_format: str | None = None

    def check(self) -> None:
        if not self.source:
            raise InputError("No source was given.", "Name a camera, a stream URL, a video, pictures or a recording.")
        if self.method not in (None, *get_args(Method)):
            raise InputError(f"There is no method {self.method!r}.", f"Use {' or '.join(get_args(Method))}.")
        if self.two_pass and self.realtime:
            raise InputError("Two passes cannot be made in real time.", "Use --two-pass or --realtime.")
        if self.loop and not self.realtime:
            raise InputError("A file can be looped only in real time.", "Add realtime:=true.")
        check_eye(self.eye)
        Settings(distance_m=self.distance)


@dataclass(frozen=True, kw_only=True)
class RelayParameters(PublisherParameters):
    source: str = ""
    """The TCP address at which another machine serves its frames."""
    quality: float = 80
    """Of the JPEG pictures that travel."""

    def check(self) -> None:
        _check_quality(self.quality)


@dataclass(frozen=True, kw_only=True)
class WriterParameters(Parameters):
    out: str = ""
    force: bool = False
    compact: bool = False
    save: Names = ()

    def check(self) -> None:
        if not self.out.strip():
            raise InputError("The writer has no folder.", "Give it as out:=DIR.")
        if self.save:
            from lissom.stream.rendering.exports import KINDS

            if unknown := set(self.save).difference(KINDS):
                raise InputError(f"There is no output {min(unknown)!r} to save.", f"Use any of {','.join(KINDS)}.")
        folder = user_path(self.out)
        if not self.force and folder.is_dir() and any(folder.iterdir()):
            raise InputError(
                f"The folder {folder} is not empty.", "Choose another, or add --force to replace its result."
            )


@dataclass(frozen=True, kw_only=True)
class RecorderParameters(Parameters):
    file: str = ""
    """Without one, nothing is recorded until a take is started in the window."""
    force: bool = False
    takes: str = "."
    """The folder for those takes."""
    quality: float | None = None
    """Of the JPEG pictures of a compressed recording. None records without loss."""

    def check(self) -> None:
        if self.quality is not None:
            _check_quality(self.quality)
        if not self.file:
            return
        path = user_path(self.file)
        if path.suffix.lower() != ".mcap" or path.is_dir():
            raise InputError(f"{self.file!r} cannot name a recording.", "Give a file whose name ends in .mcap.")
        if path.exists() and not self.force:
            raise InputError(f"The recording {path} exists.", "Choose another name, or add --force to replace it.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"The recording {path} cannot be made in {folder}.", "Record to another folder.")


@dataclass(frozen=True, kw_only=True)
class ViewerParameters(Parameters):
    show_map: bool = False
    """Open with an endoscope's map shown."""


def _check_quality(quality: float) -> None:
    if quality not in range(1, 101):
        raise InputError(f"There is no JPEG quality {quality:g}.", "Give a whole number from 1 to 100, like 90.")


@dataclass(frozen=True)
class Kind:
    module: str
    """It has `run(node, parameters)`."""
    parameters: type[Parameters]
    publishes: str | None = None
    reads: Names = ()
    """Topics of which it gets every message. Their publishers wait for it."""
    watches: Names = ()
    """Topics that it looks at when it has time."""

    @property
    def topics(self) -> Names:
        return (*filter(None, [self.publishes]), *self.reads, *self.watches)

    def inputs(self, parameters: Parameters) -> Names:
        """The topics that it reads with these parameters."""
        if isinstance(parameters, WriterParameters) and "video" not in parameters.save:
            return ("surfaces",)
        return self.reads


KINDS = {
    "capture": Kind("lissom.nodes.capture.node", CaptureParameters, publishes="frames"),
    "relay": Kind("lissom.nodes.relay", RelayParameters, publishes="frames"),
    "flow": Kind("lissom.nodes.flow", PublisherParameters, publishes="warps", reads=("frames",)),
    "solver": Kind("lissom.nodes.solver", PublisherParameters, publishes="surfaces", reads=("warps",)),
    "writer": Kind("lissom.nodes.writer", WriterParameters, reads=("frames", "surfaces")),
    "recorder": Kind("lissom.nodes.recorder", RecorderParameters, reads=("frames", "surfaces")),
    "viewer": Kind("lissom.nodes.viewer.node", ViewerParameters, watches=("frames", "surfaces")),
}

P = TypeVar("P", bound=Parameters)


def convert(kind: type[P], texts: Mapping[str, str], node: str) -> P:
    """Typed parameters from their texts. An empty text leaves the default."""
    types = {field.name: field.type for field in fields(kind)}
    if unknown := [name for name in texts if name not in types]:
        raise InputError(f"The node {node} has no parameter {unknown[0]!r}.", f"It has {', '.join(sorted(types))}.")
    return kind(**{name: _value(types[name], text, name) for name, text in texts.items() if text})


def user_path(text: str) -> Path:
    """The shell leaves the ~ in `name:=~/file` alone."""
    try:
        return Path(text).expanduser()
    except RuntimeError:
        return Path(text)


def _value(annotation: Any, text: str, name: str) -> Any:
    options = (annotation, *get_args(annotation))
    if "\0" in text:
        raise InputError(f"The value of {name} holds a null character.", "Remove it.")
    if annotation == Names:
        return tuple(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))
    if bool in options:
        if (switch := _SWITCHES.get(text.strip().lower())) is None:
            raise InputError(f"{name} is {text!r}, which is neither true nor false.", f"Write {name}:=true or false.")
        return switch
    if float in options:
        try:
            if math.isfinite(number := float(text)):
                return number
        except ValueError:
            pass
        raise InputError(f"{name} is {text!r}, which is not a number.", "Write it like 30 or 0.5.")
    return text
