from dataclasses import replace

import cv2
import numpy as np
import pytest

from lissom.stream.data import TRUSTED
from lissom.stream.rendering.picture import annotated
from lissom.stream.rendering.sketch import Sketcher
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface

SCENE = Scene("tissue", size=(320, 240))


def half_trusted(index):
    return true_surface(SCENE, index, trusted=lambda pixels: pixels[:, 0] + 0.4 * pixels[:, 1] < 230, pitch_px=4)


SURFACE = half_trusted(0)


def test_smoothing_shortens_the_borders_and_keeps_them_on_the_surface():
    mesh, sketch = SURFACE.mesh, Sketcher().sketch(SURFACE)
    for edges in (sketch.rim, sketch.trusted_rim):
        assert set(np.bincount(edges.ravel())) == {0, 2}
        before, after = (np.linalg.norm(np.diff(m.pixels[edges], axis=1), axis=2).sum() for m in (mesh, sketch.mesh))
        assert after < 0.95 * before
    assert (mesh.confidence[sketch.trusted_rim] >= TRUSTED).all()
    assert 0 < (sketch.mesh.points != mesh.points).any(1).mean() < 0.15
    assert np.abs(SCENE.points(sketch.mesh.pixels, 0) - sketch.mesh.points).max() < 3e-4


def test_marks_are_trusted_and_stay_on_their_material_points():
    sketcher, later = Sketcher(), half_trusted(20)
    marks = sketcher.sketch(SURFACE).marks
    assert 50 < len(marks) < 200
    assert (SURFACE.mesh.confidence[marks] >= TRUSTED).all()
    assert np.array_equal(sketcher.sketch(later).marks, marks)
    assert not np.array_equal(sketcher.sketch(replace(later, keyframe=20)).marks, marks)


def test_the_picture_is_marked_only_where_the_surface_is_trusted():
    black = np.zeros((240, 320, 3), np.uint8)
    red, green, _ = cv2.split(annotated(black, SURFACE, Sketcher().sketch(SURFACE), SCENE.size, (640, 480)))
    y, x = np.nonzero(cv2.subtract(green, red) > 60)
    assert len(x) > 1500
    assert 224 < (x + 0.4 * y).max() / 2 < 232


def test_without_the_frame_the_vertices_colours_stand_in_with_no_gaps():
    picture = annotated(None, SURFACE, Sketcher().sketch(SURFACE), SCENE.size, (640, 480))
    true = cv2.resize(SCENE.image(0), (640, 480))[..., ::-1]
    assert np.percentile(np.abs(picture - true.astype(int))[100:380, 120:520], 90) < 25


@pytest.mark.parametrize("field", ["points", "pixels", "triangles"])
def test_a_mesh_with_nothing_to_draw_leaves_the_picture_alone(field):
    values = getattr(SURFACE.mesh, field)
    mesh = replace(SURFACE.mesh, **{field: values[:0] if field == "triangles" else np.nan * values})
    surface = replace(SURFACE, mesh=replace(mesh, confidence=0 * mesh.confidence))
    sketch = Sketcher().sketch(surface)
    assert not len(sketch.mesh.triangles)
    assert not annotated(np.zeros((240, 320, 3), np.uint8), surface, sketch, SCENE.size, SCENE.size).any()
