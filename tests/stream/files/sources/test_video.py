import json
import os

import cv2
import numpy as np
import pytest

from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source
from support.ffmpeg import make_video


def frames_of(path):
    with open_source(path) as source:
        return list(source)


def test_ordinary_videos_give_what_ffmpeg_decodes(data, caplog):
    for name, expected in json.loads((data / "containers/expected.json").read_text()).items():
        if name.startswith("av1") and cv2.__version__.startswith("4."):
            continue
        frames = frames_of(data / "containers" / name)
        assert [frame.index for frame in frames] == list(range(expected["frames"])), name
        assert frames[-1].image.shape == (expected["height"], expected["width"], 3), name
        assert frames[0].time_s == 0
        assert (np.diff([frame.time_s for frame in frames]) > 0).all(), name
    assert not caplog.text


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_variable_rate_keeps_its_timestamps(tmp_path, name, caplog):
    path = make_video(tmp_path / name, "-vf", "setpts=N*N", "-vsync", "vfr", frames=8)
    assert [frame.time_s for frame in frames_of(path)] == pytest.approx(np.arange(8) ** 2 / 25, abs=1e-3)
    assert not caplog.text


def test_time_runs_on_through_joined_files(tmp_path):
    path = make_video(tmp_path / "a.ts", frames=10)
    path.write_bytes(path.read_bytes() * 2)
    assert [frame.time_s for frame in frames_of(path)] == pytest.approx(np.arange(20) / 25, abs=1e-3)


def test_any_name_is_only_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = make_video(tmp_path / "a.mp4", frames=3)
    for name in ("my vidéo 動画.MP4", "12:30.mp4", "take[1] 100%d.mp4", os.fsdecode(b"caf\xe9.mp4"), "no ending"):
        path = path.rename(name)
        assert len(frames_of(name)) == 3


@pytest.mark.parametrize("command", ["a.mkv", "a.avi", "a.mp4 -movflags +faststart"])
def test_a_video_that_breaks_off_gives_its_good_frames_and_a_warning(tmp_path, caplog, command):
    name, *options = command.split()
    path = make_video(tmp_path / name, "-c:v", "mpeg4", "-q:v", "2", *options)
    whole = frames_of(path)
    os.truncate(path, path.stat().st_size // 2)
    frames = frames_of(path)
    assert 15 < len(frames) < 35
    np.testing.assert_array_equal(frames[-2].image, whole[len(frames) - 2].image)
    assert f"breaks off after {len(frames)} frames" in caplog.text


def test_closing_ends_the_frames_without_a_warning(tmp_path, caplog):
    source = open_source(make_video(tmp_path / "a.mp4"))
    frames = iter(source)
    next(frames)
    source.close()
    assert not list(frames)
    assert not caplog.text


def test_what_is_no_video_is_named(tmp_path):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.txt").write_text("These are notes.\n" * 500)
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    os.truncate(make_video(tmp_path / "unfinished.mp4"), 3000)
    make_video(tmp_path / "wide.mkv", "-c:v", "ffv1", frames=1, size="16400x16")
    causes = {
        "missing.mp4": "There is no file",
        "empty.mp4": "is empty",
        "notes.txt": "cannot be decoded",
        "unfinished.mp4": "cannot be decoded",
        "folder": "holds no pictures",
        "*.png": "no picture matches",
        "pipe": "is a pipe",
        "wide.mkv": "over the limit",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            open_source(tmp_path / name)


def test_a_bare_stream_has_no_timing_but_that_which_is_given(tmp_path, caplog):
    path = make_video(tmp_path / "a.mjpeg", frames=3)
    with open_source(path, fps=10) as source:
        assert [frame.time_s for frame in source] == pytest.approx([0, 0.1, 0.2])
    assert not caplog.text
    frames_of(path)
    assert "assuming 25 frames a second" in caplog.text
