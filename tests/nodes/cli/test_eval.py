import json
import shutil
import sys

import cv2
import numpy as np
import pytest

from lissom.nodes.cli.main import main
from lissom.stream.evaluation.score import evaluate_scene
from lissom.stream.files.results import ResultWriter, prepare_folder
from lissom.stream.mapping import SurfaceMap
from lissom.stream.scenes.scene import Scene
from support.true_surfaces import true_surface
from support.true_views import true_view

SCENE = Scene(frames=41, size=(160, 120))


@pytest.fixture(scope="module")
def surfaces():
    surfaces = [true_surface(SCENE, index, pitch_px=4) for index in (0, 30, 35)]
    for surface in surfaces:
        surface.mesh.points[:] *= 1 + 1e-3 * surface.mesh.pixels[:, :1]
    return surfaces


@pytest.fixture(scope="module")
def originals(tmp_path_factory, surfaces):
    folder = tmp_path_factory.mktemp("eval")
    SCENE.write(folder / "$x^$ set")
    writer = ResultWriter(folder / "result", SCENE.camera, {})
    for surface in surfaces:
        writer.add(surface)
    writer.finish()
    return folder


@pytest.fixture
def folders(originals, tmp_path):
    """A data set, and a result that ends before its last frame of truth."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    return tmp_path / "$x^$ set", tmp_path / "result"


def figures_of(capsys, *arguments):
    assert main(["eval", *map(str, arguments)]) == 0
    return json.loads(capsys.readouterr().out)


def test_files_score_as_the_same_surfaces_do_in_memory(folders, surfaces, capsys):
    figures, expected = figures_of(capsys, *folders), evaluate_scene(SCENE, surfaces)
    for share in ("coverage", "misled"):
        assert figures.pop(share) == pytest.approx(expected.pop(share) * 2 / 3, abs=1e-3)
    assert figures == pytest.approx(expected | {"worst_coverage": 0}, abs=0.02)

    blue, _, red = cv2.imread(str(folders[1] / "error.png")).astype(int).transpose(2, 0, 1)
    assert np.count_nonzero(blue - red > 100) > 1000, "the plot has its curves"
    prepare_folder(folders[1], force=True)
    assert not (folders[1] / "error.png").exists(), "a new result does not inherit the old one's plot"


def test_a_terminal_gets_a_table(folders, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert main(["eval", *map(str, folders), "--by-confidence", "--plot", str(tmp_path / "plot.svg")]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert {"rmse", "rmse_flat", "coverage_untrusted"} <= set(names)
    assert "flat plane" in (tmp_path / "plot.svg").read_text()


def test_measured_points_and_point_tracks(folders, surfaces, capsys):
    dataset, result = folders
    shutil.rmtree(dataset / "depth")
    pixels = np.random.default_rng(0).uniform([65, 50], [95, 70], (2, 40, 2))
    points = np.stack([1000 * SCENE.points(uv, index, index) for uv, index in zip(pixels, (0, 30), strict=True)])
    rows = {"uv": pixels.reshape(-1, 2), "xyz": points.reshape(-1, 3)}
    np.savez(dataset / "truth.npz", frame=np.repeat([0, 30], 40), **rows)
    figures = figures_of(capsys, dataset, result, "--skip", 0)
    # The surfaces are 0.1% too far for each pixel to the right, and these points spread over 30 pixels at 0.5 m.
    assert figures["coverage"] == 1 and 3 < figures["rmse"] < 5 and "normal_deg" not in figures

    np.savez(dataset / "truth.npz", frame=np.repeat([0, 1], 40), **rows)
    np.savez(dataset / "tracks.npz", uv=pixels)
    points[1, :20] = np.nan
    np.savez(result / "points.npz", xyz=points / 9)
    figures = figures_of(capsys, dataset, result)
    assert (figures["coverage"], figures["rmse_one_scale"]) == (0.75, 0)

    np.savez(result / "points.npz", xyz=points[:, :5])
    assert main(["eval", str(dataset), str(result)]) == 2
    assert "does not hold the 40 points" in capsys.readouterr().err


@pytest.mark.slow
def test_the_path_and_the_map_are_scored_and_the_path_is_plotted(tmp_path, capsys):
    scene = Scene("lobes", frames=16, size=(80, 60))
    dataset, result = scene.write(tmp_path / "dataset"), tmp_path / "result"
    surfaces = [true_view(scene, index, pitch_px=2) for index in range(scene.frames)]
    writer, surface_map = ResultWriter(result, scene.camera, {"endoscope": True}), SurfaceMap()
    for surface in surfaces:
        writer.add(surface)
        surface_map.add(surface)
    writer.write_map(0, surface_map.mesh())
    writer.finish()

    figures = figures_of(capsys, dataset, result, "--skip", 0, "--plot", tmp_path / "plot.svg")
    assert figures["posed"] == 1 and figures["path_error"] < 0.001 and figures["turn_deg"] < 0.01
    assert 0 < figures["map_error"] < 1
    in_memory = evaluate_scene(scene, surfaces, 0, surface_map=surface_map.mesh())
    assert figures == pytest.approx(in_memory, rel=0.02, abs=0.02)
    assert "true path" in (tmp_path / "plot.svg").read_text()


def test_a_result_without_poses_is_not_posed(folders, capsys):
    (folders[0] / "poses.txt").write_text("30 0 0 0 0 0 0 1")
    figures = figures_of(capsys, *folders)
    assert figures["posed"] == 0 and "path_error" not in figures


def eight_bit_depth(dataset):
    cv2.imwrite(str(dataset / "depth/000030.png"), np.ones((120, 160), np.uint8))


def other_size(dataset):
    (dataset / "camera.yaml").write_text((dataset / "camera.yaml").read_text().replace("width: 160", "width: 320"))


def text_for_truth(dataset):
    shutil.rmtree(dataset / "depth")
    (dataset / "truth.npz").write_text("frame,u,v")


@pytest.mark.parametrize(
    ("spoil", "flags", "cause"),
    [
        (shutil.rmtree, [], "is not a folder"),
        (lambda dataset: shutil.rmtree(dataset / "depth"), [], "no ground truth"),
        (eight_bit_depth, [], "not a 16-bit"),
        (other_size, [], "320x120"),
        (text_for_truth, [], "not an .npz"),
        (str, ["--skip", "99"], "from frame 99"),
        (str, ["--plot", "plot.doc"], "cannot be saved"),
    ],
)
def test_bad_input_gets_a_cause_and_a_hint(folders, capsys, spoil, flags, cause):
    spoil(folders[0])
    assert main(["eval", *map(str, folders), *flags]) == 2
    output = capsys.readouterr()
    assert cause in output.err and len(output.err.splitlines()) == 2 and not output.out
