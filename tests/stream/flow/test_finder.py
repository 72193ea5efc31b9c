import cv2
import numpy as np
import pytest

from lissom.stream.flow.finder import SurfaceFinder
from lissom.stream.flow.regions import resized
from lissom.stream.scenes.scene import Scene
from support.cards import SIZE, cards
from support.footage import ODD_SIZES, frames_of, true_masks
from support.warps import assert_outlines

SHEET = Scene("sheet", size=SIZE)
STILL = Scene("sheet", size=SIZE, still=True)


def all_found(images):
    """The index of the first frame with an answer, and its masks; or None and no mask."""
    finder = SurfaceFinder()
    for index, image in enumerate(images):
        if finding := finder.find(image):
            return index, [resized(mask, image.shape) > 0 for mask in finding.surfaces]
    return None, []


def first_found(images):
    """The same, where there must be no more than one surface."""
    index, masks = all_found(images)
    assert len(masks) <= 1
    return index, masks[0] if masks else None


def outline(scene, index):
    return np.isfinite(scene.depth(index))


def panned(image, index):
    """As a hand-held camera would see it."""
    matrix = cv2.getRotationMatrix2D((SIZE[0] / 2, SIZE[1] / 2), 0.1 * index, 1.15)
    matrix[:, 2] += 15 * np.sin(index / 9), 10 * np.sin(index / 7)
    return cv2.warpAffine(image, matrix, SIZE, borderMode=cv2.BORDER_REFLECT)


def flickering(image, index):
    return cv2.convertScaleAbs(image, alpha=1 + 0.2 * np.sin(1.3 * index))


def dim_and_noisy(image, index):
    noise = np.random.default_rng(index).standard_normal(image.shape, np.float32)
    return cv2.convertScaleAbs(0.3 * image + 2 * noise)


@pytest.mark.parametrize(
    "scene",
    [
        SHEET,
        Scene("sheet", size=(240, 320), seed=1),
        Scene("sheet", size=(960, 540), seed=2),
        Scene("balloon", size=SIZE),
    ],
    ids=["sheet", "small and upright", "wide", "balloon"],
)
def test_a_moving_surface_is_outlined_within_half_a_second(scene):
    index, mask = first_found(map(scene.image, range(15)))
    assert index is not None
    assert_outlines(mask, outline(scene, index))


@pytest.mark.parametrize("spoil", [flickering, dim_and_noisy])
def test_poor_light_does_not_hide_the_surface(spoil):
    index, mask = first_found(spoil(SHEET.image(index), index) for index in range(15))
    assert_outlines(mask, outline(SHEET, index))


def test_a_moving_camera_does_not_make_the_wall_a_surface():
    index, mask = first_found(panned(SHEET.image(index), index) for index in range(15))
    assert_outlines(mask, panned(outline(SHEET, index).view(np.uint8), index) > 0)


@pytest.mark.parametrize("spoil", [flickering, dim_and_noisy, panned])
def test_nothing_is_found_where_nothing_moves(spoil):
    image = STILL.image(0)
    assert first_found(spoil(image, index) for index in range(20)) == (None, None)


def test_the_search_goes_on_after_darkness_and_a_pause():
    before = [np.zeros_like(SHEET.image(0))] * 6 + [SHEET.image(0)] * 10
    index, mask = first_found([*before, *map(SHEET.image, range(15))])
    assert index > len(before)
    assert_outlines(mask, outline(SHEET, index - len(before)))


def test_a_patterned_thing_that_moves_behind_the_surface_is_left_out():
    film = [cards((170 - index, 20, 130, 130), (110 + 1.5 * index, 110 + 0.5 * index, 240, 180)) for index in range(15)]
    index, mask = first_found(image for image, _ in film)
    assert_outlines(mask, film[index][1])


def test_a_wall_with_the_same_colours_is_left_out():
    film = [cards((110 + 1.5 * index, 90, 240, 180), camouflaged=True) for index in range(15)]
    index, mask = first_found(image for image, _ in film)
    assert_outlines(mask, film[index][1])


def test_a_surface_that_is_coming_into_view_is_waited_for():
    film = [cards((-120 + 8 * index, 90, 220, 170)) for index in range(25)]
    index, mask = first_found(image for image, _ in film)
    assert index >= 15
    assert_outlines(mask, film[index][1])


def test_a_creeping_surface_is_found_after_little_motion():
    film = [cards((130 + 0.2 * index, 90, 220, 170)) for index in range(19)]
    index, mask = first_found(image for image, _ in film)
    assert index is not None
    assert_outlines(mask, film[index][1])


@pytest.mark.parametrize("background", ["tiled", "plain", "moving"])
def test_a_hanging_cloth_with_a_repeating_pattern_is_outlined(background):
    scene = Scene("cloth", size=SIZE, background=background)
    index, mask = first_found(map(scene.image, range(30)))
    assert_outlines(mask, outline(scene, index))


@pytest.mark.slow
def test_a_cloth_that_hardly_moves_is_taken_whole_with_its_resting_parts():
    scene = Scene("cloth", size=SIZE, background="plain")
    index, mask = first_found(scene.image(index // 7) for index in range(80))
    assert_outlines(mask, outline(scene, index // 7))


def test_two_cloths_are_two_surfaces():
    scene = Scene("cloths", size=SIZE)
    index, masks = all_found(map(scene.image, range(30)))
    assert len(masks) == 2
    for number, mask in enumerate(masks):
        assert_outlines(mask, scene.pieces(index) == number)


def test_a_surface_that_fills_the_picture_is_taken_whole():
    _, mask = first_found(SHEET.image(index)[110:250, 150:330] for index in range(45))
    assert mask.mean() > 0.85


def test_noise_of_any_size_is_no_surface():
    rng = np.random.default_rng(0)
    noise = (rng.integers(0, 256, (*size[::-1], 3), np.uint8) for size in ODD_SIZES for _ in range(5))
    assert first_found(noise) == (None, None)


@pytest.mark.parametrize("size", ODD_SIZES[:-1], ids=str)
def test_motion_in_a_picture_of_any_size_raises_nothing(size):
    first_found(cv2.resize(cards((100 + 4 * index, 60, 220, 240))[0], size) for index in range(7))


@pytest.mark.parametrize("name", ["poster", "page", "flag", "hand"])
@pytest.mark.slow
@pytest.mark.thorough
def test_rendered_sheets_are_outlined(data, name):
    """Truth is known only now and then, so the film is started where the answer falls on such a frame."""
    folder = data / "rendered" / name
    truth, images = true_masks(folder), list(frames_of(folder, 35))
    for start in range(20):
        index, mask = first_found(images[start : start + 16])
        assert index is not None
        if start + index in truth:
            break
    assert_outlines(mask, truth[start + index])


def test_a_sheet_that_never_moves_is_not_found(data):
    assert first_found(frames_of(data / "rendered" / "still")) == (None, None)


def test_real_paper_is_found_without_the_person_or_the_wall(data):
    _, mask = first_found(frames_of(data / "kinect-paper", 16))
    printed = cv2.imread(str(data / "kinect-paper" / "mask.png"), cv2.IMREAD_GRAYSCALE) > 0
    assert mask[printed].mean() > 0.9
    # The paper's corners, model-labelled.
    paper = cv2.fillConvexPoly(
        np.zeros(mask.shape, np.uint8), np.array([(168, 72), (570, 99), (568, 392), (138, 360)]), 1
    )
    assert (paper[mask] == 0).mean() < 0.02
