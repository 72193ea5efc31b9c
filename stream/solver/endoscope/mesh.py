"""An endoscope's mesh in one frame: the keyframe's vertices, read from the fields over its samples."""

from typing import NamedTuple

import cv2
import numpy as np

from lissom.stream.data import TRUSTED, Array, Mesh
from lissom.stream.flow.endoscope.working import SAMPLE_PX
from lissom.stream.geometry import fields
from lissom.stream.geometry.camera import Camera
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
        pixels = SAMPLE_PX * places + np.float32((SAMPLE_PX - 1) / 2)
        confidence = confidence * (cv2.remap(now.picture.contrast, pixels, None, cv2.INTER_NEAREST)[0] > 0)

        # The surface z = exp(l(x, y)) along the rays (x, y, 1) has the normal (lx, ly, -1 - x lx - y ly).
        rays, (lx, ly), z = self.keyframe.rays(places)[0], fields.read(slopes, own)[0].T, np.exp(level)
        (x, y), triangles = rays.T, self.laid.triangles
        normals = np.stack([lx, ly, -1 - x * lx - y * ly])
        normals /= np.sqrt((normals * normals).sum(0))
        first, second, third = (unbroken >= TRUSTED).take(triangles.T)
        return Mesh(
            points=np.stack([x * z, y * z, z], 1),
            normals=normals.T.copy(),
            colors=fields.read(now.picture.colors, pixels / 2 - np.float32(0.25))[0],
            pixels=self.source.project(rays).astype(np.float32),
            confidence=confidence,
            ids=self.laid.ids,
            triangles=triangles.compress(first & second & third, 0),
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
    (lu, lv), ((xu, yu), (xv, yv)) = fields.slopes(log_depth), map(cv2.split, fields.slopes(rays))
    area = np.maximum(xu * yv - xv * yu, np.float32(1e-9))
    return np.asarray(cv2.merge([(lu * yv - lv * yu) / area, (lv * xu - lu * xv) / area]))
