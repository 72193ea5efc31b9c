import socket
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest

from lissom.stream.errors import InputError
from lissom.stream.files.sources import open_source, url, web
from lissom.stream.files.sources.pacer import Pacer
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
def serving(content, sent_bytes=None, sized=True):
    """A web server that sends so much of a file, and then nothing. It knows no ranges."""
    done = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            if sized:
                self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content[:sent_bytes])
            if sent_bytes:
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


@pytest.mark.parametrize("sized", [True, False])
@pytest.mark.parametrize("command", ["a.ts", "a.mkv -live 1"])
def test_a_video_that_states_no_frame_count_is_still_replayed_once(tmp_path, command, sized):
    name, *options = command.split()
    content = make_video(tmp_path / name, *options).read_bytes()
    with serving(content, sized=sized) as address, open_source(address) as source:
        assert not source.live
        assert len(list(source)) == 50


def test_a_file_that_passed_for_live_ends_instead_of_playing_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(web, "ask", lambda _: web.Offer())
    with serving(make_video(tmp_path / "a.ts", frames=20).read_bytes()) as address, open_source(address) as source:
        assert source.live
        assert list(source)
    assert "has ended" in caplog.text


def test_live_hls_is_paced_outlasts_its_segments_and_ends_with_the_broadcast(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(url, "STALL_S", 0.2)
    playlist = make_video(tmp_path / "live.m3u8", "-g", "25", "-hls_time", "1", "-hls_list_size", "0")
    whole = playlist.read_text()
    playlist.write_text(whole[: whole.rindex("#EXTINF")])
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        threading.Timer(0.5, playlist.write_text, [whole]).start()
        with open_source(f"http://127.0.0.1:{server.server_port}/live.m3u8") as source:
            frames = list(source)
        server.shutdown()
    assert source.live and len(frames) > 30
    assert frames[-1].time_s == pytest.approx(frames[-1].index / 25)
    assert "m3u8 is back" not in caplog.text


def test_motion_jpeg_with_no_container_is_timed_by_its_arrival():
    jpeg = cv2.imencode(".jpg", np.random.default_rng(0).integers(0, 255, (96, 128, 3), np.uint8))[1].tobytes()

    def send(server):
        with suppress(OSError), server.accept()[0] as line:
            while True:
                line.sendall(jpeg)
                time.sleep(0.002)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=send, args=(server,), daemon=True).start()
        with open_source(f"tcp://127.0.0.1:{server.getsockname()[1]}") as source:
            frame = next(frame for frame in source if frame.index >= 100)
    assert frame.time_s < frame.index / 25 / 2


def released(arrivals_s, segmented=False):
    """When each frame of a stream of 25 a second goes out."""
    pacer, now_s, times_s = Pacer(0.0, segmented), 0.0, []
    for number, arrival_s in enumerate(arrivals_s):
        waited_s, now_s = max(arrival_s - now_s, 0), max(arrival_s, now_s)
        now_s += pacer.delay_s(number / 25, waited_s, now_s)
        times_s.append(now_s)
    return np.array(times_s)


def test_bursts_are_spread_out_and_a_steady_stream_is_not_held_up():
    taken_s = np.arange(1500) / 25
    assert (np.diff(released(taken_s // 6 * 6 + 6, segmented=True)) > 0.035).all()
    assert (np.diff(released(taken_s // 2 * 2 + 2))[50:] > 0.035).all()
    after_an_outage = np.where((taken_s > 10) & (taken_s < 12), 12, taken_s)
    assert released(after_an_outage) == pytest.approx(after_an_outage)
