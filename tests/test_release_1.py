"""What users wrote against release 1, or stored with it, must keep working. The samples were made by that release."""

import json
import shutil

import numpy as np
import pytest
from plyfile import PlyData

from lissom.stream.evaluation.score import evaluate
from lissom.stream.files.results import read_result
from support.processes import lissom  # noqa: F401

# ruff: noqa: F811

FRAMES = 16


@pytest.fixture(scope="module")
def samples(data):
    return data / "release-1"


def columns(vertex, names):
    return np.stack([vertex[name] for name in names.split()], 1).squeeze()


def test_a_result_folder_opens_whole(samples):
    result = read_result(samples / "result")
    assert (result.camera.width, result.camera.fx, result.camera.cx) == (320, 300, 161)
    surfaces = [result.surface(index) for index in range(len(result.rows))]
    assert [surface.status for surface in surfaces] == 2 * ["waiting"] + (FRAMES - 2) * ["tracking"]
    assert [surface.time_s for surface in surfaces] == pytest.approx(np.arange(FRAMES) / 30, abs=1e-6)
    for surface in surfaces[2:]:
        assert surface.pose is None and surface.units == "m"
        ply, mesh = PlyData.read(samples / f"result/mesh/{surface.index:06d}.ply"), surface.mesh
        stored = {
            "x y z": mesh.points,
            "nx ny nz": mesh.normals,
            "red green blue": mesh.colors,
            "px py": mesh.pixels,
            "confidence": mesh.confidence,
            "id": mesh.ids,
        }
        for names, values in stored.items():
            assert np.array_equal(columns(ply["vertex"], names), values), names
        assert np.array_equal(np.stack(ply["face"]["vertex_indices"]), mesh.triangles)


@pytest.mark.slow
def test_a_result_folder_scores_as_it_did(samples, lissom):
    shutil.copytree(samples / "result", lissom.folder / "result", copy_function=shutil.copyfile)
    (lissom.folder / "result").chmod(0o755)
    figures = json.loads(lissom.run("eval", samples / "dataset", "result", "--skip", 0).stdout)
    then = json.loads((samples / "eval.json").read_text())
    assert {name: figures[name] for name in then} == pytest.approx(then, abs=1.5e-4)
    assert (lissom.folder / "result/error.png").exists()


@pytest.mark.slow
def test_a_recording_replays_with_its_camera_mask_and_settings(samples, lissom):
    lissom.run("run", samples / "run.mcap", "--headless", "--out", "out")
    result, then = read_result(lissom.folder / "out"), read_result(samples / "result")
    assert result.camera == then.camera
    assert [row["time_s"] for row in result.rows] == [row["time_s"] for row in then.rows]
    depth_m, depth_then_m = (np.median(run.surface(FRAMES - 1).mesh.points[:, 2]) for run in (result, then))
    assert depth_m == pytest.approx(depth_then_m, rel=0.05)
    figures = evaluate(samples / "dataset", result.path, skip=FRAMES - 1)
    assert figures["coverage"] > 0.9 and figures["rmse"] < 0.1 * figures["rmse_flat"]


@pytest.mark.slow
def test_a_launch_file_runs_and_its_subscriber_reads_the_surfaces(samples, lissom):
    lissom.run("launch", samples / "own.launch.yaml", "out:=out", "notes:=notes.txt")
    result = read_result(lissom.folder / "out")
    assert len(result.rows) == FRAMES and result.info["settings"]["method"] == "closed-form"
    notes = np.loadtxt(lissom.folder / "notes.txt", ndmin=2)
    assert len(notes)
    for index, mean_depth in notes:
        assert mean_depth == pytest.approx(result.surface(int(index)).mesh.points[:, 2].mean(), rel=1e-5)


@pytest.mark.slow
def test_a_python_program_runs(samples, lissom):
    lissom.python(samples / "program.py").wait()
