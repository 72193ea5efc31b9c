import json
from dataclasses import replace

import numpy as np
import pytest
from plyfile import PlyData
from scipy.io import savemat

from bench.synthetic import CAMERA, cylinder, make_scene
from lissom.nodes.cli.main import main
from lissom.stream import Settings, reconstruct_tracks
from lissom.stream.files.camera_file import format_camera

UV = make_scene(cylinder, 3, seed=0, points=60, noise_px=0.2).uv
UV[1, :10] = np.nan


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "camera.yaml").write_text(format_camera(CAMERA))
    np.savez("tracks.npz", uv=UV)
    return tmp_path


def tracks(*flags, file="tracks.npz"):
    return main(["tracks", file, "--camera", "camera.yaml", "--out", "result", *flags])


def test_writes_the_result_folder(folder):
    assert tracks("--distance", "0.5") == 0
    expected, points = reconstruct_tracks(UV, CAMERA, Settings(distance_m=0.5)), np.load("result/points.npz")
    np.testing.assert_allclose(points["xyz"], expected.xyz, atol=1e-6)
    np.testing.assert_allclose(points["normals"], expected.normals, atol=1e-5)
    run = json.loads((folder / "result/run.json").read_text())
    assert (run["settings"]["method"], run["totals"]["tracking"], run["width"]) == ("refined", 3, 640)
    assert PlyData.read("result/mesh/000002.ply")["vertex"]["z"][:60] == pytest.approx(points["xyz"][2, :, 2])


@pytest.mark.parametrize("file", ["tracks.csv", "tracks.mat"])
def test_every_format_gives_the_same_points(folder, file):
    savemat("tracks.mat", {"uv": UV})
    rows = [f"{f},{p},{UV[f, p, 0]},{UV[f, p, 1]}" for f, p in np.argwhere(np.isfinite(UV[..., 0]))]
    (folder / "tracks.csv").write_text("\n".join(["frame,point,u,v", *rows]))
    assert tracks("--method", "closed-form", file=file) == 0
    expected = reconstruct_tracks(UV, CAMERA, Settings(method="closed-form"))
    np.testing.assert_allclose(np.load("result/points.npz")["xyz"], expected.xyz, atol=1e-6)


def test_a_calibration_need_not_state_its_size(folder):
    (folder / "camera.yaml").write_text(format_camera(replace(CAMERA, width=0, height=0)))
    assert tracks("--method", "closed-form") == 0
    assert 1000 < PlyData.read("result/mesh/000000.ply")["vertex"].count < 20000


def test_an_earlier_result_goes_only_by_force_and_for_a_new_one(folder, capsys):
    assert tracks("--method", "closed-form") == 0
    earlier = (folder / "result/points.npz").read_bytes()
    assert tracks() == 2
    assert "--force" in capsys.readouterr().err
    np.savez("one.npz", uv=UV[:1])
    assert tracks("--force", file="one.npz") == 2
    assert "fewer than two frames" in capsys.readouterr().err
    assert (folder / "result/points.npz").read_bytes() == earlier
    np.savez("two.npz", uv=UV[:2])
    assert tracks("--force", "--method", "closed-form", file="two.npz") == 0
    assert len(list((folder / "result/mesh").iterdir())) == 2


def test_says_why_there_is_no_surface(folder, capsys):
    np.savez("tracks.npz", uv=UV[[0, 0]])
    assert tracks() == 0
    assert "No surface in 2 of 2 frames. The views differ too little" in capsys.readouterr().err
    assert np.isnan(np.load("result/points.npz")["xyz"]).all()
