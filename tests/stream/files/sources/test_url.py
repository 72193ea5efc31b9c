import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source, url
from support.display import wait_for
from support.ffmpeg import make_video
from support.mjpeg import PASSWORD, NetworkCamera


def grey(shade, size=(48, 64)):
    return [np.full((*size, 3), shade, np.uint8)]


def until_bright(frames):
    return next(frame for frame in frames if frame.image.mean() > 150)


@pytest.fixture
def camera(monkeypatch):
    monkeypatch.setattr(url, "STALL_S", 1.0)
    with NetworkCamera(grey(50), period_s=0.004) as camera:
        yield camera


def test_a_slow_reader_gets_the_newest_frame(camera):
    with open_source(camera.url) as source:
        assert (source.live, source.width, source.height) == (True, 64, 48)
        frames = iter(source)
        assert next(frames).index == 0
        wait_for(lambda: source._newest.index > 20)
        assert next(frames).index > 20
    assert not list(frames)


@pytest.mark.parametrize("fault", ["stops", "stalls", "changes shape"])
def test_a_fault_is_reported_and_the_stream_comes_back(camera, caplog, capfd, fault):
    with open_source(camera.url) as source:
        frames = iter(source)
        before = next(frames)
        if fault == "stops":
            camera.stop()
        elif fault == "stalls":
            camera.flowing.clear()
        else:
            camera.pictures = grey(50, (64, 48))
            camera.stop()
            camera.start()
        wait_for(lambda: ("now sends 48x64" if fault == "changes shape" else "gives no pictures") in caplog.text)
        camera.pictures = grey(200, (96, 128))
        camera.flowing.set()
        if fault == "stops":
            camera.start()
        after = until_bright(frames)
    assert after.image.shape == before.image.shape
    assert after.index > before.index
    assert after.time_s > before.time_s + 0.1
    assert "is back" in caplog.text
    assert PASSWORD not in caplog.text + source.name + "".join(capfd.readouterr())


def test_a_stream_that_cannot_be_opened_is_named_without_its_password(camera, capfd):
    wrong = camera.url.replace(PASSWORD, PASSWORD + "x")
    for spec in (wrong, wrong.replace("//", "/"), wrong.removeprefix("http://") + "?a=1"):
        with pytest.raises(InputError, match=r"Cannot open http://user:\*\*\*@|faulty start") as caught:
            open_source(spec)
        assert PASSWORD not in str(caught.value) + "".join(capfd.readouterr())


@contextmanager
def serving(content, sent_bytes):
    """A web server that sends so much of a file, and then nothing."""
    done = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content[:sent_bytes])
            done.wait()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/video"
        finally:
            done.set()
            server.shutdown()


@pytest.mark.parametrize("stalls", [False, True])
def test_a_video_on_a_web_server_is_replayed_as_far_as_it_comes(tmp_path, monkeypatch, caplog, stalls):
    monkeypatch.setattr(url, "STALL_S", 1.0)
    content = make_video(tmp_path / "a.mkv", "-c:v", "mjpeg", frames=200).read_bytes()
    with serving(content, len(content) * 3 // 4 if stalls else None) as address, open_source(address) as source:
        assert not source.live
        count = len(list(source))
    assert 100 < count < 200 if stalls else count == 200
    assert ("breaks off" in caplog.text) == stalls
