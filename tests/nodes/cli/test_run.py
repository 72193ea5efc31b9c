import json
import os
import re
import shutil
import signal
import subprocess
import sys

import cv2
import numpy as np
import psutil
import pytest

from lissom.stream import compiled
from lissom.stream.evaluation.score import evaluate
from lissom.stream.files.ply import read_ply
from lissom.stream.solver.presentation import MOVE_HINT
from support.display import wait_for
from support.mjpeg import NetworkCamera
from support.processes import FRAMES, film, has_ended, lissom  # noqa: F401

# ruff: noqa: F811


def test_a_replay_is_whole_accurate_and_the_same_every_time(lissom, film):
    run = lissom.run("run", film.video, *film.flags, "--out", "a $(b) é", "--save", "depth,normals,video")
    assert "Going on without a window" in run.stderr
    assert "flow" in run.stderr.splitlines()[-1] and f"{FRAMES} frames at" in run.stderr
    out = lissom.folder / "a $(b) é"
    assert [int(row["frame"]) for row in lissom.rows(out)] == list(range(FRAMES))
    assert lissom.meshes(out) == lissom.reference(film)
    assert compiled.is_cached(), "or every run would say that it is compiling"
    figures = evaluate(film.folder, out, skip=20)
    assert figures["rmse"] < figures["rmse_flat"] / 3
    info = json.loads((out / "run.json").read_text())
    assert info["totals"]["complete"] and info["settings"]["source"] == str(film.video)
    assert len(list(out.glob("depth/*.npy"))) == len(list(out.glob("normals/*.npy"))) == len(film.meshes)
    video = cv2.VideoCapture(str(out / "video.mp4"))
    assert video.get(cv2.CAP_PROP_FRAME_COUNT) == FRAMES
    picture = video.read()[1][:, :480]
    assert np.abs(cv2.resize(picture, (32, 24), interpolation=cv2.INTER_AREA).astype(int) - _small(film)).mean() < 12
    assert not list(lissom.runtime.glob("*/*"))


def _small(film):
    return cv2.resize(film.scene.image(0), (32, 24), interpolation=cv2.INTER_AREA)


@pytest.mark.slow
def test_two_passes_give_the_first_frames_a_surface_too(lissom, film):
    flags = ("--two-pass", "--distance", "0.5", "--save", "video")
    lissom.run("run", film.video, *film.flags, *flags, "--headless", "--out", "out")
    assert len(lissom.tracking()) == FRAMES > len(lissom.reference(film))
    assert np.median(read_ply(lissom.folder / "out/mesh/000000.ply").points[:, 2]) == pytest.approx(0.5)
    assert cv2.VideoCapture(str(lissom.folder / "out/video.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == FRAMES


@pytest.mark.slow
def test_a_source_that_is_too_fast_drops_frames_and_counts_them(lissom, film):
    for frame in film.scene:
        cv2.imwrite(str(lissom.folder / f"{frame.index}.bmp"), frame.image)
    run = lissom.run("run", "*.bmp", "--fps", 5000, "--realtime", *film.flags, "--headless", "--out", "out")
    rows = lissom.rows()
    dropped = [row for row in rows if row["status"] == "dropped"]
    assert len(rows) == FRAMES and dropped and rows[0] not in dropped and rows[-1] not in dropped
    assert f"{len(dropped)} dropped" in run.stderr
    assert [float(row["time_s"]) for row in rows] == pytest.approx(np.arange(FRAMES) / 5000)


@pytest.mark.slow
def test_a_live_run_is_recorded_and_replays_to_the_same_meshes(lissom, film):
    with film.served(period_s=0.004) as camera:
        flags = ("--method", "closed-form", "--headless", "--out", "out", "--record", "out/run.mcap")
        run = lissom.start("run", camera.url, *film.flags, *flags)
        run.until(lambda: len(lissom.tracking()) > 10 and "dropped" in {row["status"] for row in lissom.rows()})
        run.popen.send_signal(signal.SIGINT)
        run.wait(130)
    assert not json.loads((lissom.folder / "out/run.json").read_text())["totals"]["complete"]
    lissom.run("run", "out/run.mcap", "--headless", "--out", "again")
    assert lissom.meshes("again") == lissom.meshes()
    assert [row["status"] for row in lissom.rows("again")] == [row["status"] for row in lissom.rows()]

    whole = (lissom.folder / "out/run.mcap").read_bytes()
    (lissom.folder / "cut.mcap").write_bytes(whole[: int(len(whole) * np.random.default_rng(0).uniform(0.7, 0.9))])
    assert "cut off" in lissom.run("run", "cut.mcap", "--headless", "--out", "cut").stderr
    assert set() < lissom.meshes("cut").items() < lissom.meshes().items()
    assert "also the source" in lissom.refused("run", "cut.mcap", "--headless", "--record", "cut.mcap", "--force")
    assert (lissom.folder / "cut.mcap").exists()


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["missing.mp4"], "missing.mp4"),
        (["empty.mp4"], "empty.mp4"),
        (["text.mp4"], "text.mp4"),
        (["video.mp4", "--mask", "square.png"], "square.png"),
        (["video.mp4", "--camera", "text.mp4"], "text.mp4"),
        (["video.mp4", "--roi", "0,0,900,900"], "0,0,900,900"),
        (["video.mp4", "--fov", "wide"], "wide"),
        (["video.mp4", "--distance", "0"], "distance"),
        (["video.mp4", "--distance", "1e300"], "out of range"),
        (["video.mp4", "--record-quality", "80"], "no recording"),
        (["video.mp4", "--two-pass", "--realtime"], "real time"),
        (["video.mp4", "--save", "colour"], "colour"),
        (["video.mp4", "--record", "video.mp4"], "video.mp4"),
        (["video.mp4", "--record", "video.mp4/a.mcap"], "a.mcap"),
        (["video.mp4", "--mask", ""], "--mask"),
    ],
)
def test_bad_input_is_named_and_costs_no_earlier_result(lissom, film, words, named):
    shutil.copy(film.video, lissom.folder)
    (lissom.folder / "empty.mp4").touch()
    (lissom.folder / "text.mp4").write_text("not a video")
    cv2.imwrite(str(lissom.folder / "square.png"), np.full((50, 50), 255, np.uint8))
    (lissom.folder / "out").mkdir()
    (lissom.folder / "out/run.json").write_text("{}")
    run = lissom.run("run", *words, "--headless", "--out", "out", "--force", status=2)
    cause, _hint = run.stderr.splitlines()
    assert named in cause
    assert [path.name for path in (lissom.folder / "out").iterdir()] == ["run.json"]


def test_nothing_is_overwritten_without_force(lissom, film):
    (lissom.folder / "run.mcap").write_text("mine")
    assert "not empty" in lissom.refused("run", film.video, "--out", ".")
    assert "exists" in lissom.refused("run", film.video, "--record", "run.mcap")
    assert "no folder" in lissom.refused("run", film.video, "--save", "depth")
    assert (lissom.folder / "run.mcap").read_text() == "mine"


@pytest.mark.slow
def test_a_still_surface_gets_a_hint_and_stages_their_times(lissom, film):
    with NetworkCamera([film.scene.image(0)], 1 / 30) as camera:
        run = lissom.start("run", camera.url, *film.flags, "--headless")
        run.until(lambda: f"waiting: {MOVE_HINT}" in run.stderr and re.search(r"flow \S+ fps \S+ ms", run.stderr))
        run.popen.terminate()
        assert f"No surface was found. {MOVE_HINT}" in run.wait(130).stderr


@pytest.mark.slow
def test_a_terminal_gets_a_live_table(lissom, film):
    lissom.env["TERM"] = "xterm"
    with film.served() as camera:
        command = [sys.executable, "-m", "lissom.nodes", "run", camera.url, *map(str, film.flags), "--headless"]
        run = lissom.python("-c", "import pty, sys; pty.spawn(sys.argv[1:])", *command)
        run.until(lambda: "tracking, frame" in run.stdout and re.search(r"solver.* \S+ fps +\S+ ms", run.stdout))


def test_a_first_run_says_that_it_compiles_and_can_be_interrupted(lissom, film):
    lissom.env["NUMBA_CACHE_DIR"] = str(lissom.folder / "cache")
    run = lissom.start("run", film.video, *film.flags, "--headless")
    run.until(lambda: "Compiling" in run.stderr)
    nodes = run.popen.children()
    run.popen.send_signal(signal.SIGINT)
    run.wait(130)
    assert all(map(has_ended, nodes))


@pytest.mark.slow
@pytest.mark.parametrize("when", ["loading", "running"])
def test_no_process_outlives_a_killed_launcher(lissom, film, when):
    with film.served() as camera:
        run = lissom.start("run", camera.url, *film.flags, "--headless", "--out", "out", "--record", "run.mcap")
        nodes = [run.node(name) for name in ("capture", "flow", "solver", "writer", "recorder")]
        if when == "running":
            run.until(lissom.tracking)
            assert not [one for node in nodes for one in node.net_connections() if one.status == psutil.CONN_LISTEN]
        run.popen.kill()
        wait_for(lambda: all(map(has_ended, nodes)))
    for row in lissom.tracking():
        assert len(read_ply(lissom.folder / f"out/mesh/{int(row['frame']):06d}.ply").points) == int(row["vertices"])


@pytest.mark.slow
def test_a_full_disk_ends_the_run_and_leaves_whole_files(lissom, film):
    disk = lissom.folder / "disk"
    disk.mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=600k", "tmpfs", disk]).returncode:
        pytest.skip("a small disk cannot be mounted")
    try:
        run = lissom.run("run", film.video, *film.flags, "--headless", "--out", "disk/out", status=1)
        assert "writer" in run.stderr and "No space left" in run.stderr
        assert set() < lissom.meshes("disk/out").items() < lissom.reference(film).items()
    finally:
        subprocess.run(["umount", disk], check=True)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_closed_form_on_real_video(lissom, data):
    folder = data / "kinect-paper"
    flags = ("--camera", folder / "camera.yaml", "--mask", folder / "mask.png", "--method", "closed-form")
    lissom.run("run", folder / "video.mp4", *flags, "--headless", "--out", "out")
    figures = evaluate(folder, lissom.folder / "out")
    assert len(lissom.rows()) == 191 and figures["coverage"] >= 0.9 and figures["rmse"] <= 17
