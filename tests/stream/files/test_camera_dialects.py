"""Calibrations in other tools' own conventions, and in the shapes that people's scripts give them."""

import io
import json
import struct
from contextlib import suppress
from dataclasses import replace

import cv2
import matio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matio.utils.matclass import MatlabOpaque
from scipy.io import savemat

from lissom.stream.errors import InputError
from lissom.stream.files.camera_file import read_camera
from lissom.stream.geometry.camera import Camera

K = np.array([[300.0, 0, 161], [0, 302, 118], [0, 0, 1]])
K_RIGHT = K + np.diag([4, 4, 0])
D = np.array([[-0.21, 0.08, 0.001, -0.002, 0]])
NEW = cv2.getOptimalNewCameraMatrix(K, D, (320, 240), 1)[0]
FULL = Camera(320, 240, 300, 302, 161, 118, distortion=tuple(D[0]))
SIZELESS = replace(FULL, width=0, height=0)
RIGHT = replace(SIZELESS, fx=304, fy=306, distortion=tuple(D[0] / 2))
FISHEYE = replace(FULL, model="equidistant", distortion=tuple(D[0, :4]))
DSO = "RadTan 300 302 161 118 -0.21 0.08 0.001 -0.002\n320 240\ncrop\n640 480\n"


def as_json(*listed, **named):
    return json.dumps(listed or named, default=np.ndarray.tolist).encode()


def written(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def colmap(*cameras):
    rows = [struct.pack(f"<IiQQ{len(rest)}d", n, model, 320, 240, *rest) for n, (model, *rest) in enumerate(cameras, 1)]
    return struct.pack("<Q", len(rows)) + b"".join(rows)


def toolbox(k=K, d=D, key="IntrinsicMatrix"):
    from_one = k + np.array([[0, 0, 1], [0, 0, 1], [0, 0, 0]])
    return {
        key: from_one if key == "K" else from_one.T,
        "RadialDistortion": d[:, :2],
        "TangentialDistortion": d[:, 2:4],
        "ImageSize": np.array([[240.0, 320]]),
        "EstimateTangentialDistortion": np.ones((1, 1)),
        "WorldPoints": np.ones((28, 2)),
    }


def bouguet(k=K, d=D, side=""):
    fields = {"fc": np.diag(k)[:2], "cc": k[:2, 2], "kc": d, "KK": k, "inv_KK": np.linalg.inv(k), "alpha_c": 0}
    return {name + side: value for name, value in fields.items()} | {"est_fc": [1, 1], "est_dist": [1, 1, 1, 1, 0]}


OPENCV_CAMERA = (4, 300, 302, 161.5, 118.5, -0.21, 0.08, 0.001, -0.002)
FILES = {
    "unnamed arrays": (written(np.savez, K, D), SIZELESS),
    "all that calibrateCamera gives": (written(np.savez, 0.3, K, D, np.ones((4, 3, 1)) / 9, np.ones((4, 3))), SIZELESS),
    "unnamed, with the new matrix": (written(np.savez, K, D, NEW, (1, 2, 300, 200), (320, 240)), FULL),
    "half named": (written(np.savez, D, mtx=K), SIZELESS),
    "a list": (as_json(K, D), SIZELESS),
    "a column": (written(np.savetxt, K) + written(np.savetxt, D[0]), SIZELESS),
    "an odd name": (as_json(K=K, verzeichnung=D), SIZELESS),
    "a section": (as_json(K=K, optics={"k_1": -0.21, "k_2": 0.08, "p_1": 0.001, "p_2": -0.002}), SIZELESS),
    **{name: (as_json(mtx=K, dist=D, **{name: NEW}), SIZELESS) for name in ("newcameramtx", "Knew", "newK", "ncm")},
    "rows first": (as_json(K=K, D=D, image_size=[240, 320]), FULL),
    "sides swapped": (as_json(K=K, D=D, w=240, h=320), FULL),
    "a shape": (as_json(K=K, D=D, img_shape=[240, 320, 3]), FULL),
    "not dso": (b"fov = 56\nfx = 300\nfy = 302\ncx = 161\ncy = 118\n", replace(SIZELESS, distortion=())),
    "dso": (DSO.encode(), FULL),
    "dso, unnamed": (DSO[7:].encode(), FULL),
    "dso fisheye": (DSO.replace("RadTan", "KannalaBrandt").encode(), FISHEYE),
    "dso in shares": (b"Pinhole 0.5 0.75 0.5 0.5 0\n320 240\nnone\n320 240", Camera(320, 240, 160, 180, 159.5, 119.5)),
    "colmap": (colmap(OPENCV_CAMERA), FULL),
    "colmap, one for each picture": (colmap(*[OPENCV_CAMERA] * 5), FULL),
    "colmap fisheye": (colmap((5, *OPENCV_CAMERA[1:])), FISHEYE),
    "colmap radial": (colmap((2, 300, 161.5, 118.5, -0.21)), replace(FULL, fy=300, distortion=(-0.21,))),
    "bouguet": (written(savemat, bouguet() | {"nx": 320, "ny": 240}, do_compression=True), FULL),
    "bouguet's script": (
        b"%-- Focal length:\nfc = [ 300 ; 302 ];\n%-- Principal point:\ncc = [ 161 ; 118 ];\nalpha_c = 0.0;\n"
        b"kc = [ -0.21 ; 0.08 ; 0.001 ; -0.002 ; 0 ];\nfc_error = [ 0.3 ; 0.3 ];\nnx = 320;\nny = 240;\n"
        b"est_fc = [ 1 ; 1 ];\nest_dist = [ 1 ; 1 ; 1 ; 1 ; 0 ];\n",
        FULL,
    ),
    "matlab struct": (written(savemat, {"params": toolbox()}), FULL),
    "newer matlab struct": (written(savemat, {"s": toolbox(key="K") | {"Intrinsics": toolbox(key="K")}}), FULL),
    "matlab json": (as_json(**toolbox()), FULL),
}
PAIRS = {
    "KL": as_json(rig={"KL": K, "DL": D, "KR": K_RIGHT, "DR": D / 2, "R": np.eye(3), "T": [-4.1, 0, 0]}),
    "mtxl": as_json(mtxr=K_RIGHT, distr=D / 2, mtxl=K, distl=D),
    "cameramatrix1": as_json(cameramatrix1=K, distcoeffs1=D, cameramatrix2=K_RIGHT, distcoeffs2=D / 2),
    "sections": as_json(right={"K": K_RIGHT, "D": D / 2}, left={"K": K, "D": D}),
    "with new matrices": as_json(M1=K, D1=D, M2=K_RIGHT, D2=D / 2, newcameramtx1=NEW, newcameramtx2=NEW),
    "scalars": as_json(
        fx_l=300, fy_l=302, cx_l=161, cy_l=118, d_l=D, fx_r=304, fy_r=306, cx_r=161, cy_r=118, d_r=D / 2
    ),
    "unnamed": written(np.savez, K, D, K_RIGHT, D / 2, np.eye(3), [-4.1, 0, 0]),
    "bouguet": written(savemat, bouguet(side="_left") | bouguet(K_RIGHT, D / 2, "_right")),
    "matlab": written(savemat, {"s": {"CameraParameters1": toolbox(), "CameraParameters2": toolbox(K_RIGHT, D / 2)}}),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("camera") / "no ending"

    def read(content, eye=None):
        path.write_bytes(content)
        return read_camera(path, eye)

    return read


@pytest.mark.parametrize("form", FILES)
def test_each_file_gives_its_camera(read, form):
    content, camera = FILES[form]
    assert read(content) == camera


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_matlab_object(tmp_path, version):
    camera = MatlabOpaque(toolbox(), "cameraParameters")
    matio.save_to_mat(str(tmp_path / "a.mat"), {"cameraParams": camera}, version=version)
    assert read_camera(tmp_path / "a.mat") == FULL


def test_real_matlab_files(data):
    found = read_camera(data / "field/cameraParams.mat"), read_camera(data / "field/Calib_Results.mat")
    assert [(camera.width, round(camera.cx, 2)) for camera in found] == [(1280, 639.02), (640, 303.14)]


@pytest.mark.parametrize("form", PAIRS)
def test_a_pair_gives_the_eye_that_is_named_or_else_the_left_with_a_notice(read, form, caplog):
    left, right = (replace(read(PAIRS[form], eye), width=0, height=0) for eye in ("left", "right"))
    assert (left, right) == (SIZELESS, RIGHT)
    assert "pair of cameras" not in caplog.text
    assert read(PAIRS[form]).fx == 300
    assert "the left" in caplog.text


@pytest.mark.parametrize("extra", [{"a": D, "b": D / 2}, {"lens": D[:, :4] + 0.3}, {"kappa": -0.2}])
def test_coefficients_that_are_not_used_are_named(read, caplog, extra):
    assert not any(read(as_json(K=K, **extra)).distortion)
    assert f"not clear what {next(iter(extra))}" in caplog.text


def test_the_fov_model_becomes_a_fisheye_that_bends_rays_alike(read):
    camera = read(b"0.35 0.4375 0.5 0.5 0.93\n1280 1024\ncrop\n640 480\n")
    radii = np.linspace(0.01, 3, 50)
    expected = 639.5 + 448 * np.arctan(2 * radii * np.tan(0.93 / 2)) / 0.93
    assert camera.project(np.c_[radii, 0 * radii])[:, 0] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (written(np.savez, K, D[:, :4]), "may be a fisheye's"),
        (DSO[:46].encode(), "width and height, is missing"),
        (DSO[:30].encode(), "numbers instead of 8"),
        (colmap(OPENCV_CAMERA)[:-3], "cut short"),
        (colmap(OPENCV_CAMERA) + b"more", "more than cameras"),
        (colmap((7, 300, 300, 160, 120, 0.9)), "FOV"),
        (FILES["bouguet"][0][:-20], "damaged or cut short"),
        (written(savemat, {"a": np.zeros(9_000_000)}, do_compression=True), "limit of 64 MB"),
        (written(savemat, {"p": {"MappingCoefficients": [1.5, 0, 0, 0]}}), "Scaramuzza"),
        (written(savemat, {"notes": "hello"}), "No camera matrix"),
    ],
    ids=range(10),
)
def test_what_is_cut_off_or_foreign_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(content)
    assert "no ending" in caught.value.cause


@given(st.tuples(*[st.floats(10, 1e4)] * 2, st.floats(150, 170), st.floats(110, 130), *[st.floats(-2, 2)] * 4))
def test_colmap_and_dso_give_back_any_camera(read, values):
    fx, fy, cx, cy, *distortion = values
    camera = Camera(320, 240, fx, fy, cx, cy, distortion=tuple(distortion))
    assert read(f"RadTan {' '.join(map(repr, values))}\n320 240\n".encode()) == camera
    assert read(colmap((4, fx, fy, cx + 0.5, cy + 0.5, *distortion))) == camera


OWN_PARSERS = [DSO.encode(), b"0.35 0.43 0.5 0.5 0.93\n1280 1024\n", colmap(OPENCV_CAMERA), as_json(K, D), PAIRS["KL"]]


@given(
    st.sampled_from([*OWN_PARSERS, as_json(**toolbox())]),
    st.floats(0, 1),
    st.integers(0, 9),
    st.binary(max_size=9) | st.text("0123456789e-. \n[]", max_size=6).map(str.encode),
)
def test_a_damaged_file_gives_a_camera_or_an_input_error(read, content, where, length, insert):
    at = int(where * len(content))
    with suppress(InputError):
        assert read(content[:at] + insert + content[at + length :]).fx >= 10
