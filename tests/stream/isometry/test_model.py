from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lissom.stream import TRUSTED
from lissom.stream.closed_form.model import ClosedFormModel
from lissom.stream.geometry.window import Window
from lissom.stream.isometry.adjustment import Adjustment, Shape
from lissom.stream.isometry.cost import Cost
from lissom.stream.isometry.model import IsometricModel
from lissom.stream.isometry.refinement import Refinement
from support.exact_warps import CAMERA, GRID, SEEN, control, depth_error, log_depth, points, sampled, view


def estimates(model, views):
    found = []
    for each in views:
        found.append(model.update(each))
        model.advance()
    return found


def played(model_type=IsometricModel, camera=CAMERA, growth=0.0):
    sampling = sampled(camera)
    return sampling, estimates(model_type(Window(sampling)), (view(sampling, frame, growth) for frame in range(31)))


def test_isometry_removes_the_closed_forms_bias_and_is_in_doubt_until_it_has_searched():
    (sampling, refined), (_, closed) = played(), played(ClosedFormModel)
    assert depth_error(sampling, refined[15].depth, 15) < 1e-3 < 0.01 < depth_error(sampling, closed[15].depth, 15)
    assert refined[0] is None and next(filter(None, refined)).doubt == "ambiguous"
    last = refined[-1]
    assert last.doubt == "motion" and last.strain < 0.002 and np.median(np.minimum(last.support, last.fit)) > TRUSTED


def test_a_turning_camera_gives_no_estimate():
    sampling, plane = sampled(), points(GRID.raster_points(3), 0)
    turned = (plane @ Rotation.from_rotvec([0, angle, 0]).as_matrix() for angle in np.linspace(0, 0.2, 8))
    views = [sampling.view(sampling.rays(control(xyz)), SEEN) for xyz in turned]
    assert estimates(IsometricModel(Window(sampling)), views) == [None] * 8


def test_the_search_leaves_a_mirrored_shape():
    sampling = sampled()
    window = Window(sampling)
    frames = {each: frame for frame in (4, 8, 12) if window.offer(each := view(sampling, frame))}
    mirrored = Shape(-log_depth(sampling, 0), {each: -log_depth(sampling, frame) for each, frame in frames.items()})
    refinement = Refinement(window, Adjustment(Cost(sampling)), mirrored)
    refinement.settle()
    assert depth_error(sampling, refinement.shape.key, 0) < 1e-3


@pytest.mark.parametrize("zoom", [0.7, 1.5])
def test_a_wrong_focal_length_is_doubted(zoom):
    _, found = played(camera=replace(CAMERA, fx=zoom * CAMERA.fx, fy=zoom * CAMERA.fy))
    assert {estimate.doubt for estimate in found[20:]} == {"calibration"}


def test_growth_is_not_blamed_on_the_calibration():
    _, found = played(growth=0.005)
    assert {estimate.doubt for estimate in found[20:]} == {"motion"}
