"""Sockets with the options that every one of ours has, and reading what waits on them."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import zmq

from lissom.nodes.bus.addresses import check_tcp
from lissom.nodes.bus.loop import Loop, Socket
from lissom.nodes.bus.protocol import MAX_MESSAGE_BYTES
from lissom.stream.errors import InputError

# Past these sizes ZeroMQ cuts the connection without reading the part. Smaller ones reach us, to be counted.
_CUT_REQUEST_BYTES = 64 << 20
_CUT_MESSAGE_BYTES = 2 * MAX_MESSAGE_BYTES
_BATCH = 32

_serial = itertools.count()


def bind(loop: Loop, address: str, keys: str | None = None) -> Socket:
    socket = _open(loop, zmq.ROUTER, address, keys)
    socket.maxmsgsize, socket.router_mandatory = _CUT_REQUEST_BYTES, True
    # Bounds the memory that a subscriber can tie up by asking without reading.
    socket.sndhwm = socket.rcvhwm = 64
    if keys is not None:
        from lissom.nodes.bus.keys import serve

        serve(loop, socket, Path(keys))
    try:
        socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        raise InputError(
            f"Cannot listen on {address}: {zmq.strerror(error.errno or 0)}.",
            "Use a free port, and an address of this machine or *.",
        ) from None
    return socket


def connect(loop: Loop, address: str, keys: str | None) -> tuple[Socket, Socket]:
    """A socket that keeps trying until the publisher is there, and the monitor that tells of its connection."""
    socket = _open(loop, zmq.DEALER, address, keys)
    socket.maxmsgsize = _CUT_MESSAGE_BYTES
    socket.reconnect_ivl = 30 if address.startswith("ipc") else 200
    if keys is not None:
        from lissom.nodes.bus.keys import present

        present(socket, Path(keys))
    events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_DISCONNECTED
    # The default name is made from the file descriptor, which a later socket may get again too soon.
    monitor = socket.get_monitor_socket(events, f"inproc://monitor-{next(_serial)}")
    try:
        socket.connect(address)
    except zmq.ZMQError:
        raise InputError(f"Cannot connect to {address}.", "Name the host, as in tcp://192.168.1.20:7400.") from None
    return socket, monitor


def waiting_messages(socket: Socket) -> Iterator[list[memoryview]]:
    """The parts of each message that has come, up to a number, so that a flood cannot keep a node from its work."""
    for _ in range(_BATCH):
        try:
            parts = socket.recv_multipart(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return
        yield [part.buffer for part in parts]


def _open(loop: Loop, kind: int, address: str, keys: str | None) -> Socket:
    tcp = not address.startswith("ipc://")
    if tcp:
        check_tcp(address, keys)
    socket = loop.context.socket(kind)
    socket.linger = 200
    # A part that is not copied is handed back through a thread of pyzmq's, which costs more than copying a mesh.
    socket.copy_threshold = 1 << 19
    if not tcp:
        # A whole frame then goes in one write, and the two ends need not wake each other for every part of it.
        socket.sndbuf = 4 << 20
    else:
        socket.ipv6 = "[" in address
        # A pulled cable closes nothing, so only silence tells of it.
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, 5000
    return socket
