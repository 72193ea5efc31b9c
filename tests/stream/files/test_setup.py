from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file import format_camera
from lissom.stream.files.setup import camera_for, mask_for
from lissom.stream.files.sources import Source
from lissom.stream.geometry.camera import Camera

MASK = np.zeros((96, 128), bool)
MASK[10:50, 20:90] = True


def source(**fields):
    return SimpleNamespace(**{**vars(Source), "name": "video", "width": 128, "height": 96, **fields})


def calibrated(tmp_path, camera):
    (tmp_path / "camera.yaml").write_text(format_camera(camera))
    return camera_for(source(), tmp_path / "camera.yaml", None, False)


def painted(inside, outside, dtype=np.uint8):
    return Image.fromarray(np.array([outside, inside], dtype)[MASK.astype(int)])


def test_a_calibration_of_another_size_is_rescaled_with_a_notice(tmp_path, caplog):
    assert calibrated(tmp_path, Camera(256, 192, 200, 210, 127.5, 99.5)) == Camera(128, 96, 100, 105, 63.5, 49.5)
    assert "256x192" in caplog.text


def test_a_calibration_of_no_size_is_never_rescaled(tmp_path, caplog):
    assert calibrated(tmp_path, Camera(0, 0, 200, 210, 60, 50)) == Camera(128, 96, 200, 210, 60, 50)
    assert not caplog.text


@pytest.mark.parametrize(
    ("camera", "cause"),
    [(Camera(96, 128, 99, 99, 48, 64), "another shape"), (Camera(0, 0, 500, 500, 320, 240), "principal point")],
)
def test_a_calibration_of_other_pictures_is_refused(tmp_path, camera, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(tmp_path, camera)


def test_a_field_of_view_is_assumed_only_as_a_last_resort(caplog):
    recorded = source(camera=Camera(128, 96, 99, 99, 60, 50))
    assert camera_for(recorded, None, None, False) == recorded.camera
    assert camera_for(recorded, None, 90, False).fx == pytest.approx(64)
    assert not caplog.text
    assert camera_for(source(), None, None, True).fx < camera_for(source(), None, None, False).fx
    assert "assuming a field of view of 65" in caplog.text


def test_wide_pixels_get_two_focal_lengths():
    camera = camera_for(source(pixel_aspect=1.5), None, 90, False)
    assert (camera.fx, camera.fy) == pytest.approx((64, 96))


MASKS = {
    "white.png": painted(255, 0),
    "one bit.png": Image.fromarray(MASK),
    "zero and one.png": painted(1, 0),
    "deep.png": painted(65535, 0, np.uint16),
    "float.tif": painted(1, 0, np.float32),
    "red.png": painted((128, 0, 0), (0, 0, 0)),
    "palette.png": painted((0, 128, 0), (0, 0, 0)).quantize(2),
    "red on white.png": painted((255, 0, 0), (255, 255, 255)),
    "black on clear.png": painted((0, 0, 0, 255), (0, 0, 0, 0)),
    "lossy.JPG": painted((255, 255, 255), (0, 0, 0)),
    "larger.png": painted(255, 0).resize((256, 192), Image.Resampling.NEAREST),
}


@pytest.mark.parametrize("name", MASKS)
def test_masks_as_people_save_them(tmp_path, name):
    MASKS[name].save(tmp_path / name)
    np.testing.assert_array_equal(mask_for(source(), tmp_path / name, None), MASK)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (painted(0, 0), "marks no pixels"),
        (painted(255, 0).crop((0, 0, 96, 96)), "another shape"),
        (Image.linear_gradient("L").resize((128, 96)), "like a photograph"),
        (None, "cannot be decoded"),
    ],
)
def test_what_cannot_be_the_mask_is_refused(tmp_path, image, cause):
    (tmp_path / "mask.png").write_text("not a picture")
    if image:
        image.save(tmp_path / "mask.png")
    with pytest.raises(InputError, match=cause):
        mask_for(source(), tmp_path / "mask.png", None)


@pytest.mark.parametrize("text", ["20,10,70,40", "(20, 10, 70, 40)", "20 10 70.0 40"])
def test_a_region(text):
    np.testing.assert_array_equal(mask_for(source(), None, text), MASK)


@pytest.mark.parametrize(
    ("text", "cause"), [("1,2,3", "X,Y,W,H"), ("9,9,0,9", "empty"), ("99,0,50,50", "within"), ("0,0,4,4", "marks 16")]
)
def test_a_bad_region(text, cause):
    with pytest.raises(InputError, match=cause):
        mask_for(source(), None, text)
