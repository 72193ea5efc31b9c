"""Which recordings a batch finds, where their results go, and what counts as done."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from lissom.nodes.batch.archive import find_sources
from lissom.nodes.batch.job import Options
from lissom.nodes.batch.plan import plan
from lissom.stream.files.results import ResultWriter
from lissom.stream.geometry.camera import Camera


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def touch(*names):
    for name in map(Path, names):
        name.parent.mkdir(parents=True, exist_ok=True)
        name.write_text(name.name)


def found(*words):
    return [str(Path(source).relative_to(Path.cwd())) for source in find_sources(words)]


def planned(out, words, options=None, force=False):
    return plan(find_sources(words), out, options or Options(), force)


def states(*arguments, **flags):
    return [(Path(job.folder).name, outcome.status) for job, outcome in planned(*arguments, **flags).items()]


def write_result(job, finish=True):
    settings = {"source": job.source, "fingerprint": job.fingerprint()}
    writer = ResultWriter(job.folder, Camera.from_fov(8, 6, 60), settings)
    if finish:
        writer.finish()


def test_a_folder_gives_its_videos_and_bags_at_any_depth(out):
    touch("a/one.MP4", "a/one.jpg", "a/notes.txt", "a/._one.MP4", "a/.trash/old.mp4", "a/day/two.mcap")
    touch("a/bag/metadata.yaml", "a/bag/bag_0.mcap", "a/bag/bag_1.mcap", "a/result/run.json", "a/result/video.mp4")
    assert found("a", "a/../a/one.MP4") == ["a/one.MP4", "a/bag", "a/day/two.mcap"]


def test_a_stack_is_a_recording_and_single_pictures_are_one_film(out):
    for name, pages in (("stacks/a.tif", 3), ("stacks/b.tif", 2), ("film/1.tif", 1), ("film/2.tif", 1)):
        touch(name)
        cv2.imwritemulti(name, [np.zeros((16, 16), np.uint8)] * pages)
    assert found("stacks", "film") == ["stacks/a.tif", "stacks/b.tif", "film"]


def test_pictures_patterns_and_missing_names_stay_sources(out):
    touch("film/1.png", "film/2.png", "film/preview.mp4", "b/x.avi", "b/y [1].avi")
    assert found("film", "film/*.png", "b/y [1].avi", "b/*.avi", "gone.mp4") == [
        *("film", "film/*.png", "b/y [1].avi", "b/x.avi", "gone.mp4")
    ]


def test_every_source_gets_a_folder_of_its_own(out):
    touch("out/mine/notes.txt", "stereo.mcap")
    names = {
        "a/clip.mp4": "a-clip",
        "b/CLIP.mp4": "b-CLIP",
        "a/take.mp4": "take-mp4",
        "a/take.avi": "take-avi",
        "mine.mov": "mine-mov",
        "summary.csv.mp4": "summary.csv-mp4",
        "stereo.mcap:/left/image": "stereo-left-image",
        "stereo.mcap:/right/image": "stereo-right-image",
        "film/*.png": "film",
        "...mp4": "source",
        "=é $(x).mp4": "=é $(x)",
        "é" * 200 + ".mp4": "é" * 100,
    }
    assert states(out, names) == [(name, "pending") for name in names.values()]


def test_a_result_keeps_its_folder_when_the_archive_grows(out):
    write_result(*planned(out, ["a/video.mp4"]))
    assert states(out, ["b/video.mp4", "a/video.mp4"]) == [("video-mp4", "pending"), ("video", "done")]
    assert states(out, ["c.mp4"]) == [("c", "pending"), ("video", "done")]


def test_unfinished_results_are_made_again_and_finished_ones_only_by_force(out):
    touch("a.mp4", "b.mp4")
    first, second = planned(out, ["a.mp4", "b.mp4"])
    write_result(first)
    write_result(second, finish=False)
    assert states(out, ["a.mp4", "b.mp4"]) == [("a", "done"), ("b", "pending")]
    assert states(out, ["a.mp4", "b.mp4"], force=True) == [("a", "pending"), ("b", "pending")]


@pytest.mark.parametrize("change", ["a.mp4", "camera.yaml", "flag"])
def test_a_result_of_other_input_is_neither_reused_nor_overwritten(out, change):
    touch("a.mp4", "camera.yaml")
    options = Options(camera="camera.yaml")
    write_result(*planned(out, ["a.mp4"], options))
    Path(change).write_text("something else")
    (outcome,) = planned(out, ["a.mp4"], replace(options, endoscope=change == "flag")).values()
    assert outcome.status == "failed" and "--force" in outcome.error
