import csv
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np
import psutil
import pytest

from lissom.nodes.cli.main import main
from lissom.stream.files.camera_file import read_camera
from lissom.stream.files.masks import read_mask
from lissom.stream.files.recording.recorder import Recorder
from lissom.stream.files.results import read_result
from lissom.stream.files.sources import open_source
from lissom.stream.pipeline import Reconstructor
from lissom.stream.scenes.scene import Scene
from lissom.stream.settings import Settings

SCENE = Scene(frames=40, size=(320, 240))


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return SCENE.write(tmp_path_factory.mktemp("dataset"), depth_every=SCENE.frames)


@pytest.fixture(scope="module")
def last_mesh(dataset):
    """By the Python API. Making it also compiles the kernels, once for all the workers."""
    reconstructor = Reconstructor(read_camera(dataset / "camera.yaml"), mask=read_mask(dataset / "mask.png"))
    with open_source(dataset / "video.mp4") as source:
        return [reconstructor.process(frame.image, frame.time_s) for frame in source][-1].mesh


@pytest.fixture
def batch(dataset, last_mesh, tmp_path):
    """The arguments for an archive of two good videos."""
    (tmp_path / "archive").mkdir()
    for name in ("=a $(é).mp4", "b.mp4"):
        shutil.copy(dataset / "video.mp4", tmp_path / "archive" / name)
    flags = ["--camera", dataset / "camera.yaml", "--mask", dataset / "mask.png", "--out", tmp_path / "out"]
    return ["batch", *map(str, [*flags, tmp_path / "archive"])]


@pytest.fixture
def unheard():
    """HOST:PORT on which nothing listens, held so that nothing can."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def table(out):
    with (out / "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def statuses(out):
    return [row["status"] for row in table(out)]


def assert_whole(folder, last_mesh):
    result = read_result(folder)
    assert result.info["totals"]["frames"] == len(result.rows) == SCENE.frames
    np.testing.assert_allclose(result.surface(SCENE.frames - 1).mesh.points, last_mesh.points, atol=1e-4)


def wait_until(condition):
    deadline_s = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return value


def workers():
    found = []
    for process in psutil.Process().children(recursive=True):
        if "lissom.nodes.batch.worker" in (process.as_dict(["cmdline"])["cmdline"] or []):
            found.append(process)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def is_dismissed(worker):
    """Its parent has closed the pipe that is its stdin."""
    pipe = Path(f"/proc/{worker.pid}/fd/0").resolve().name
    return all(link.resolve().name != pipe for link in Path(f"/proc/{worker.ppid()}/fd").iterdir())


@contextmanager
def begun(arguments, out):
    """The batch as a process, and its workers, once one of them is writing."""
    command = [sys.executable, "-m", "lissom.nodes", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: any(out.glob("*/unfinished.json")))
            yield process, workers()
        finally:
            process.kill()


@pytest.mark.slow
def test_bad_sources_do_not_stop_the_rest_and_a_second_run_resumes(batch, last_mesh, unheard, tmp_path, capsys):
    out, broken = tmp_path / "out", tmp_path / "archive" / "b.mp4"
    content = broken.read_bytes()
    broken.write_bytes(content[:500])
    assert main([*batch, f"rtsp://user:secret@{unheard}/live"]) == 1
    good, bad, stream = table(out)
    assert (good["folder"], good["status"], good["frames"]) == ("'=a $(é)", "done", "40")
    assert "cannot be decoded" in bad["note"] and "not a recording" in stream["note"]
    output = capsys.readouterr()
    assert "2 of 3 failed" in output.err and "=a $(é)" in output.out
    assert "secret" not in output.out + output.err + (out / "summary.csv").read_text(encoding="utf-8")
    assert_whole(out / "=a $(é)", last_mesh)

    written_ns = (out / "=a $(é)" / "run.json").stat().st_mtime_ns
    broken.write_bytes(content)
    assert main(batch) == 0
    assert statuses(out) == ["done", "done"] and table(out)[0] == good
    assert (out / "=a $(é)" / "run.json").stat().st_mtime_ns == written_ns


@pytest.mark.slow
def test_a_video_that_breaks_off_and_one_with_no_surface_are_not_called_done(batch, tmp_path, capsys):
    out, cut = tmp_path / "out", tmp_path / "cut.avi"
    for name, order in (("cut.avi", range(40)), ("still.avi", [0] * 5)):
        video = cv2.VideoWriter(str(tmp_path / name), cv2.VideoWriter.fourcc(*"MJPG"), 30, SCENE.size)
        for index in order:
            video.write(SCENE.image(index))
        video.release()
    whole = cut.read_bytes()
    cut.write_bytes(whole[: len(whole) // 2])
    arguments = [*batch[:-1], str(cut), str(tmp_path / "still.avi")]
    assert main(arguments) == 0
    assert statuses(out) == ["incomplete", "empty"]
    assert "breaks off" in table(out)[0]["note"] and "No surface was found" in table(out)[1]["note"]
    last_line = capsys.readouterr().out.splitlines()[-1]
    assert last_line == "1 of 2 incomplete (broken off or damaged), 1 of 2 with no surface."
    assert [read_result(out / name).info["totals"]["complete"] for name in ("cut", "still")] == [False, True]

    cut.write_bytes(whole)
    assert main(arguments) == 0 and statuses(out) == ["done", "empty"]


@pytest.mark.slow
def test_a_recording_brings_its_settings_its_gaps_and_its_chosen_regions(last_mesh, tmp_path):
    with Recorder(tmp_path / "run.mcap", SCENE.camera, Settings(distance_m=0.5), SCENE.mask, two_pass=True) as recorder:
        recorder.add_selection(38, np.isfinite(SCENE.depth(38)))
        for index in range(0, 40, 2):
            recorder.add_frame(SCENE.frame(index))
    assert main(["batch", str(tmp_path / "run.mcap"), "--save", "depth,video", "--out", str(tmp_path / "out")]) == 0
    result = read_result(tmp_path / "out" / "run")
    assert result.camera == SCENE.camera and result.info["totals"]["dropped"] == 19
    assert [row["segment"] for row in result.rows[36::2]] == ["0", "1"]
    assert np.nanmedian(np.load(result.path / "depth" / "000002.npy")) == pytest.approx(0.5, abs=0.05)
    assert len(list(open_source(result.path / "video.mp4"))) >= 20


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_workers_end_with_the_batch(batch, tmp_path, sent):
    with begun([*batch, "--jobs", "1"], tmp_path / "out") as (process, (worker,)):
        process.send_signal(sent)
        assert process.wait() == (130 if sent == signal.SIGINT else -sent)
        assert "Traceback" not in process.stderr.read()
        wait_until(lambda: has_ended(worker))
    assert statuses(tmp_path / "out") == ["pending", "pending"] and not any(tmp_path.glob("out/*/run.json"))


@pytest.mark.slow
def test_a_crashed_worker_fails_alone_and_a_second_batch_keeps_out(batch, last_mesh, tmp_path, capsys):
    with begun([*batch, "--jobs", "1"], tmp_path / "out") as (process, (worker,)):
        worker.suspend()
        assert main(batch) == 2 and "Another batch" in capsys.readouterr().err
        worker.kill()
        assert process.wait() == 1
    assert statuses(tmp_path / "out") == ["failed", "done"] and "Killed" in table(tmp_path / "out")[0]["note"]
    assert_whole(tmp_path / "out" / "b", last_mesh)


@pytest.mark.slow
def test_a_cluster_of_two_workers_stops_with_its_client_and_resumes(batch, last_mesh, tmp_path):
    from distributed import Client, LocalCluster

    out = tmp_path / "out"
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster, Client(cluster) as client:
        arguments = [*batch, "--scheduler", cluster.scheduler_address]
        with begun(arguments, out) as (process, _):
            running = wait_until(lambda: len(found := workers()) == 2 and found)
            assert {worker.ppid() for worker in running} == set(client.run(os.getpid).values())
            for worker in running:  # Or they might finish before the cluster hears that the client has gone.
                worker.suspend()
            process.kill()
        wait_until(lambda: all(map(is_dismissed, running)))
        for worker in running:
            worker.resume()
        wait_until(lambda: all(map(has_ended, running)))
        assert not any(out.glob("*/run.json"))

        (tmp_path / "archive" / "c.mp4").touch()
        assert main(arguments) == 1
    assert statuses(out) == ["done", "done", "failed"] and "is empty" in table(out)[2]["note"]
    for name in ("=a $(é)", "b"):
        assert_whole(out / name, last_mesh)


def test_a_scheduler_that_is_not_there_is_named(unheard, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("lissom.nodes.batch.runners.CONNECT_TIMEOUT_S", 0.3)
    assert main(["batch", "a.mp4", "--out", str(tmp_path), "--scheduler", f"tcp://{unheard}"]) == 2
    assert f"No Dask scheduler answers at tcp://{unheard}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--jobs", "0"], "would run nothing"),
        (["--save", "depth,sound"], "no output 'sound'"),
        (["--camera", "missing.yaml"], "missing.yaml"),
        (["--camera", "~no-such-user/a.yaml"], "a.yaml"),
        (["--out", "x" * 300], "too long"),
        (["--crop", "1,2"], "1,2"),
        (["--distance", "-1"], "not a positive number"),
        ([], "summary.csv is not as Lissom wrote it"),
    ],
)
def test_what_would_fail_for_all_is_refused_before_any(tmp_path, capsys, flags, cause):
    (tmp_path / "summary.csv").write_text("my own")
    assert main(["batch", "a.mp4", "--out", str(tmp_path), *flags]) == 2
    assert cause in capsys.readouterr().err and (tmp_path / "summary.csv").read_text() == "my own"
