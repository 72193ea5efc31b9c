from dataclasses import replace

import numpy as np
import pytest

from lissom.stream.rendering import guides
from lissom.stream.rendering.framing import Bounds, Orbit
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface

SCENE = Scene("tissue", size=(320, 240))
SURFACE = true_surface(SCENE, 0, trusted=lambda pixels: pixels[:, 0] < 200)


def followed(*surfaces):
    bounds = Bounds()
    for surface in surfaces:
        bounds.follow(surface)
    return bounds


def off_surface_m(points):
    return np.abs(SCENE.points(SCENE.camera.project(points[..., :2] / points[..., 2:]), 0) - points).max()


def test_contours_are_level_and_lie_on_the_trusted_surface():
    lines, _ = guides.contours(SURFACE.mesh, SURFACE.mesh.colors, followed(SURFACE))
    assert np.ptp(lines[..., 2], axis=1).max() < 1e-7
    steps = np.diff(np.sort(lines[:, 0, 2]))
    steps = steps[steps > 1e-6]
    assert len(steps) >= 6
    assert np.ptp(steps) < 1e-6
    assert off_surface_m(lines) < 1e-4
    assert SCENE.camera.project(lines[..., :2] / lines[..., 2:])[..., 0].max() < 200


def test_the_depth_colours_cover_a_surface_that_comes_nearer():
    nearer = replace(SURFACE, time_s=0.03, mesh=replace(SURFACE.mesh, points=0.9 * SURFACE.mesh.points))
    trusted = nearer.mesh.points[nearer.mesh.confidence > 0.5]
    assert (followed(SURFACE, nearer).depth_shares(trusted) < 0).mean() < 0.02


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_a_new_segment_is_framed_at_once_whatever_its_units(scale):
    scaled = replace(SURFACE, segment=1, mesh=replace(SURFACE.mesh, points=scale * SURFACE.mesh.points))
    first = Orbit().project(SURFACE.mesh.points, followed(SURFACE), (640, 480))
    np.testing.assert_allclose(
        Orbit().project(scaled.mesh.points, followed(SURFACE, scaled), (640, 480)), first, atol=0.1
    )
