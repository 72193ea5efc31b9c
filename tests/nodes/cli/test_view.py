import socket
import subprocess
import sys
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from lissom.nodes.cli.main import main
from lissom.stream.data import Surface
from lissom.stream.files.ply import read_ply
from lissom.stream.files.results import ResultWriter
from lissom.stream.rendering import style
from lissom.stream.scenes.scene import Scene
from support.display import screen, surface_share, wait_for  # noqa: F401
from support.true_surfaces import true_surface

SCENE = Scene(frames=12, size=(320, 240))
PICTURE = np.s_[20:386, 20:508]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


def write_result(folder, source, surfaces):
    writer = ResultWriter(folder, SCENE.camera, {"source": source})
    for surface in surfaces:
        writer.add(surface)
    writer.finish()
    return folder


@cache
def pictures():
    return [frame.image for frame in SCENE]


def frame_in(shot):
    """The frame of the scene that the window's picture is most like."""
    picture = cv2.resize(shot[PICTURE], SCENE.size)
    return int(np.argmin([cv2.absdiff(picture, other).mean() for other in pictures()]))


def test_a_result_plays_round_and_round_and_can_be_searched(screen, tmp_path):  # noqa: F811
    video = SCENE.write(tmp_path / "data") / "video.mp4"
    surfaces = [Surface(0, 0, "waiting", 0, 0), *(true_surface(SCENE, index) for index in (1, 2, 3, 4, 8, 9, 10, 11))]
    folder = write_result(tmp_path / "résultat", str(video), surfaces)
    (folder / "mesh" / "000010.ply").write_bytes(b"ply\n")
    command = [sys.executable, "-m", "lissom.nodes", "view", folder]
    process = subprocess.Popen(command, cwd=tmp_path, env=screen.env, stderr=subprocess.PIPE, text=True)
    try:
        screen.shot_when(lambda shot: surface_share(shot) > 0.1 and frame_in(shot) > 7)
        screen.shot_when(lambda shot: surface_share(shot) > 0.1 and frame_in(shot) < 5)

        screen.click((20 + 488 * 6 // 12, 398))
        shot = screen.shot_when(lambda shot: frame_in(shot) == 8 and (shot[399, 365] == style.INK[::-1]).all())
        assert [tuple(shot[399, x, ::-1]) for x in (40, 120, 280)] == [
            style.STATUS[status] for status in ("waiting", "tracking", "dropped")
        ]
        green = np.abs(shot[PICTURE] - np.array(style.STATUS["tracking"][::-1])).max(2) < 12
        assert green.sum() > 500, "the region is outlined"

        screen.press("Left")
        screen.shot_when(lambda shot: frame_in(shot) == 4)
        screen.press("m")
        wait_for((tmp_path / "lissom-000004.ply").exists)
        assert np.array_equal(read_ply(tmp_path / "lissom-000004.ply").points, surfaces[4].mesh.points)

        screen.press("Right", "Right", "Right")
        screen.shot_when(lambda shot: frame_in(shot) == 10)
        screen.press("space")
        screen.shot_when(lambda shot: frame_in(shot) < 5)
        screen.close_window()
        assert process.wait(60) == 0
    finally:
        process.kill()
        lines = process.communicate()[1].splitlines()
    assert sorted(line.split()[0] for line in lines) == ["Saved", "warning:"]
    assert any("000010.ply" in line for line in lines)


@pytest.fixture
def view(monkeypatch, capsys):
    """Runs the command with no display, and gives its status and messages."""
    monkeypatch.delenv("DISPLAY", raising=False)
    return lambda *arguments: (main(["view", *map(str, arguments)]), capsys.readouterr().err)


def test_bad_input(view, tmp_path):
    folder = write_result(tmp_path / "result", None, [Surface(0, 0, "waiting", 0, 0)])
    for arguments, cause in (
        ([tmp_path], "is not a result folder"),
        ([write_result(tmp_path / "empty", None, [])], "has no frames"),
        ([folder, "--source", tmp_path / "gone.mp4"], "gone.mp4"),
    ):
        status, messages = view(*arguments)
        assert (status, len(messages.splitlines())) == (2, 2)
        assert cause in messages


@linux_only
def test_a_result_with_no_picture_size_gets_as_far_as_the_window(view, tmp_path):
    writer = ResultWriter(tmp_path, replace(SCENE.camera, width=0, height=0), {})
    writer.add(true_surface(SCENE, 0))
    writer.finish()
    assert "There is no display" in view(tmp_path)[1]


@linux_only
def test_a_stream_named_in_the_result_is_not_opened_again(view, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/video"
        status, messages = view(write_result(tmp_path, url, [true_surface(SCENE, 0)]))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert "the meshes' colours stand in" in messages
    assert status == 1
    assert "There is no display" in messages
