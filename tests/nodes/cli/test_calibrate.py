import signal
import subprocess
import sys

import cv2
import numpy as np
import pytest

from lissom.nodes.cli.main import main
from lissom.stream.calibration.board import Board
from lissom.stream.files.camera_file import read_camera
from lissom.stream.geometry.camera import Camera
from support.boards import photograph, poses
from support.display import screen, wait_for  # noqa: F401
from support.mjpeg import PASSWORD, NetworkCamera

PINHOLE = Camera(480, 360, 390, 394, 244, 176, distortion=(-0.2, 0.05))
FISHEYE = Camera(480, 360, 195, 195, 244, 176, "equidistant", (-0.03, 0.005))


@pytest.fixture(scope="module")
def pictures():
    return [photograph(PINHOLE, *pose) for pose in poses(14, spread=0.25, distance=(13, 18))]


@pytest.fixture(scope="module")
def video(pictures, tmp_path_factory):
    path = tmp_path_factory.mktemp("board") / "board.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (480, 360))
    for picture in pictures:
        writer.write(picture)
        writer.write(picture)
    writer.release()
    return path


def calibrate(*arguments):
    return main(["calibrate", *map(str, arguments)])


def assert_close(path, true, tolerance=0.01):
    found = read_camera(path)
    assert (found.width, found.height, found.model) == (true.width, true.height, true.model)
    assert (found.fx, found.fy) == pytest.approx((true.fx, true.fy), rel=tolerance)
    assert found.distortion[0] == pytest.approx(true.distortion[0], abs=4 * tolerance)


def test_real_photos_give_the_published_focal_length(data, tmp_path, capsys):
    assert calibrate(data / "checkerboard", "--board", "9x6", "--out", tmp_path / "camera.yaml") == 0
    camera = read_camera(tmp_path / "camera.yaml")
    assert (camera.fx, camera.fy) == pytest.approx((535.9, 535.9), rel=0.01)
    assert "reprojection error 0." in capsys.readouterr().err


def test_a_video_gives_the_camera_on_standard_output(video, tmp_path, capsys):
    assert calibrate(video) == 0
    (tmp_path / "camera.yaml").write_text(capsys.readouterr().out)
    assert_close(tmp_path / "camera.yaml", PINHOLE)


def test_photos_through_a_fisheye(tmp_path):
    for index, pose in enumerate(poses(14, spread=0.6, distance=(6, 9))):
        cv2.imwrite(str(tmp_path / f"{index}.png"), photograph(FISHEYE, *pose))
    assert calibrate(tmp_path, "--fisheye", "--out", tmp_path / "camera.yaml") == 0
    assert_close(tmp_path / "camera.yaml", FISHEYE)


@pytest.mark.parametrize(("ending", "status"), [pytest.param("enter", 0, marks=pytest.mark.slow), ("ctrl-c", 130)])
def test_a_live_camera_until_the_user_ends_it(pictures, tmp_path, request, ending, status):
    display = request.getfixturevalue("screen") if ending == "enter" else None
    if display and "NONE" in cv2.getBuildInformation().partition("GUI:")[2].splitlines()[0]:
        pytest.skip("this OpenCV has no windows")
    out, log = tmp_path / "camera.yaml", tmp_path / "log"
    with NetworkCamera([picture for picture in pictures for _ in range(10)]) as camera, log.open("w") as stderr:
        process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "lissom.nodes",
                "calibrate",
                camera.url,
                "--out",
                out,
                *["--headless"] * (not display),
            ],
            env=display and display.env,
            stderr=stderr,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            wait_for(lambda: "View 8" in log.read_text())
            if display:
                # With no window manager, OpenCV's Qt now and then misses that its window has appeared, and never draws.
                display.xdotool("windowunmap", "--sync", window := display.window(), "windowmap", "--sync", window)
                display.shot_when(lambda shot: (shot[..., 1] > shot[..., 2].astype(int) + 20).mean() > 0.2)
                display.press("Return")
            else:
                process.send_signal(signal.SIGINT)
            assert process.wait(60) == status
        finally:
            process.kill()
    assert_close(out, PINHOLE, 0.02)
    assert PASSWORD not in log.read_text()


def test_counting_squares_gets_the_right_board_as_a_hint(pictures, tmp_path, capsys):
    for index in range(2):
        cv2.imwrite(str(tmp_path / f"{index}.png"), pictures[index])
    assert calibrate(tmp_path, "--board", "10x7") == 2
    assert "try --board 9x6" in capsys.readouterr().err


def test_nothing_is_overwritten_unasked(video, tmp_path, capsys):
    out = tmp_path / "camera.yaml"
    out.write_text("mine")
    for arguments, cause in {
        ("--out", out): "--force",
        ("--out", video, "--force"): "the source itself",
        ("--out", tmp_path / "no/camera.yaml"): "is missing",
        ("--board", "9"): "not a board's size",
    }.items():
        assert calibrate(video, *arguments) == 2
        assert cause in capsys.readouterr().err
    assert out.read_text() == "mine"


def test_a_printed_board_has_square_squares_and_is_found(tmp_path):
    for name, start in {"a.png": b"\x89PNG", "a.PDF": b"%PDF", "a.svg": b"<?xml"}.items():
        assert calibrate("--print", tmp_path / name, "--board", "7x4") == 0
        assert (tmp_path / name).read_bytes().startswith(start)
    corners = Board(7, 4).find(cv2.imread(str(tmp_path / "a.png")))
    across, down = (np.linalg.norm(np.diff(corners, axis=axis), axis=2).mean() for axis in (0, 1))
    assert across == pytest.approx(down, rel=0.002)
    assert calibrate("--print", tmp_path / "a.doc") == 2
