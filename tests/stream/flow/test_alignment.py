"""The warp from a keyframe to one frame, against the scene's exact motion."""

import cv2
import numpy as np
import pytest

from lissom.stream.flow.alignment import Aligner
from lissom.stream.flow.photometry import block_sums, window_sums
from lissom.stream.flow.picture import Picture
from lissom.stream.flow.regions import as_mask
from lissom.stream.flow.warp import BLOCKS_PER_CELL
from lissom.stream.geometry.spline import evaluate
from lissom.stream.scenes.scene import Scene
from support.cards import SIZE
from support.warps import errors_px

SHEET = Scene(size=SIZE)


def aligned(scene, image):
    aligner = Aligner(Picture(0, scene.image(0)), as_mask(scene.mask))
    return aligner.reach(Picture(1, image), aligner.grid.identity())


def block_places(match):
    """Where each block is in the frame, and whether it is well inside the region."""
    grid, shape = match.keyframe.grid, match.seen.shape
    x, y = evaluate(grid, match.control, grid.raster_points(BLOCKS_PER_CELL).reshape(-1, 2))[0].reshape(2, *shape)
    return x, y, cv2.resize(match.keyframe.region, shape[::-1], interpolation=cv2.INTER_AREA) == 255


@pytest.mark.parametrize(
    ("scene", "index"),
    [(SHEET, 3), (Scene(size=(1280, 720)), 3), (Scene("balloon", size=SIZE), 3), (Scene("cloth", size=SIZE), 15)],
    ids=["sheet", "large", "balloon", "repeating pattern"],
)
def test_the_warp_is_right_to_a_fraction_of_a_pixel(scene, index):
    alignment = aligned(scene, scene.image(index))
    assert alignment.found > 0.97 and alignment.moved_px < 0.3
    assert np.percentile(errors_px(scene, alignment.match, index), 95) < 0.3


def test_shading_and_exposure_do_not_move_the_warp():
    light = np.linspace(0.25, 0.8, SIZE[0])[:, None]
    alignment = aligned(SHEET, (light * SHEET.image(3)).astype(np.uint8))
    assert alignment.found > 0.97 and alignment.gain == pytest.approx(0.52, abs=0.08)
    assert np.percentile(errors_px(SHEET, alignment.match, 3), 95) < 0.3


def test_a_covered_part_is_not_seen_and_moves_with_its_surroundings():
    image = SHEET.image(3)
    image[150:210, 200:260] = np.random.default_rng(0).integers(0, 256, (60, 60, 1))
    match = aligned(SHEET, image).match
    x, y, inside = block_places(match)
    from_middle_px = np.maximum(abs(x - 230), abs(y - 180))
    assert match.seen[from_middle_px < 24].mean() < 0.05 and match.seen[inside & (from_middle_px > 40)].mean() > 0.97
    assert np.percentile(errors_px(SHEET, match, 3), 99) < 1


def test_a_blank_part_is_seen_but_is_no_evidence():
    image = SHEET.image(0)
    image[140:220, 190:270] = 150
    picture = Picture(0, image)
    aligner = Aligner(picture, as_mask(SHEET.mask))
    match = aligner.align(picture, aligner.grid.identity(), 1).match
    x, y, _ = block_places(match)
    blank = np.maximum(abs(x - 230), abs(y - 180)) < 22
    assert match.seen[blank].min() > 0.9 and match.evidence[blank].max() < 0.1


def test_another_pattern_is_not_found():
    assert aligned(SHEET, Scene(size=SIZE, seed=1).image(0)).found < 0.2


@pytest.mark.parametrize("radius", [1, 2, 6])
def test_window_sums_are_a_box_filter(radius):
    picture = np.random.default_rng(0).random((9, 23), np.float32)
    expected = cv2.boxFilter(picture, -1, (2 * radius + 1,) * 2, normalize=False, borderType=cv2.BORDER_CONSTANT)
    assert window_sums(picture, radius) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("block", [1, 2, 4])
def test_block_sums_are_those_of_their_formula(block):
    rng = np.random.default_rng(0)
    (a, b), valid = rng.standard_normal((2, 12, 20), np.float32), (rng.random((12, 20)) > 0.1).astype(np.float32)
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    gy, gx = np.gradient((a + b) / 2) * cv2.erode(valid, cross, borderType=cv2.BORDER_CONSTANT, borderValue=0)
    terms = np.array([gx * gx, gx * gy, gy * gy, gx * (a - b), gy * (a - b), valid, a * a, b * b, a * b])
    terms[:, [0, -1]] = 0
    expected = terms.reshape(9, 12 // block, block, 20 // block, block).sum((2, 4))
    assert block_sums(a, b, valid, block) == pytest.approx(expected, abs=1e-4)
