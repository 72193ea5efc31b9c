"""Files that hold many pictures: TIFF stacks, DICOM and animations."""

import io
import json
import os
import tracemalloc
from contextlib import suppress

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.encaps import encapsulate

from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source
from support.ffmpeg import make_video

RGB = np.array([np.full((24, 32, 3), (40 * n + 40, 100, 10), np.uint8) for n in range(6)])
GREY = RGB[..., 0]
EVEN = [n * 0.05 for n in range(6)]
UNEVEN = [0, 0.02, 0.06, 0.12, 0.2, 0.3]


def tiff(values, **options):
    return lambda path: tifffile.imwrite(path, values, **options)


def pillow(form, values=RGB, **options):
    first, *rest = map(Image.fromarray, values)
    return lambda path: first.save(path, form, save_all=True, append_images=rest, **options)


def page_by_page(path):
    for picture in GREY:
        tifffile.imwrite(path, picture, append=True)
    tifffile.imwrite(path, GREY[0, ::2, ::2], append=True, subfiletype=1)


def timed_pages(path):
    for picture, time_s in zip(GREY, UNEVEN, strict=True):
        note = (51123, "s", 0, json.dumps({"ElapsedTime-ms": 500 + 1000 * time_s}), True)
        tifffile.imwrite(path, picture, append="force", metadata=None, extratags=[note])


def dicom(values=RGB, colours="RGB", fragments=None, syntax=None, **tags):
    def write(path):
        file = Dataset()
        file.file_meta = FileMetaDataset()
        file.SOPClassUID, file.SOPInstanceUID = uid.VideoEndoscopicImageStorage, "1.2.3"
        file.PatientName, file.PatientID = "Secret^Name", "SECRET42"
        file.set_pixel_data(values, colours, 8 * values.itemsize)
        if fragments:
            file.PixelData = encapsulate(fragments, has_bot=False)
            file["PixelData"].VR = "OB"
        if syntax == uid.RLELossless:
            file.compress(syntax)
        elif syntax:
            file.file_meta.TransferSyntaxUID = syntax
        file.update(tags)
        file.save_as(path, enforce_file_format=True)

    return write


def frame_group(time_s):
    group, content = Dataset(), Dataset()
    content.FrameReferenceDateTime = f"202401011200{time_s:09.6f}"
    group.FrameContentSequence = [content]
    return group


def jpeg_2000(picture):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG2000", no_jp2=True)
    return file.getvalue()


PALETTE = {
    f"{colour}PaletteColorLookupTable{part}": value
    for number, colour in enumerate(("Red", "Green", "Blue"))
    for part, value in (("Descriptor", [6, 0, 16]), ("Data", (RGB[:, 0, 0, number].astype("<u2") * 257).tobytes()))
}
JPEGS = [cv2.imencode(".jpg", picture[..., ::-1])[1].tobytes() for picture in RGB]
FILES = {
    "grey.tif": (tiff(GREY, compression="zlib"), GREY, None),
    "no ending": (tiff(RGB, bigtiff=True, byteorder=">"), RGB, None),
    "planar.tif": (tiff(np.moveaxis(RGB, 3, 1), photometric="rgb", planarconfig="separate"), RGB, None),
    "twelve bits.tif": (tiff(GREY * np.uint16(16)), GREY, None),
    "inverted.tif": (tiff(255 - GREY, photometric="miniswhite"), GREY, None),
    "lzw.tif": (pillow("TIFF", compression="tiff_lzw"), RGB, None),
    "jpeg.tif": (pillow("TIFF", compression="jpeg"), RGB, None),
    "appended, with a thumbnail.tif": (page_by_page, GREY, None),
    "imagej.tif": (tiff(GREY, imagej=True, metadata={"axes": "TYX", "finterval": 50, "tunit": "ms"}), GREY, EVEN),
    "imagej, one header.tif": (tiff(GREY, imagej=True, truncate=True, metadata={"axes": "TYX", "fps": 20}), GREY, EVEN),
    "channels.tif": (tiff(np.stack([GREY, 0 * GREY], 1), imagej=True, metadata={"axes": "TCYX"}), GREY, None),
    "two channels.tif": (tiff(np.stack([GREY, 0 * GREY], 1)), GREY, None),
    "a.ome.tif": (tiff(GREY, metadata={"axes": "TYX", "Plane": {"DeltaT": UNEVEN}}), GREY, UNEVEN),
    "b.ome.tif": (tiff(RGB, metadata={"axes": "TYXS", "TimeIncrement": 0.05}), RGB, EVEN),
    "animated.png": (pillow("PNG", duration=[20, 40, 60, 80, 100, 9]), RGB, UNEVEN),
    "animated.webp": (pillow("WEBP", duration=50, lossless=True), RGB, EVEN),
    "raw.dcm": (dicom(FrameTime=50), RGB, EVEN),
    "IM0001": (dicom(syntax=uid.ImplicitVRLittleEndian, FrameTimeVector=[0, 20, 40, 60, 80, 100]), RGB, UNEVEN),
    "rle.dcm": (dicom(GREY * np.uint16(4), "MONOCHROME2", syntax=uid.RLELossless, CineRate=20), GREY, EVEN),
    "inverted.dcm": (dicom(255 - GREY, "MONOCHROME1"), GREY, None),
    "palette.dcm": (dicom(GREY // 40 - 1, "PALETTE COLOR", **PALETTE), RGB, None),
    "enhanced.dcm": (dicom(PerFrameFunctionalGroupsSequence=list(map(frame_group, UNEVEN))), RGB, UNEVEN),
    "2000.dcm": (dicom(RGB, "RGB", list(map(jpeg_2000, RGB)), uid.JPEG2000Lossless), RGB, None),
    "micro-manager.tif": (timed_pages, GREY, UNEVEN),
    "jpeg.dcm": (dicom(RGB, "YBR_FULL", JPEGS, uid.JPEGBaseline8Bit, FrameTime=50), RGB, EVEN),
}


def made(folder, name):
    FILES[name][0](folder / name)
    return folder / name


def frames_of(path, **options):
    with open_source(path, **options) as source:
        return list(source)


@pytest.mark.parametrize("name", FILES)
def test_every_picture_comes_with_its_own_time(tmp_path, caplog, name):
    _, expected, times_s = FILES[name]
    frames = frames_of(made(tmp_path, name))
    pictures = np.array([frame.image[..., ::-1] for frame in frames], int)
    assert np.abs(pictures - expected.reshape(6, 24, 32, -1)).max() <= 3
    assert [frame.time_s for frame in frames] == pytest.approx(times_s or np.arange(6) / 30)
    assert ("states no timing" in caplog.text) == (times_s is None)
    assert frames_of(tmp_path / name, fps=2)[-1].time_s == 2.5


@pytest.mark.parametrize("name", [name for name in FILES if "webp" not in name])
def test_a_file_that_is_cut_off_never_passes_for_whole(tmp_path, name):
    path = made(tmp_path, name)
    for share in (0.95, 0.8, 0.5, 0.3, 0.02):
        os.truncate(path, int(path.stat().st_size * share))
        with pytest.raises(InputError) if share < 0.95 else suppress(InputError):
            source = open_source(path)
            assert len(list(source)) == 6 or source.damage


def test_stacks_in_a_folder_follow_each_other(tmp_path):
    for number in (1, 2):
        made(tmp_path, "imagej.tif").rename(tmp_path / f"part{number}.tif")
    assert [frame.time_s for frame in frames_of(tmp_path)] == pytest.approx(np.arange(12) / 20)


def test_a_folder_of_dicom_pictures_goes_by_their_numbers(tmp_path):
    for number, picture in enumerate(RGB):
        dicom(picture, InstanceNumber=number)(tmp_path / f"1.2.{9 - number}")
    assert [frame.image[0, 0, 2] for frame in frames_of(tmp_path)] == list(GREY[:, 0, 0])


@pytest.mark.parametrize("name", ["a.mp4", "a.h264"])
def test_a_video_wrapped_in_dicom(tmp_path, name):
    video = make_video(tmp_path / name, frames=6, size="32x24").read_bytes()
    dicom(RGB, "YBR_FULL", [video[:900], video[900:]], uid.MPEG4HP41F, FrameTime=50)(tmp_path / "a.dcm")
    frames = frames_of(tmp_path / "a.dcm")
    assert [frame.time_s for frame in frames] == pytest.approx(EVEN)
    np.testing.assert_array_equal(frames[-1].image, frames_of(tmp_path / name)[-1].image)


@pytest.mark.parametrize("write", [tiff, lambda values: dicom(values, "MONOCHROME2")], ids=["tiff", "dicom"])
def test_frames_are_streamed(tmp_path, write):
    write(np.ones((100, 300, 400), np.uint8))(tmp_path / "a")
    frames_of(made(tmp_path, "raw.dcm"))  # So that no import is measured.
    tracemalloc.start()
    with open_source(tmp_path / "a") as source:
        assert sum(1 for _ in source) == 100
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "a").stat().st_size / 2


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: path.write_text("Notes. " * 99), "not a DICOM file"),
        (dicom(Columns=20_000), "over the limit"),
        (dicom(NumberOfFrames=10**9), "cut off"),
        (dicom(RGB, "RGB", JPEGS, uid.JPEG2000MC), "no decoder"),
        (dicom(RGB, "RGB", [b"Secret"] * 6, uid.JPEGBaseline8Bit), "cannot be decoded"),
    ],
)
def test_a_dicom_file_that_cannot_be_used_is_named(tmp_path, write, cause):
    write(tmp_path / "a.dcm")
    with pytest.raises(InputError, match=cause):
        open_source(tmp_path / "a.dcm")


def test_pages_over_the_limit_are_refused(tmp_path):
    tiff(np.zeros((2, 16, 16_400), np.uint8), compression="zlib")(tmp_path / "a.tif")
    with pytest.raises(InputError, match="over the limit"):
        open_source(tmp_path / "a.tif")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=60)
@given(st.sampled_from(["jpeg.dcm", "IM0001", "grey.tif", "imagej.tif"]), st.integers(0, 700), st.binary(max_size=4))
def test_damage_gives_frames_or_an_input_error_and_never_a_patients_name(folder, name, at, insert):
    path = made(folder, name)
    content = path.read_bytes()
    path.write_bytes(content[:at] + insert + content[at + len(insert) :])
    try:
        with open_source(path) as source:
            assert all(frame.image.shape == (source.height, source.width, 3) for frame in source)
            said = source.damage
    except InputError as error:
        said = str(error)
    assert "secret" not in said.lower()
