"""The topics, and the message that each carries."""

from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from lissom.stream.data import Array, Frame, Mesh, Surface
from lissom.stream.flow.blank import is_blank
from lissom.stream.flow.warp import Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.settings import Settings

Body = TypeVar("Body")


@dataclass(frozen=True, eq=False)
class Start:
    """Opens every topic, for late joiners too."""

    source: str
    """Its absolute path, or its name without a password."""
    camera: Camera
    settings: Settings
    live: bool
    """Frames come at their own pace and may be dropped. Otherwise this is a replay, which loses nothing."""
    two_pass: bool = False
    frame_count: int | None = None
    """A guess."""
    options: dict[str, str | float | bool | None] = field(default_factory=dict)
    """What else the capture node was told, for the record. Paths are absolute."""
    mask: Array | None = None
    """On `frames` only, (height, width) bool: the surface in `first`, or in the first frame if that is yet to come."""
    first: Frame | None = None
    """On `frames` only: lets a flow node that joins late find the surface that the user marked."""

    def __post_init__(self) -> None:
        _check_grid(self.camera, self.first, self.mask)

    def after(self, message: "FrameMessage") -> "Start | None":
        """What late joiners of a live run must be told once this frame has passed, if it changes that.

        It is the marked region, with the first frame that shows it. A selection that marks nothing drops both.
        """
        start = self
        if self.live and (selection := message.selection) is not None:
            start = replace(start, mask=selection if selection.any() else None, first=None)
        if self.live and start.mask is not None and start.first is None and not is_blank(message.frame.image):
            start = replace(start, first=message.frame)
        return None if start is self else start


@dataclass(frozen=True)
class End:
    """Closes every topic."""

    complete: bool = False
    """The source ran out. Otherwise the run was stopped."""
    malformed: int = 0
    """How many messages this node and those before it dropped as malformed or oversized."""
    damage: str = ""
    """What was wrong with a source that broke off, or had pictures that could not be read."""


@dataclass(frozen=True, eq=False)
class FrameMessage:
    """A frame that is processed: the dropped ones are never published."""

    frame: Frame
    selection: Array | None = None
    """(height, width) bool: a region that the user chose, where a new segment starts with this frame."""


@dataclass(frozen=True, eq=False)
class WarpMessage:
    warp: Warp
    flow_ms: float


@dataclass(frozen=True, eq=False)
class SurfaceMessage:
    surface: Surface
    latency_ms: float
    flow_ms: float
    solver_ms: float


@dataclass(frozen=True)
class Topic(Generic[Body]):
    name: str
    body: type[Body]
    history: int
    """How many messages the publisher keeps for watchers."""


FRAMES = Topic("frames", FrameMessage, history=1)
WARPS = Topic("warps", WarpMessage, history=1)
SURFACES = Topic("surfaces", SurfaceMessage, history=32)
TOPICS: dict[str, Topic[Any]] = {"frames": FRAMES, "warps": WARPS, "surfaces": SURFACES}


def check(body: object, start: Start) -> None:
    """Raise ValueError if the arrays of a well-typed message do not have the shapes that the stream promises."""
    if isinstance(body, FrameMessage):
        _check_grid(start.camera, body.frame, body.selection)
    elif isinstance(body, WarpMessage):
        body.warp.check()
    elif isinstance(body, SurfaceMessage):
        pose = body.surface.pose
        if pose is not None and (pose.shape != (4, 4) or pose.dtype.kind != "f" or not np.isfinite(pose).all()):
            raise ValueError("the pose is not a 4x4 matrix of finite numbers")
        if body.surface.mesh is not None:
            _check_mesh(body.surface.mesh)


def _check_mesh(mesh: Mesh) -> None:
    count = mesh.ids.size
    shapes = [a.shape for a in (mesh.points, mesh.normals, mesh.colors, mesh.pixels, mesh.confidence, mesh.ids)]
    if shapes != [(count, 3)] * 3 + [(count, 2), (count,), (count,)] or mesh.triangles.shape[1:] != (3,):
        raise ValueError("the mesh's arrays do not match")
    for labels, kinds in ((mesh.pieces, "iu"), (mesh.at_rest, "b")):
        if labels is not None and (labels.shape != (count,) or labels.dtype.kind not in kinds):
            raise ValueError("the mesh's pieces or at_rest do not match its vertices")
    corners = mesh.triangles
    if corners.dtype.kind not in "iu" or (corners.size and not 0 <= corners.min() <= corners.max() < count):
        raise ValueError("a triangle names a vertex that is not there")


def _check_grid(camera: Camera, frame: Frame | None, mask: Array | None) -> None:
    grid = (camera.height, camera.width)
    if frame is not None and (frame.image.shape != (*grid, 3) or frame.image.dtype != "uint8"):
        raise ValueError("the picture does not belong to the camera")
    if mask is not None and (mask.shape != grid or mask.dtype != "bool"):
        raise ValueError("the mask does not belong to the camera")
