from functools import cache

import cv2
import numpy as np
import pytest

from lissom.stream.flow.endoscope import EndoscopeView
from lissom.stream.scenes.scene import Scene
from support.footage import ODD_SIZES, frames_of, true_masks

SCENE = Scene("tissue", travelling=True)
STEEL = (105, 100, 98)


@cache
def picture(index):
    image = SCENE.image(index)
    image.flags.writeable = False
    return image


def full_frame():
    """Tissue with no border and no glare."""
    return cv2.copyMakeBorder(picture(0)[270:420, 130:510], 165, 165, 130, 130, cv2.BORDER_REFLECT)


def blank():
    return np.zeros(SCENE.size[::-1], np.uint8)


def disc(centre, radius_px):
    return cv2.circle(blank(), centre, radius_px, 255, -1) > 0


def bar(start, end, width_px):
    return cv2.line(blank(), start, end, 255, width_px) > 0


def box(left, top, right, bottom):
    return cv2.rectangle(blank(), (left, top), (right, bottom), 255, -1) > 0


def painted(image, where, colour):
    return np.where(where[..., None], colour, image).astype(np.uint8)


def usable(*images):
    """In the last of these frames."""
    view = EndoscopeView()
    return [view.usable(image) for image in images][-1] > 0


@pytest.mark.parametrize("black", [0, 16])
@pytest.mark.parametrize(
    "field",
    [disc((320, 240), 200), disc((320, 240), 300), disc((400, 200), 280), box(140, 30, 600, 450), blank() == 0],
    ids=["round", "cut off", "off centre", "rectangular", "none"],
)
def test_the_border_is_left_out_and_the_tissue_kept(field, black):
    mask = usable(painted(full_frame(), ~field, black))
    assert not mask[~field].any()
    assert mask[field].mean() > 0.85


def test_a_panel_beside_the_field_is_left_out():
    field, thumbnail = disc((410, 240), 220), box(20, 340, 140, 440)
    mask = usable(painted(full_frame(), ~(field | thumbnail), 0))
    assert not mask[~field].any()
    assert mask[field].mean() > 0.85


def test_a_border_that_moves_is_followed():
    before, after = disc((300, 240), 210), disc((350, 240), 210)
    mask = usable(painted(full_frame(), ~before, 0), *[painted(full_frame(), ~after, 0)] * 9)
    assert not mask[~after].any()
    assert mask[after & ~before].mean() > 0.5


def test_the_first_lit_frame_after_darkness_is_usable():
    black = np.zeros_like(picture(0))
    assert not usable(black).any()
    assert not usable(picture(0), black).any()
    assert usable(black, black, black, picture(0))[SCENE.mask].mean() > 0.85


@pytest.mark.parametrize(
    ("patch", "colour"),
    [(disc((200, 200), 3), 215), (disc((200, 200), 50), 250), (disc((200, 200), 50), (2, 3, 9))],
    ids=["spot of glare", "burnt out", "cavity"],
)
def test_too_much_light_or_too_little_is_left_out(patch, colour):
    mask = usable(painted(full_frame(), patch, colour))
    assert not mask[patch].any()
    assert mask[~patch].mean() > 0.85


@pytest.mark.parametrize("gains", [(0.4, 0.4, 0.4), (1.2, 1.1, 0.9), (0.7, 1.0, 1.1)], ids=["dim", "cool", "warm"])
def test_a_tool_is_left_out_whatever_the_exposure_and_white_balance(gains):
    tool = bar((640, 400), (330, 250), 50)
    mask = usable((painted(picture(0), tool & SCENE.mask, STEEL) * gains).clip(0, 255).astype(np.uint8))
    assert not mask[tool].any()
    assert mask[SCENE.mask & ~tool].mean() > 0.8


def test_stained_jaws_are_left_out_with_their_shaft():
    shaft, jaws = bar((640, 400), (400, 280), 50), bar((400, 280), (325, 250), 16)
    stained = painted(full_frame(), jaws, (25, 25, 60))
    assert usable(stained)[jaws].mean() > 0.9
    assert not usable(painted(stained, shaft, STEEL))[jaws].any()


def test_polished_metal_is_known_by_its_streaks():
    tool = box(0, 200, 300, 250)
    streaks = 0.8 + 0.5 * np.sin(np.arange(480) / 2)[:, None, None]
    assert usable(painted(full_frame(), tool, streaks * (70, 80, 170)))[tool].mean() < 0.02


def test_a_grey_patch_that_does_not_reach_in_from_the_edge_is_tissue():
    patch = disc((250, 220), 50)
    assert usable(painted(full_frame(), patch, STEEL))[patch].mean() > 0.9


def test_tissue_comes_back_when_the_tool_has_gone():
    tool = bar((640, 400), (330, 250), 50)
    mask = usable(painted(full_frame(), tool, STEEL), *[full_frame()] * 3)
    assert np.array_equal(mask, usable(full_frame()))


def test_a_grey_video_is_not_all_tool():
    grey = cv2.cvtColor(cv2.cvtColor(picture(0), cv2.COLOR_BGR2GRAY), cv2.COLOR_GRAY2BGR)
    assert usable(grey)[SCENE.mask].mean() > 0.85


@pytest.mark.parametrize("colour", [(255, 255, 255), (0, 230, 230), (0, 0, 0)], ids=["white", "yellow", "black"])
def test_fixed_text_is_left_out_until_it_goes(colour):
    text = cv2.putText(blank(), "REC 12:30", (180, 150), cv2.FONT_HERSHEY_SIMPLEX, 0.8, 255, 2) > 127
    view = EndoscopeView()
    for index in range(34):
        mask = view.usable(painted(picture(index), text, colour)) > 0
    assert mask[text].mean() < 0.02
    assert mask[SCENE.mask].mean() > 0.85
    for index in range(34, 58):
        mask = view.usable(picture(index)) > 0
    assert mask[text].mean() > 0.9


def test_vessels_under_a_still_camera_are_not_text():
    vessel = bar((150, 150), (300, 200), 6)
    image = painted(full_frame(), vessel, (20, 20, 110))
    assert usable(*[image] * 42)[vessel].mean() > 0.9


def test_any_size_of_picture_gives_a_mask_of_that_size():
    view, rng = EndoscopeView(), np.random.default_rng(0)
    for size in ODD_SIZES:
        noise = rng.integers(0, 256, (*size[::-1], 3), np.uint8)
        for image in (cv2.resize(picture(0), size), noise, np.full_like(noise, 255), np.zeros_like(noise)):
            mask = view.usable(image)
            assert (mask.shape, mask.dtype) == (size[::-1], np.uint8)
            assert np.isin(mask, (0, 255)).all()


@pytest.mark.parametrize(("name", "least_kept"), [("organ", 0.9), ("sweep", 0.85)])
def test_rendered_tissue_is_kept_without_border_or_tool(data, name, least_kept):
    folder, view, kept = data / "rendered" / name, EndoscopeView(), []
    truth = true_masks(folder)
    for index, image in enumerate(frames_of(folder, 130)):
        mask = view.usable(image) > 0
        if index in truth:
            assert mask[~truth[index]].mean() < 0.001
            kept.append(mask[truth[index]].mean())
    assert np.mean(kept) > least_kept


def test_the_measured_points_of_a_real_sinus_are_kept(data):
    truth, view, kept = dict(np.load(data / "sinus" / "truth.npz")), EndoscopeView(), []
    for index, image in enumerate(frames_of(data / "sinus", 100)):
        mask = view.usable(image) > 0
        assert not mask[:, :40].any()
        x, y = truth["uv"][truth["frame"] == index].astype(int).T
        kept.extend(mask[y, x])
    assert np.mean(kept) > 0.9


@pytest.mark.parametrize(
    ("name", "index", "on_tools", "on_tissue"),
    [
        ("pulling", 126, [(60, 160), (200, 155), (260, 180), (430, 300)], [(100, 330), (440, 90), (250, 300)]),
        ("laparoscopy", 249, [(200, 545), (420, 535), (570, 485), (540, 595)], [(850, 400), (560, 230)]),
    ],
)
def test_real_tools_are_left_out(data, name, index, on_tools, on_tissue):
    """The pixels are model-labelled."""
    view = EndoscopeView()
    for image in frames_of(data / name, index + 1, start=index - 10):
        mask = view.usable(image)
    assert not any(mask[y, x] for x, y in on_tools)
    assert all(mask[y, x] for x, y in on_tissue)
