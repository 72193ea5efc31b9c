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
from lissom.stream.mapping import SurfaceMap
from lissom.stream.rendering import style
from lissom.stream.scenes.scene import Scene
from support.display import pixels_of, says, screen, stage_of, surface_share, wait_for  # noqa: F401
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_an_endoscopes_result_shows_its_map_and_follows_picks_both_ways(screen, tmp_path):  # noqa: F811
    scene, fused = Scene("tissue", size=(320, 240), travelling=True), SurfaceMap()
    writer = ResultWriter(tmp_path / "result", scene.camera, {"endoscope": True, "focal_guessed": True})
    for index in range(6):
        pose = scene.pose(6 * index) if index < 5 else None
        writer.add(surface := replace(true_surface(scene, 6 * index), index=index, pose=pose))
        fused.add(surface)
    writer.write_map(0, fused.mesh())
    writer.finish()
    command = [sys.executable, "-m", "lissom.nodes", "view", "result"]
    process = subprocess.Popen(command, cwd=tmp_path, env=screen.env, stderr=subprocess.PIPE, text=True)

    def go_to(frame):
        screen.click((60 + 81 * frame, 398))
        return screen.shot_when(lambda shot: says(shot, f"frame {frame}") and says(shot, "paused"))

    try:
        screen.shot_saying("The focal length is a guess", 0.45)
        go_to(2)
        screen.click((264, 200))
        screen.shot_saying("Picked A", 0.48)
        for frame in (4, 0):
            mark = np.median(pixels_of(go_to(frame)[PICTURE], style.POINTS[0]), axis=0)
            true = scene.track(np.array([244.5, 180.5]) * 320 / 488 - 0.5, 6 * frame, 12) * 488 / 320
            assert np.linalg.norm(mark - true) < 4

        screen.press("g")
        first = stage_of(screen.shot_when(lambda shot: len(pixels_of(stage_of(shot), style.PATH)) > 20))
        last = stage_of(go_to(4))
        path = pixels_of(first, style.PATH)
        start, end = (pixels_of(stage, style.ACCENT).mean(0) for stage in (first, last))
        assert np.linalg.norm(end - start) > 0.5 * np.linalg.norm(np.ptp(path, axis=0)), (
            "the camera goes along its path"
        )
        assert len(pixels_of(last, style.STATUS["tracking"])) > 200, "the live surface is outlined in the map"
        unposed = go_to(5)
        assert says(unposed, "The camera's place in the map is not known", 0.45)
        assert surface_share(unposed) > 0.05
        assert not len(pixels_of(stage_of(unposed), style.ACCENT)) + len(pixels_of(stage_of(unposed), style.POINTS[0]))
        screen.press("g")
        screen.shot_when(lambda shot: not len(pixels_of(stage_of(shot), style.PATH)))
        screen.press("q")
        assert process.wait(60) == 0
    finally:
        process.kill()
        assert process.communicate()[1] == ""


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
