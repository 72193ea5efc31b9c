from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lissom.stream.rendering.colouring import Colourist
from lissom.stream.rendering.fields import displacement, mean_curvature, transformed
from lissom.stream.rendering.framing import Bounds
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface

SCENE = Scene(size=(160, 120))
FIRST, LATER = (true_surface(SCENE, index, pitch_px=4) for index in (0, 20))


def moved(surface, **arrays):
    return replace(surface, mesh=replace(surface.mesh, **arrays))


@pytest.mark.parametrize(("axes", "bulge", "expected"), [((1, 1), 1, 4), ((1, 1), -1, -4), ((1, 0), 1, 2)])
def test_the_mean_curvature_of_a_ball_a_bowl_and_a_cylinder(axes, bulge, expected):
    xy = (FIRST.mesh.pixels - (80, 60)) / 500
    height = np.sqrt(0.25**2 - ((xy * axes) ** 2).sum(1))
    normals = np.c_[bulge * xy * axes, -height] / 0.25
    mesh = replace(FIRST.mesh, points=np.c_[xy, 1 - bulge * height], normals=normals)
    np.testing.assert_allclose(mean_curvature(mesh)[np.unique(mesh.triangles)], expected, rtol=0.01)


def test_displacement_follows_ids_and_is_unknown_where_the_reference_was_not_trusted():
    order = np.random.default_rng(0).permutation(len(LATER.mesh.ids))
    shuffled = moved(LATER, ids=LATER.mesh.ids[order], points=LATER.mesh.points[order])
    trusted = FIRST.mesh.pixels[:, 0] < 80
    true = np.where(trusted, np.linalg.norm(LATER.mesh.points - FIRST.mesh.points, axis=1), np.nan)
    np.testing.assert_allclose(displacement(shuffled, moved(FIRST, confidence=1.0 * trusted)), true[order])
    assert np.isnan(displacement(replace(LATER, segment=1), FIRST)).all()


def test_a_moving_camera_displaces_nothing_in_the_map():
    poses = np.tile(np.eye(4), (2, 1, 1))
    poses[:, :3] = np.concatenate([Rotation.from_rotvec(np.eye(3)[:2] / 3).as_matrix(), [[[1], [2], [0]]] * 2], 2)
    then, now = (replace(moved(FIRST, points=transformed(FIRST.mesh.points, np.linalg.inv(p))), pose=p) for p in poses)
    assert displacement(now, then).max() < 1e-6
    assert np.isnan(displacement(replace(now, pose=None), then)).all()


def test_a_ramp_holds_still_until_the_values_outgrow_it():
    colourist, bounds = Colourist(), Bounds()
    bounds.follow(FIRST)
    shifted = (moved(FIRST, points=FIRST.mesh.points + np.array([step, 0, 0])) for step in (0, 0.08, 0.09, 0.05, 0.2))
    still, *ends = (colourist.colouring("displacement", surface, bounds).ends[1] for surface in shifted)
    assert 0 < still < 0.02
    assert ends == [0.1, 0.1, 0.1, 0.25]
