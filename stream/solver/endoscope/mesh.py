"""An endoscope's mesh in one frame: the keyframe's vertices, read from the fields over its samples."""

from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.compiled import kernel
from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.flow.endoscope.working import SAMPLE_PX
from lissom.stream.geometry import fields
from lissom.stream.geometry.camera import Camera
from lissom.stream.geometry.scatter import among
from lissom.stream.solver.endoscope.keyframe import DenseKeyframe
from lissom.stream.solver.endoscope.odometry import Tracked
from lissom.stream.solver.endoscope.shape import Shape
from lissom.stream.solver.endoscope.trust import continuity
from lissom.stream.solver.mesh import KeyframeMesh


class Vertices(NamedTuple):
    """A mesh that is laid on a keyframe's working picture."""

    laid: KeyframeMesh
    keyframe: DenseKeyframe
    source: Camera

    def in_frame(self, now: Tracked, shape: Shape) -> Mesh:
        own, found = _as_places(self.laid.points), now.alignment.shot.match
        places, slopes = (
            fields.follow(now.tissue.places, own),
            _gradient(shape.log_depth, self.keyframe.rays(now.tissue.places)),
        )
        unbroken = continuity(slopes)
        certain = np.minimum(shape.support, np.minimum(fields.filled(found.agreement, self._shown(now), 1.0), unbroken))
        level, confidence, unbroken, moved = fields.read(
            cv2.merge([shape.log_depth, certain, unbroken, now.tissue.moved]), own
        )[0].T
        pixels, rays = SAMPLE_PX * places + np.float32((SAMPLE_PX - 1) / 2), self.keyframe.rays(places)[0]
        points, normals = _surface(rays, np.exp(level), fields.read(slopes, own)[0])
        return Mesh(
            points=points,
            normals=normals,
            colors=fields.read(now.picture.colors, pixels / 2 - np.float32(0.25))[0],
            pixels=self.source.project(rays).astype(np.float32),
            confidence=confidence * (cv2.remap(now.picture.contrast, pixels, None, cv2.INTER_NEAREST)[0] > 0),
            ids=self.laid.ids,
            triangles=among(self.laid.triangles, unbroken >= TRUSTED),
            at_rest=moved < 0.5,
        )

    def outline(self, now: Tracked) -> Array:
        """In the frame's source pixels."""
        return self.source.project(self.keyframe.rays(self._moved(self.laid.outline, now))).astype(np.float32)

    def points(self, now: Tracked) -> Array:
        """The vertices in the frame's working picture."""
        return np.asarray(SAMPLE_PX * self._moved(self.laid.points, now) + (SAMPLE_PX - 1) / 2, float)

    def _moved(self, points: Array, now: Tracked) -> Array:
        return np.asarray(fields.follow(now.tissue.places, _as_places(points))[0]) if len(points) else points

    def _shown(self, now: Tracked) -> Array:
        """A field: both pictures show tissue here, so a disagreement between them means something."""
        shown = self.keyframe.texture.usable * fields.read_inside(now.alignment.shot.texture.usable, now.tissue.places)
        return np.asarray(np.floor(shown + 0.1))


def _as_places(pixels: Array) -> Array:
    return np.asarray((pixels - (SAMPLE_PX - 1) / 2) / SAMPLE_PX, np.float32)[None]


def _gradient(log_depth: Array, rays: Array) -> Array:
    """The field of the log-depth's derivatives along x and y, by the chain rule from those along rows and columns."""
    slopes = (*fields.slopes(log_depth), *fields.slopes(rays))
    return _chained(*(slope.ravel() for slope in slopes)).reshape(rays.shape)


@kernel
def _chained(lu: Array, lv: Array, along_u: Array, along_v: Array) -> Array:
    gradient = np.empty_like(along_u)
    for n in range(len(lu)):
        xu, yu, xv, yv = along_u[2 * n], along_u[2 * n + 1], along_v[2 * n], along_v[2 * n + 1]
        area = max(xu * yv - xv * yu, np.float32(1e-9))
        gradient[2 * n], gradient[2 * n + 1] = (lu[n] * yv - lv[n] * yu) / area, (lv[n] * xu - lu[n] * xv) / area
    return gradient


@kernel
def _surface(rays: Array, depths: Array, gradient: Array) -> tuple[Array, Array]:
    """The points z (x, y, 1), with z = exp(l(x, y)), and their normals, along (lx, ly, -1 - x lx - y ly)."""
    points, normals = np.empty((len(rays), 3), np.float32), np.empty((len(rays), 3), np.float32)
    for n in range(len(rays)):
        x, y, z, lx, ly = rays[n, 0], rays[n, 1], depths[n], gradient[n, 0], gradient[n, 1]
        lz = np.float32(-1) - x * lx - y * ly
        scale = np.float32(1) / np.sqrt(lx * lx + ly * ly + lz * lz)
        points[n, 0], points[n, 1], points[n, 2] = x * z, y * z, z
        normals[n, 0], normals[n, 1], normals[n, 2] = lx * scale, ly * scale, lz * scale
    return points, normals
