"""From point tracks to normals, 3D points and meshes."""

import logging
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lissom.stream.data import Array, Surface
from lissom.stream.errors import InputError
from lissom.stream.geometry.camera import Camera
from lissom.stream.points.keyframes import solve_images
from lissom.stream.points.layout import lay_out
from lissom.stream.points.linking import MIN_POINTS, linked_groups, thinned
from lissom.stream.points.meshing import Mesher
from lissom.stream.points.observations import to_rays
from lissom.stream.settings import Settings

log = logging.getLogger(__name__)

WAITING = "The views differ too little to tell the shape. Add some in which the surface has turned or bent."
LOST = f"A frame needs {MIN_POINTS} points, not all on one line, that agree with those of other frames."


class _Segment:
    """Frames that shared points link, reconstructed at one scale."""

    def __init__(self, rays: Array, group: list[int], camera: Camera, refined: bool, distance: float) -> None:
        self.places, images = lay_out(rays, thinned(rays, group))
        self.frames, self._camera = [image.frame for image in images], camera
        self.surfaces = {s.image.frame: s for s in solve_images(images, self.places, camera, refined)}
        if first := next(iter(self.surfaces.values()), None):
            shift = np.log(distance / np.median(first.at(first.image.places)[0][:, 2]))
            for surface in self.surfaces.values():
                surface.spline[:, 0] += shift

    @cached_property
    def mesher(self) -> Mesher:
        return Mesher(list(self.surfaces.values()), self.places, self._camera)


class TrackResult:
    """What `reconstruct_tracks` found. Axes are the camera's in each frame: x right, y down, z forward."""

    xyz: Array
    """(frames, points, 3), NaN where unknown. A missing point is filled in where its neighbours are seen."""
    normals: Array
    """(frames, points, 3), of unit length and facing the camera; NaN where `xyz` is."""

    def __init__(self, seen: Array, segments: list[_Segment]) -> None:
        self._seen, self._segments = seen, segments
        self.xyz, self.normals = np.full((2, *seen.shape, 3), np.nan)
        for segment in segments:
            for frame, surface in segment.surfaces.items():
                known = seen[frame] | surface.image.covers(segment.places)
                self.xyz[frame, known], self.normals[frame, known] = surface.at(segment.places[known])

    def surfaces(self) -> Iterator[Surface]:
        """One for every frame, with its mesh made on demand. Tracks have no clock, so `time_s` is the frame number."""
        numbers = {frame: number for number, segment in enumerate(self._segments) for frame in segment.frames}
        number = 0
        for frame, seen in enumerate(self._seen):
            number = numbers.get(frame, number)
            segment = self._segments[number]
            if frame in segment.surfaces:
                mesh = segment.mesher.mesh(segment.surfaces[frame], seen)
                yield Surface(frame, float(frame), "tracking", number, -1, mesh)
            elif frame in numbers:
                yield Surface(frame, float(frame), "waiting", number, -1, hint=WAITING)
            else:
                yield Surface(frame, float(frame), "lost", number, -1, hint=LOST)


def reconstruct_tracks(uv: ArrayLike, camera: Camera, settings: Settings | None = None) -> TrackResult:
    """The surface in every frame of (frames, points, 2) tracks, given in pixels with NaN for missing points.

    Two frames are enough, in any order, and some matches may be wrong. Raises InputError for tracks of no use.
    """
    settings = settings or Settings()
    rays = to_rays(uv, camera)
    groups = sorted(linked_groups(rays), key=min)
    if not groups:
        raise InputError("No two frames have enough points in common.", LOST)
    if len(groups) > 1:
        log.warning("The frames fall into %d groups that share too few points. Each has its own scale.", len(groups))
    refined, distance = settings.method == "refined", settings.distance_m or 1.0
    segments = [_Segment(rays, group, camera, refined, distance) for group in groups]
    return TrackResult(np.isfinite(rays[..., 0]), segments)
