"""A slow link on loopback."""

import socket
import threading
import time
from contextlib import suppress

_PIECE_BYTES = 4096


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class SlowLink:
    """Forwards to a loopback port. All connections, in both directions, share `mbit_s`."""

    def __init__(self, port, mbit_s):
        self.bytes = self.connections = 0
        self._port, self._byte_s = port, 8 / (mbit_s * 1e6)
        self._free_s, self._booking = 0.0, threading.Lock()
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._server.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", self._port))
                except ConnectionRefusedError:
                    near.close()
                    continue
                self.connections += 1
                for ends in ((near, far), (far, near)):
                    ends[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    threading.Thread(target=self._forward, args=ends, daemon=True).start()

    def _forward(self, source, sink):
        with source, suppress(OSError):
            while piece := source.recv(_PIECE_BYTES):
                with self._booking:
                    # A sleep that ran over is made up for, but an idle link saves up no more than 5 ms.
                    self._free_s = due_s = max(self._free_s, time.monotonic() - 0.005) + len(piece) * self._byte_s
                    self.bytes += len(piece)
                time.sleep(max(due_s - time.monotonic(), 0))
                sink.sendall(piece)
            sink.shutdown(socket.SHUT_WR)
