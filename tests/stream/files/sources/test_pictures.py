import struct
import zlib

import cv2
import numpy as np
import pytest
from PIL import Image

from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source

RAMP = np.tile(np.linspace(0, 255, 48).astype(np.uint8), (32, 1))


def fill(folder, names):
    """Each picture's shade is its place in `names`."""
    for shade, name in enumerate(names):
        Image.new("L", (48, 32), shade).save(folder / name)


def frames_of(spec, **options):
    with open_source(spec, **options) as source:
        return list(source)


def shades(frames):
    return [int(frame.image[0, 0, 0]) for frame in frames]


def test_frames_come_in_natural_order_without_the_strays(tmp_path, caplog):
    folder = tmp_path / "prise [1] é"
    folder.mkdir()
    fill(folder, ["frame1.png", "Frame2.PNG", "frame10.png", "frame11.bmp", "mask.png", "mask0.png", "._frame1.png"])
    (folder / "Thumbs.db").write_text("x")
    (folder / "frame3.png").mkdir()
    assert shades(frames_of(folder)) == [0, 1, 2, 3]
    assert "mask.png, mask0.png" in caplog.text
    assert shades(frames_of(folder / "frame1*")) == [0, 2, 3]


def test_pictures_with_no_common_name_are_all_frames(tmp_path):
    fill(tmp_path, ["a1.png", "bent.png", "flat.png"])
    assert shades(frames_of(tmp_path)) == [0, 1, 2]


def test_two_series_in_one_folder_get_a_warning(tmp_path, caplog):
    fill(tmp_path, ["left1.png", "left2.png", "right1.png", "right2.png"])
    assert len(frames_of(tmp_path)) == 4
    assert "left* and right*" in caplog.text


@pytest.mark.parametrize(
    ("names", "fps", "times_s"),
    [
        (["1.png", "2.png"], None, [0, 1 / 30]),
        (["1.png", "2.png"], 10, [0, 0.1]),
        (["1700000000.25.png", "1700000000.5.png"], None, [0, 0.25]),
        (["1700000000950000000.png", "1700000001000000000.png"], None, [0, 0.05]),
    ],
)
def test_times_come_from_the_names_or_the_rate(tmp_path, names, fps, times_s):
    fill(tmp_path, names)
    frames = frames_of(tmp_path, fps=fps)
    assert shades(frames) == [0, 1]
    assert [frame.time_s for frame in frames] == pytest.approx(times_s)


DEPTHS = {
    "grey.png": RAMP,
    "16 bits.png": RAMP.astype(np.uint16) * 257,
    "12 bits in 16.tif": RAMP.astype(np.uint16) * 16,
    "float.tif": RAMP.astype(np.float32) / 255,
    "alpha.png": np.dstack([RAMP, RAMP, RAMP, np.full_like(RAMP, 200)]),
}


@pytest.mark.parametrize("name", DEPTHS)
def test_any_depth_becomes_eight_bit_colour(tmp_path, name):
    cv2.imwrite(str(tmp_path / name), DEPTHS[name])
    (frame,) = frames_of(tmp_path)
    assert frame.image.dtype == np.uint8
    np.testing.assert_allclose(frame.image.astype(int), np.dstack([RAMP] * 3), atol=1)


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
def test_exif_rotation_is_applied(tmp_path, name):
    exif = Image.Exif()
    exif[0x0112] = 6  # Turn it clockwise to show it.
    Image.fromarray(np.rot90(RAMP)).save(tmp_path / name, exif=exif)
    np.testing.assert_allclose(frames_of(tmp_path)[0].image[..., 0].astype(int), RAMP, atol=4)


def test_a_damaged_or_odd_picture_is_a_dropped_frame(tmp_path, caplog):
    fill(tmp_path, [f"{index}.png" for index in range(6)])
    (tmp_path / "1.png").write_text("damaged")
    Image.new("L", (32, 32)).save(tmp_path / "3.png")
    frames = frames_of(tmp_path)
    assert [frame.index for frame in frames] == shades(frames) == [0, 2, 4, 5]
    assert "1.png cannot be decoded" in caplog.text
    assert "3.png is 32x32" in caplog.text


@pytest.mark.parametrize(("side", "cause"), [(8, "only 8x8"), (9000, "over the limit"), (60_000, "over the limit")])
def test_a_size_past_the_limits_is_refused_from_the_header(tmp_path, side, cause):
    fill(tmp_path, ["a.png"])
    content = (tmp_path / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    (tmp_path / "a.png").write_bytes(content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:])
    with pytest.raises(InputError, match=cause):
        open_source(tmp_path)
