import json
import signal
import socket

import cv2
import pytest

from support.display import wait_for
from support.mjpeg import PASSWORD
from support.processes import FRAMES, film, has_ended, lissom, sample  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.slow


def test_each_node_of_a_live_run_is_respawned_and_the_surface_comes_back(lissom, film):
    with film.served() as camera:
        run = lissom.start("launch", "webcam", f"source:={camera.url}", *film.values, "out:=out", "record:=run.mcap")
        run.until(lissom.tracking)
        for name in ("solver", "flow", "capture", "writer", "recorder", "solver"):
            before, node = int(lissom.tracking()[-1]["segment"]), run.node(name)
            node.kill()
            run.until(lambda: has_ended(node) and f"The node {name} failed" in run.stderr)  # noqa: B023
            # More frames than can have been on their way.
            seen = len(lissom.tracking())
            run.until(lambda: len(lissom.tracking()) > seen + 20)  # noqa: B023
            if name in ("solver", "flow"):
                assert int(lissom.tracking()[-1]["segment"]) > before, name
        run.popen.send_signal(signal.SIGINT)
        run.wait(130)
    rows = lissom.rows()
    assert [int(row["frame"]) for row in rows] == list(range(len(rows)))
    assert [float(row["time_s"]) for row in rows] == sorted(float(row["time_s"]) for row in rows)
    assert [int(row["segment"]) for row in rows] == sorted(int(row["segment"]) for row in rows)
    assert len(lissom.meshes()) == len(lissom.tracking())
    assert "again in 0.1 s" in run.stderr and "run-2.mcap" in run.stderr


def test_a_server_that_stops_is_reported_and_opened_again_and_its_password_stays_secret(lissom, film):
    with film.served() as camera:
        run = lissom.start("run", camera.url, *film.flags, "--headless", "--out", "out", "--record", "out/run.mcap")
        run.until(lissom.tracking)
        camera.stop()
        run.until(lambda: "gives no pictures" in run.stderr)
        # A capture node that cannot open its source is tried again, ever more slowly.
        run.node("capture").kill()
        run.until(lambda: "again in 0.2 s" in run.stderr)
        for _ in range(2):
            seen = len(lissom.rows())
            camera.start()
            run.until(lambda: len(lissom.tracking(after=seen)) > 5)  # noqa: B023
            assert not any(PASSWORD in " ".join(node.cmdline()) for node in run.popen.children())
            outages = run.stderr.count("gives no pictures")
            camera.stop()
            run.until(lambda: run.stderr.count("gives no pictures") > outages)  # noqa: B023
        run.popen.send_signal(signal.SIGINT)
        run.wait(130)
    assert "is back" in run.stderr and PASSWORD not in run.stderr + run.stdout
    assert not any(PASSWORD.encode() in path.read_bytes() for path in (lissom.folder / "out").glob("*.*"))


@pytest.mark.parametrize("name", ["capture", "flow", "solver", "writer"])
def test_a_crash_in_a_replay_ends_the_run_and_names_the_node(lissom, film, name):
    cv2.imwrite(str(lissom.folder / "0.jpg"), film.scene.image(0))
    for index in range(1, 3000):
        (lissom.folder / f"{index}.jpg").hardlink_to(lissom.folder / "0.jpg")
    run = lissom.start("run", "*.jpg", *film.flags, "--headless", "--out", "out")
    run.until(lissom.rows)
    nodes = run.popen.children()
    run.node(name).kill()
    assert run.wait(1).stderr.splitlines()[-2].startswith(f"error: The node {name} failed.")
    assert all(map(has_ended, nodes))
    record = lissom.folder / "out/run.json"
    assert not (record.exists() and json.loads(record.read_text())["totals"]["complete"])


def test_the_documented_subscriber_runs_as_a_node_beside_a_second_pipeline(lissom, film):
    (lissom.folder / "depth.py").write_text(sample("wire.md", "python"))
    (lissom.folder / "mine.launch.yaml").write_text(sample("launch.md", "yaml", "depth.py"))
    values = (f"source:={film.video}", *film.values, "headless:=true")
    mine = lissom.start("launch", "mine.launch.yaml", *values, "out:=out")
    other = lissom.start("launch", "replay", "--pipeline", "other", *values, "method:=closed-form", "out:=other")
    assert "vertices, median depth" in mine.wait().stdout
    other.wait()
    assert lissom.meshes() == lissom.reference(film) != lissom.meshes("other")
    assert len(lissom.rows("other")) == FRAMES


def test_a_users_program_gets_its_words_and_ends_with_all_that_it_started(lissom):
    (lissom.folder / "family.py").write_text(
        "import subprocess, sys, os\n"
        "child = subprocess.Popen(['sleep', '600'])\n"
        "print(sys.argv[1:], os.environ['LISSOM_FRAMES'].split('/')[-1], flush=True)\n"
        "child.wait()\n"
    )
    node = "{exec: family.py, args: \"-x 'a; b'\", param: [{name: n, value: 007}], remap: [{from: frames, to: left}]}"
    (lissom.folder / "a.yaml").write_text(f"launch:\n- node: {node}\n")
    run = lissom.start("launch", "a.yaml")
    assert run.until(lambda: run.stdout) == "['-x', 'a; b', 'n:=007'] left\n"
    family = run.popen.children(recursive=True)
    run.popen.kill()
    wait_for(lambda: all(map(has_ended, family)))
    assert len(family) == 3


def test_a_users_program_that_fails_is_named(lissom):
    (lissom.folder / "a.yaml").write_text("launch:\n- node: {exec: 'false', name: mine}\n")
    assert "The node mine failed. It ended with status 1." in lissom.run("launch", "a.yaml", status=1).stderr


def test_the_two_machine_pair_on_loopback_loses_nothing(lissom, film):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    solver = lissom.start(
        "launch", "remote-solver", f"frames:={address}", "headless:=true", "out:=out", "record:=a.mcap"
    )
    lissom.run("launch", "remote-camera", f"source:={film.video}", *film.values, f"listen:={address}")
    solver.wait()
    assert lissom.meshes() == lissom.reference(film)
