"""Following surfaces through a stream: their regions, keyframes, tears and losses."""

from itertools import islice

import cv2
import numpy as np
import pytest

from lissom.stream import Camera
from lissom.stream.data import Frame
from lissom.stream.flow.tracker import Tracker
from lissom.stream.scenes.scene import Scene
from support.cards import SIZE, cards, pattern
from support.footage import frames_of
from support.warps import assert_outlines, errors_px, region_of

SHEET = Scene(size=SIZE)
CAMERA = SHEET.camera


def track(images, mask=None, camera=CAMERA):
    tracker = Tracker(camera, mask)
    return [tracker.track(Frame(index, index / 30, image)) for index, image in enumerate(images)]


def box(mask, margin_px, share=1.0):
    """The rectangle around a mask, or around that share of it from the left."""
    (x, y, width, height), result = cv2.boundingRect(mask.view(np.uint8)), np.zeros_like(mask)
    right = x + width + margin_px if share == 1 else x + round(share * width)
    result[max(y - margin_px, 0) : y + height + margin_px, max(x - margin_px, 0) : right] = True
    return result


def keyframe_numbers(warps):
    return {match.keyframe.number for warp in warps for match in warp.matches}


def test_an_exact_mask_is_left_as_it_is_and_nothing_drifts():
    warps = track(map(SHEET.image, range(40)), SHEET.mask)
    assert keyframe_numbers(warps) == {0}
    assert np.percentile(errors_px(SHEET, warps[-1].matches[0], 39), 95) < 0.3


@pytest.mark.parametrize(("margin_px", "share"), [(10, 1), (30, 1), (200, 1), (30, 0.7)])
def test_a_box_gives_way_to_the_true_edge_on_the_same_keyframe(margin_px, share):
    (match,) = track(map(SHEET.image, range(20)), box(SHEET.mask, margin_px, share))[-1].matches
    assert_outlines(region_of(match, SIZE), SHEET.pieces(19) == 0)
    assert (match.keyframe.index, match.keyframe.cut_from) == (0, 0)
    assert np.percentile(errors_px(SHEET, match, 19), 95) < 0.3


def test_a_box_keeps_the_resting_top_of_a_hanging_card():
    (image, mask), (y, x) = cards((110, 60, 260, 240)), np.indices(SIZE[::-1], np.float32)
    image[:170][mask[:170]] //= np.uint8((1, 3, 3))
    swings = [n * ((y - 180) / 120).clip(0) for n in range(20)]
    (match,) = track((cv2.remap(image, x - swing * mask, y, cv2.INTER_LINEAR) for swing in swings), box(mask, 25))[
        -1
    ].matches
    assert match.keyframe.cut_from == 0 and region_of(match, SIZE)[:170][mask[:170]].mean() > 0.9


def test_a_box_on_a_small_part_means_only_that_part():
    mask = box(SHEET.mask, 0, 0.35) & SHEET.mask
    (match,) = track(map(SHEET.image, range(20)), mask)[-1].matches
    assert region_of(match, SIZE).sum() < 1.25 * mask.sum()


@pytest.mark.parametrize("mark", ["mask", "box", "none"])
@pytest.mark.slow
def test_two_cloths_are_two_pieces(mark):
    scene = Scene("cloths", size=SIZE)
    mask = {"mask": scene.mask, "box": box(scene.mask, 15), "none": None}[mark]
    matches = track(map(scene.image, range(30)), mask)[-1].matches
    assert [match.keyframe.piece for match in matches] == [0, 1]
    for number, match in enumerate(matches):
        assert_outlines(region_of(match, SIZE), scene.pieces(29) == number)


@pytest.mark.parametrize(("marked", "pieces"), [(False, 2), (True, 1)])
def test_a_surface_that_begins_to_move_later_is_added_unless_another_was_marked(marked, pieces):
    film = [cards((270, 90 + 1.5 * max(n - 15, 0), 160, 160), (30, 40 + 1.5 * n, 180, 180)) for n in range(55)]
    warps = track((image for image, _ in film), film[0][1] if marked else None)
    assert (len(warps[15].matches), len(warps[-1].matches)) == (1, pieces)


def test_pieces_that_prove_to_be_one_surface_are_joined():
    """The card's ends move first, and its middle only later."""
    (image, mask), (y, x) = cards((60, 130, 360, 180)), np.indices(SIZE[::-1], np.float32)
    lifts = [min(n, 12) * (abs(x - 240) / 90 - 1).clip(0) + max(n - 12, 0) for n in range(50)]
    insides = [cv2.remap(mask.view(np.uint8), x, y + lift, cv2.INTER_NEAREST) for lift in lifts]
    moved, wall = (cv2.remap(image, x, y + lift, cv2.INTER_LINEAR) for lift in lifts), pattern(9, SIZE)
    warps = track(cv2.copyTo(card, inside, wall.copy()) for card, inside in zip(moved, insides, strict=True))
    assert (len(warps[12].matches), len(warps[-1].matches)) == (2, 1)
    assert_outlines(region_of(warps[-1].matches[0], SIZE), insides[-1] > 0)


def test_a_keyframe_is_renewed_as_the_surface_comes_closer():
    image, mask = cards((180, 135, 120, 90))
    zooms = [cv2.getRotationMatrix2D((240, 180), 0, 1.02**index) for index in range(40)]
    warps = track((cv2.warpAffine(image, zoom, SIZE) for zoom in zooms), mask)
    (renewal,) = (warp for warp in warps if warp.matches[0].successor)
    (last,) = warps[-1].matches
    assert last.keyframe is renewal.matches[0].successor and last.keyframe.index == renewal.index
    assert {warp.segment for warp in warps} == {0} and set(warps[-1].kept) == {0, 1}
    assert_outlines(region_of(last, SIZE), cv2.warpAffine(mask.view(np.uint8), zooms[-1], SIZE) > 0)


@pytest.mark.slow
def test_a_cut_sheet_parts_into_its_halves():
    scene, order = Scene("halves", size=SIZE), range(50, 100)
    warps = track(map(scene.image, order), scene.pieces(50) >= 0)
    assert {len(warp.matches) for warp in warps[:11]} == {1}
    halves = sorted((region_of(match, SIZE) for match in warps[-1].matches), key=lambda half: half.nonzero()[1].mean())
    assert sorted(match.keyframe.piece for match in warps[-1].matches) == [0, 1]
    for number, half in enumerate(halves):
        assert_outlines(half, scene.pieces(99) == number)


def test_a_hand_right_across_the_sheet_is_no_tear():
    images = [SHEET.image(index) for index in range(35)]
    for index, image in enumerate(images[15:]):
        image[:, 200 + index : 240 + index] = (90, 120, 190)
    assert keyframe_numbers(track(images, SHEET.mask)) == {0}


def test_a_surface_that_comes_back_elsewhere_is_found_on_its_keyframe():
    wall = pattern(0, SIZE)
    (first, mask), (second, truth) = cards((20, 20, 200, 150)), cards((260, 190, 200, 150))
    warps = track([first, first, *[wall] * 15, second, second], mask)
    assert [warp.lost for warp in warps[:18]] == [False] * 2 + [True] * 15 + [False]
    assert warps[-1].segment == 0 and keyframe_numbers(warps) == {0}
    assert_outlines(region_of(warps[-1].matches[0], SIZE), truth)


@pytest.mark.slow
def test_after_a_loss_another_surface_starts_another_segment():
    other = Scene("balloon", size=SIZE, seed=1)
    warps = track([*map(SHEET.image, range(3)), *map(other.image, range(25))], SHEET.mask)
    assert warps[5].lost and warps[-1].segment == 1
    assert_outlines(region_of(warps[-1].matches[0], SIZE), other.pieces(24) == 0)


def test_a_caller_may_read_every_frame_into_one_buffer():
    buffer, mask = np.empty_like(SHEET.image(0)), box(SHEET.mask, 30)
    reused = track((cv2.copyTo(SHEET.image(index), None, buffer) for index in range(15)), mask)
    fresh = track(map(SHEET.image, range(15)), mask)
    assert np.array_equal(reused[-1].matches[0].control, fresh[-1].matches[0].control)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_shirt_that_first_moved_with_the_paper_is_dropped_from_a_box(data):
    folder = data / "kinect-paper"
    mask = box(cv2.imread(str(folder / "mask.png"), cv2.IMREAD_GRAYSCALE) > 0, 30)
    (match,) = track(islice(frames_of(folder, 91), 0, None, 2), mask, Camera.from_fov(640, 480, 62))[-1].matches
    # Parts of the paper and of the shirt in the last frame, model-labelled.
    region = region_of(match, (640, 480))
    assert region[200:350, 250:450].all() and not region[:110, 300:430].any()


@pytest.mark.slow
@pytest.mark.thorough
def test_real_paper_is_parted_at_its_tear_and_nothing_is_followed_in_the_gap(data):
    video = cv2.VideoCapture(str(data / "tear" / "video.avi"))
    size = (1267, 867)
    last = track((video.read()[1] for _ in range(131)), camera=Camera.from_fov(*size, 65))[-1]
    # Points on the left half, on the shirt in the gap and on the right half, model-labelled.
    regions = sorted([region_of(match, size)[300, x] for x in (250, 620, 1000)] for match in last.matches)
    assert regions == [[False, False, True], [True, False, False]]
