"""The faults in which nothing dies, and what a long run needs: takes and compressed transport."""

import json
import signal

import pytest

from lissom.nodes.launcher.reports import Spec
from lissom.nodes.node import joined
from lissom.nodes.takes import TakeSwitch
from lissom.stream.evaluation.score import evaluate_scene
from lissom.stream.files.results import read_result
from lissom.stream.files.sources import open_source
from support.processes import FRAMES, film, has_ended, lissom  # noqa: F401
from support.proxy import SlowLink, free_port

# ruff: noqa: F811

pytestmark = pytest.mark.slow


@pytest.fixture
def window(lissom, monkeypatch):
    """A node in the pipeline `room`, in the viewer's place."""
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(lissom.runtime))
    with joined(Spec("window", "viewer", "room"), lambda _: None) as node:
        yield node


def test_a_live_run_outlasts_a_stopped_writer_a_hung_solver_and_a_second_run(lissom, film, window):
    switch, again = TakeSwitch(window), ("run", film.video, *film.flags, "--headless", "--force")
    with film.served(1 / 15) as camera:
        keeping = ("--out", "out", "--record", "run.mcap", "--distance", "0.5")
        run = lissom.start("run", camera.url, *film.flags, "--headless", "--pipeline", "room", *keeping)
        run.until(lissom.tracking)

        writer, before_s = run.node("writer"), switch.state().seconds
        writer.suspend()
        run.until(lambda: switch.state().seconds > before_s + 2.5)
        assert "Another run is writing to out" in lissom.refused(*again, "--out", "out")
        assert "Another run is writing to run.mcap" in lissom.refused(*again, "--record", "run.mcap")
        writer.resume()
        run.until(lambda: float(lissom.rows()[-1]["time_s"]) > switch.state().seconds)

        switch.toggle()
        run.until(lambda: switch.state().phase == "idle")
        switch.toggle()
        run.until(lambda: switch.state().file == "run-2.mcap" and switch.state().seconds > 1.5)
        switch.toggle()
        run.until(lambda: switch.state().phase == "idle")

        solver, segment = run.node("solver"), int(lissom.rows()[-1]["segment"])
        solver.suspend()
        run.until(lambda: has_ended(solver) and int(lissom.tracking()[-1]["segment"]) > segment)
        run.popen.send_signal(signal.SIGINT)
        assert "The node solver failed. It hung" in run.wait(130).stderr
    assert json.loads((lissom.folder / "out/run.json").read_text())["totals"]["unwritten"] == 0

    with open_source(lissom.folder / "run.mcap") as whole:
        assert all(lissom.rows()[frame.index]["status"] != "dropped" for frame in whole)
    with open_source(lissom.folder / "run-2.mcap") as take:
        first = next(iter(take))
        assert (first.index, first.time_s, take.settings.distance_m) == (0, 0.0, None)
        region = take.mask if take.mask is not None else next(iter(take.selections.values()))
        assert 0.6 < region.sum() / film.scene.mask.sum() < 1.4


def test_a_hung_node_ends_a_replay(lissom, film):
    run = lissom.start("run", film.video, *film.flags, "--headless")
    flow = run.node("flow")
    flow.suspend()
    assert run.wait(1).stderr.splitlines()[-2].startswith("error: The node flow failed. It hung")
    assert has_ended(flow)


def test_compressed_frames_give_the_surface_and_a_compressed_recording(lissom, film):
    port = free_port()
    keeping = ("out:=out", "record:=a.mcap", "record_quality:=80", "headless:=true")
    with SlowLink(port, 100) as link:
        solver = lissom.start("launch", "remote-solver", f"frames:={link.address}", "compress:=true", *keeping)
        lissom.run("launch", "remote-camera", f"source:={film.video}", *film.values, f"listen:=tcp://127.0.0.1:{port}")
        solver.wait()
    assert link.connections == 1 and link.bytes < FRAMES * film.scene.image(0).nbytes / 5
    result = read_result(lissom.folder / "out")
    assert result.info["totals"]["complete"] and result.settings["relay_quality"]
    figures = evaluate_scene(film.scene, result[FRAMES // 2 :: 5], every=1)
    assert figures["rmse"] < figures["rmse_flat"] / 3
    with open_source(lissom.folder / "a.mcap") as recording:
        assert len(list(recording)) == FRAMES
