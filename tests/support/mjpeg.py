"""A network camera on loopback: Motion JPEG over HTTP behind a password, with faults on demand."""

import base64
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import cycle

import cv2

PASSWORD = "hunter2"


class NetworkCamera:
    """Sends `pictures` round and round. They may be replaced at any time; clear `flowing` to stall."""

    def __init__(self, pictures, period_s=0.01):
        self.pictures, self.period_s, self.port = pictures, period_s, 0
        self.flowing = threading.Event()
        self.flowing.set()
        self.start()
        self.url = f"http://user:{PASSWORD}@127.0.0.1:{self.port}/video"

    def start(self):
        self._server = server = ThreadingHTTPServer(("127.0.0.1", self.port), _Handler)
        server.camera, server.stopped, self.port = self, threading.Event(), server.server_port
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self._server.stopped.set()
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        allowed = self.headers["Authorization"] == "Basic " + base64.b64encode(f"user:{PASSWORD}".encode()).decode()
        self.send_response(200 if allowed else 401)
        self.send_header("WWW-Authenticate", 'Basic realm="camera"')
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        camera = self.server.camera
        with suppress(ConnectionError):
            for position in cycle(range(len(camera.pictures))):
                if not allowed or self.server.stopped.wait(camera.period_s):
                    return
                if camera.flowing.is_set():
                    jpeg = cv2.imencode(".jpg", camera.pictures[position % len(camera.pictures)])[1].tobytes()
                    head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % len(jpeg)
                    self.wfile.write(head + jpeg + b"\r\n")

    def log_message(self, *arguments):
        pass
