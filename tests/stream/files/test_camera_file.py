import json
from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file import format_camera, read_camera
from lissom.stream.geometry.camera import COEFFICIENTS, Camera

K = [[500.5, 0, 320.25], [0, 510.5, 240.75], [0, 0, 1]]
D = [-0.25, 0.125, 0.001, -0.002, 0.0]
FULL = Camera(640, 480, 500.5, 510.5, 320.25, 240.75, "plumb_bob", tuple(D))
SIZELESS, IDEAL = replace(FULL, width=0, height=0), replace(FULL, distortion=())
BARE = replace(SIZELESS, distortion=())
FISHEYE = replace(FULL, model="equidistant", distortion=tuple(D[:4]))
ROWS = "500.5 0 320.25\n0 510.5 240.75\n0 0 1\n"
SLAM = "%YAML:1.0\nCamera.fx: 500.5\nCamera.fy: 510.5\nCamera.cx: 320.25\nCamera.cy: 240.75\n"
KALIBR = f"""cam0:
  camera_model: pinhole
  distortion_coeffs: {D[:4]}
  distortion_model: equidistant
  intrinsics: [500.5, 510.5, 320.25, 240.75]
  resolution: [640, 480]
"""
FORMS = {
    "ros": (format_camera(FULL), FULL),
    "ros ini": (
        f"[image]\nwidth\n640\nheight\n480\n[left]\ncamera matrix\n{ROWS}distortion\n-0.25 0.125 0.001 -0.002 0\n",
        FULL,
    ),
    "ros echo": (yaml.safe_dump({"width": 640, "height": 480, "k": K, "d": D, "roi": {"width": 0}}) + "---\n", FULL),
    "kalibr": (KALIBR, FISHEYE),
    "orb-slam": (SLAM + "Camera.k1: -0.25\nCamera.k2: 0.125\nCamera.p1: 1e-3\nCamera.p2: -0.002\nbf: 2s\n", SIZELESS),
    "colmap": ("# Camera list\n1 OPENCV 640 480 500.5 510.5 320.75 241.25 -0.25 0.125 0.001 -0.002\n", FULL),
    "json": (json.dumps({"image_size": "640x480", "cameraMatrix": K, "distCoeffs": [D]}, indent=2), FULL),
    "open3d": (json.dumps({"width": 640, "height": 480, "intrinsic_matrix": np.ravel(K, "F").tolist()}), IDEAL),
    "grouped": (f"K: {K}\nradial_distortion: {D[:2]}\ntangential_distortion: {D[2:4]}\n", SIZELESS),
    "printed": (f"Camera matrix:\n{np.array(K)}\ndist:\n{np.array([D])!r}\n", SIZELESS),
    "typed": ("fx = 500.5 px\nfy = 510.5 px\ncx = 320.25 px\ncy = 240.75 px\n", BARE),
    "matrix": (ROWS, BARE),
}
SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "one tab": lambda text: text.replace("\n  ", "\n\t", 1).encode(),
    "comments": lambda text: ("\n# caméra 2: left\n" + text.replace("\n", "\n\n")).encode("cp1252"),
    "fenced": lambda text: f"```yaml\n{text}\n```\n".encode(),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("camera") / "no ending"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_camera(path)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_the_same_however_it_was_saved(read, form):
    text, camera = FORMS[form]
    assert {way: read(save(text)) for way, save in SAVED.items()} == dict.fromkeys(SAVED, camera)


@pytest.mark.parametrize(
    "text",
    [
        ROWS.replace(" ", ","),
        ROWS.replace(" ", "\t").replace(".", ","),
        "sep=;\n" + ROWS.replace(" ", ";").replace(".", ","),
        '"500,5",0,"320,25"\n0,"510,5","240,75"\n0,0,1\n',
        "Calibration of 2024-03-01\n" + ROWS,
        "Camera 1\n" + ROWS,
        "Note: made on Monday\n" + ROWS,
        "K = [500.5 0 320.25; 0 510.5 240.75; 0 0 1];",
        "fx;fy;cx;cy\n500,5;510,5;320,25;240,75",
    ],
)
def test_a_matrix_as_people_type_it(read, text):
    assert read(text) == BARE


@pytest.mark.parametrize("ending", ["yml", "xml", "json", "npz", "mat"])
def test_files_that_opencv_numpy_and_scipy_write(tmp_path, ending):
    path = tmp_path / f"camera.{ending}"
    values = {"camera_matrix": np.array(K), "dist_coeffs": np.array([D]), "image_width": 640, "image_height": 480}
    if ending == "npz":
        np.savez(path, **values)
    elif ending == "mat":
        savemat(path, values)
    else:
        storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
        for name, value in values.items():
            storage.write(name, value)
        storage.release()
    assert read_camera(path) == FULL


def test_the_first_of_a_pair_is_taken_with_a_notice(read, caplog):
    assert read(KALIBR.replace("cam0", "cam1").replace("500.5", "700") + KALIBR) == FISHEYE
    assert "pair of cameras" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        ("hello world", "No camera matrix"),
        (f"K: {K}\nD: {D[:4]}", "may be a fisheye's"),
        (f"K: {K}\nD: {D[:3]}", "fits no lens model"),
        (f"K: {K}\ndistortion: -0.25", "fits no lens model"),
        (f'{{"K": {K}, "D": [null, 0.1, 0, 0, 0, 0]}}', "'null' in D is not a number"),
        (f"K: {K}\nD: {[*D, 0, 0, 0, 0.1, 0, 0, 0]}", "thin-prism"),
        (KALIBR.replace("pinhole", "omni"), "'omni'"),
        ("".join(KALIBR.replace("cam0", f"cam{number}") for number in range(3)), "3 cameras"),
        (SLAM + "Camera.fx: 600\n", "different values"),
        (SLAM.replace("510.5", "51O.5"), "'51O.5' in Camera.fy"),
        (SLAM.replace("500.5", "-500"), "not both positive"),
        (SLAM.replace("500.5", "3.6"), "cannot be in pixels"),
        (SLAM.replace("500.5", "1e999"), "finite"),
        (SLAM.replace("Camera.cy", "#"), "no single number for cy"),
        (SLAM + "Camera.width: 640.5\nCamera.height: 480\n", "not a picture size"),
        (ROWS[:-6], "6 numbers instead of 9"),
        (format_camera(FULL)[:120], "not valid YAML"),
        ("1 FOV 640 480 500 510 320 240 0.9", "FOV"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        pytest.param('{"a":' * 5000 + "1" + "}" * 5000, "nests deeper", id="deep json"),
        pytest.param("<a>" * 5000 + "</a>" * 5000, "nests deeper", id="deep xml"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert "no ending" in caught.value.cause


@given(st.sampled_from(list(COEFFICIENTS)), st.floats(10, 1e5), st.lists(st.floats(-9, 9), min_size=8, max_size=8))
def test_what_is_written_reads_back_exactly_and_is_numbers_to_yaml(read, model, focal_px, distortion):
    camera = replace(FULL, fx=focal_px, model=model, distortion=tuple(distortion[: COEFFICIENTS[model]]))
    assert read(format_camera(camera)) == camera
    assert tuple(yaml.safe_load(format_camera(camera))["distortion_coefficients"]["data"]) == camera.distortion


@given(st.sampled_from(list(FORMS)), st.floats(0, 1), st.integers(0, 30), st.text("[]{}:,-&*!\"'\n 0.e<=", max_size=4))
def test_a_damaged_file_gives_a_camera_or_an_input_error(read, form, where, length, insert):
    text = FORMS[form][0]
    at = int(where * len(text))
    with suppress(InputError):
        assert read(text[:at] + insert + text[at + length :]).fx >= 10
