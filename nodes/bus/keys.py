"""CURVE keys: making them, and putting them on sockets.

A server's folder holds `server.key_secret` and `clients/*.key`, the public keys that it admits. A client's folder holds
`client.key_secret` and `server.key`. The files are ZeroMQ certificates.
"""

import logging
import os
import re
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from lissom.nodes.bus.addresses import NAME_RULE, is_name
from lissom.nodes.bus.loop import Loop, Socket
from lissom.stream.errors import InputError
from lissom.stream.files.text import read_text

_SERVER_SECRET, _SERVER_PUBLIC, _CLIENT_SECRET = "server.key_secret", "server.key", "client.key_secret"
_HINT = "Give the folder that `lissom keys` made for this machine."

log = logging.getLogger(__name__)


def make_keys(folder: Path, clients: list[str]) -> None:
    """Make `folder/server`, unless it is there, and one folder for each new client. No key is ever overwritten."""
    server = folder / "server"
    for name in clients:
        if not is_name(name) or name == server.name or clients.count(name) > 1:
            raise InputError(
                f"{name!r} cannot name a client.", f"{NAME_RULE} Each name must differ, and not be server."
            )
        if (folder / name).exists() or (server / "clients" / f"{name}.key").exists():
            raise InputError(f"{folder} already has keys for {name}.", "Add another client with --client NAME.")
    if not (server / _SERVER_SECRET).exists():
        _write(server / _SERVER_SECRET, *zmq.curve_keypair())
    for name in clients:
        public, secret = zmq.curve_keypair()
        _write(folder / name / _CLIENT_SECRET, public, secret)
        _write(folder / name / _SERVER_PUBLIC, _read(server / _SERVER_SECRET, "public"))
        _write(server / "clients" / f"{name}.key", public)


def serve(loop: Loop, socket: Socket, folder: Path) -> None:
    """Encrypt a socket that is yet to be bound, and admit only the listed clients."""
    socket.curve_secretkey = _read(folder / _SERVER_SECRET, "secret")
    socket.curve_server = True
    # Without an authenticator CURVE admits anyone who knows the server's public key.
    authenticator = ThreadAuthenticator(loop.context)
    authenticator.configure_curve_callback("*", _GuestList(folder / "clients"))
    authenticator.start()
    loop.on_close.append(authenticator.stop)


def present(socket: Socket, folder: Path) -> None:
    """Give a client's keys to a socket that is yet to be connected."""
    socket.curve_secretkey = _read(folder / _CLIENT_SECRET, "secret")
    socket.curve_publickey = _read(folder / _CLIENT_SECRET, "public")
    socket.curve_serverkey = _read(folder / _SERVER_PUBLIC, "public")


class _GuestList:
    """Read anew for each connection, so that adding or removing a file needs no restart."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._warned = folder, False
        if not [_read(path, "public") for path in folder.glob("*.key")]:
            raise InputError(f"{folder} lists no client's key.", _HINT)

    def callback(self, _domain: str, key: bytes) -> bool:
        for path in self._folder.glob("*.key"):
            try:
                if _read(path, "public") == key:
                    return True
            except InputError as error:
                log.warning("%s", error.cause)
        if not self._warned:
            self._warned = True
            log.warning("Refused a client whose key is not in %s.", self._folder)
        return False


def _write(path: Path, public: bytes, secret: bytes | None = None) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    text = f'# A ZeroMQ CURVE certificate\nmetadata\ncurve\n    public-key = "{public.decode()}"\n'
    text += f'    secret-key = "{secret.decode()}"\n' if secret else ""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(text)


def _read(path: Path, which: str) -> bytes:
    if not path.is_file():
        raise InputError(f"The key {path} is missing.", _HINT)
    match = re.search(rf'^\s*{which}-key\s*=\s*"(.{{40}})"', read_text(path), re.MULTILINE)
    if not match or not set(match[1].encode()) <= set(z85.Z85CHARS):
        raise InputError(f"{path} holds no {which} key.", _HINT)
    return match[1].encode()
