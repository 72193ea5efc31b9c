"""Where topics are. On this machine each pipeline has a private folder of sockets; TCP has to be asked for."""

import ipaddress
import os
import re
import socket
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from lissom.stream.errors import InputError

NAME_RULE = "Use up to 30 letters, digits, - and _."

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,29}")
_TCP = re.compile(r"tcp://(\*|[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
# A socket's path may have 103 bytes, of which two names and their slashes take 62.
_MAX_ROOT_BYTES = 41


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def is_remote(topic: str) -> bool:
    return "://" in topic


def check_tcp(address: str, keys: str | None) -> None:
    """Refuse what is no TCP address, or would carry pictures beyond this machine in the clear."""
    match = _TCP.fullmatch(address)
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{address!r} is not a TCP address.", "Write it like tcp://192.168.1.20:7400.")
    if keys is None and not _is_loopback(match[1]):
        raise InputError(
            f"{address} reaches beyond this machine, which needs keys.",
            "Make them with `lissom keys DIR`, and give this machine's folder as keys:=FOLDER.",
        )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def root() -> Path:
    """The folder of this user's pipelines, which nobody else may enter."""
    folder = Path(os.environ.get("XDG_RUNTIME_DIR") or tempfile.gettempdir(), f"lissom-{os.getuid()}").absolute()
    if len(os.fsencode(folder)) > _MAX_ROOT_BYTES or not os.access(folder.parent, os.W_OK):
        folder = Path("/tmp", folder.name)
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError(f"{folder} is not a private folder of yours.", "Remove it, or set XDG_RUNTIME_DIR.")
    return folder


def local_address(pipeline: str, topic: str) -> str:
    return f"ipc://{root() / pipeline / topic}"


def is_pipeline_alive(address: str) -> bool:
    """Whether the pipeline of a local address still has its folder, which its last process removes."""
    return Path(address.removeprefix("ipc://")).parent.exists()


def running() -> dict[str, list[str]]:
    """The topics that are published now, by pipeline."""
    found: dict[str, list[str]] = {}
    for folder in sorted(root().iterdir()):
        with suppress(OSError):
            if topics := [path.name for path in sorted(folder.iterdir()) if is_name(path.name) and _answers(path)]:
                found[folder.name] = topics
    return found


def _answers(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        return probe.connect_ex(str(path)) == 0
