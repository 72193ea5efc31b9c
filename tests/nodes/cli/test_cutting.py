"""--crop and --eye, and ROS 2's launch keys, with real processes."""

import json

import cv2
import numpy as np
import pytest

from support.processes import film, lissom  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.slow


def test_a_cut_run_gives_the_surface_of_the_cut_picture_and_its_recording_replays_alike(lissom, film):
    (lissom.folder / "pairs").mkdir()
    for index in range(16):
        screen = cv2.copyMakeBorder(film.scene.image(index), 20, 0, 40, 0, cv2.BORDER_CONSTANT)
        cv2.imwrite(str(lissom.folder / f"pairs/{index}.bmp"), np.hstack([np.roll(screen, 8, 1), screen]))
    cut = ("--eye", "right", "--crop", "40,20,320,240")
    lissom.run("run", "pairs", *cut, *film.flags, "--headless", "--out", "first", "--record", "run.mcap")
    info = json.loads((lissom.folder / "first/run.json").read_text())
    assert (info["width"], info["height"], info["settings"]["eye"]) == (320, 240, "right")

    (lissom.folder / "probe.py").write_text("import os\nprint(os.environ['GAIN'], os.environ['LISSOM_SURFACES'])")
    (lissom.folder / "again.yaml").write_text(
        "launch:\n- let: {name: gain, value: 007}\n- group:\n  - push_ros_namespace: {namespace: right}\n"
        "  - include: {file: $(find-pkg-share lissom)/launch/replay.launch.yaml}\n"
        "  - node: {exec: $(dirname)/probe.py, output: screen, env: [{name: GAIN, value: $(var gain)}]}\n"
    )
    again = lissom.run("launch", "again.yaml", "source:=run.mcap", "headless:=true", "out:=second")
    assert again.stdout.startswith("007 ipc://") and again.stdout.strip().endswith("/right-surfaces")
    assert lissom.meshes(lissom.folder / "first") == lissom.meshes(lissom.folder / "second")
    assert lissom.meshes(lissom.folder / "first")
