"""The map on the window's right side, with the camera and its path. The live surface is drawn over it."""

from dataclasses import astuple

import numpy as np

from lissom.nodes.viewer.layout import Box
from lissom.nodes.viewer.maps import Map
from lissom.nodes.viewer.marks import Placing
from lissom.nodes.viewer.stage import BACKDROP_DEPTH, Stage
from lissom.stream.data import Array
from lissom.stream.geometry.camera import Camera
from lissom.stream.map_mesh import MapMesh
from lissom.stream.rendering import guides, style
from lissom.stream.rendering.fields import transformed
from lissom.stream.rendering.framing import Bounds, Orbit

_CAMERA_RADII = 0.12


class MapView:
    def __init__(self, stage: Stage, camera: Camera) -> None:
        self._stage, self._camera = stage, camera
        self._bounds = Bounds()
        self._drawn: tuple[MapMesh, object, Array] | None = None
        """The mesh, how it was looked at, and the picture of that."""

    def hide(self) -> None:
        self._stage.hide("map", "path", "camera")

    def draw(self, shown: Map, pose: Array | None, orbit: Orbit, box: Box) -> Placing | None:
        """Returns where points of the camera's frame go, if its pose is known."""

        def placed(world: Array) -> Array:
            return np.add(orbit.project(world, self._bounds, box[2:]), (box.x, box.y, 0))

        self._stage.card("map", self._picture(shown, orbit, box), box.x, box.y, BACKDROP_DEPTH)
        steps = np.stack([shown.path[:-1], shown.path[1:]], 1)
        self._stage.lines("path", placed(steps[np.isfinite(steps).all((1, 2))]), np.array(style.PATH), bold=True)
        if pose is None:
            self._stage.hide("camera")
            return None
        frustum = guides.frustum(self._camera, _CAMERA_RADII * self._bounds.radius)
        self._stage.lines("camera", placed(transformed(frustum, pose)), np.array(style.ACCENT), bold=True)
        return lambda points: placed(transformed(points, pose))

    def _picture(self, shown: Map, orbit: Orbit, box: Box) -> Array:
        # Imported here, so that a window that shows no map does not wait for numba.
        from lissom.stream.rendering.overview import overview

        if self._drawn is None or self._drawn[0] is not shown.mesh:
            points = np.r_[shown.mesh.points[:: len(shown.mesh.points) // 2000 + 1], shown.path]
            self._bounds.hold(points[np.isfinite(points).all(1)])
        elif self._drawn[1] == (astuple(orbit), box):
            return self._drawn[2]
        self._drawn = shown.mesh, (astuple(orbit), box), overview(shown.mesh, self._bounds, orbit, box[2:])
        return self._drawn[2]
