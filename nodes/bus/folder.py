"""The private folder that holds a pipeline's sockets and notes."""

import fcntl
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Self

from lissom.nodes.bus.addresses import NAME_RULE, is_name, root
from lissom.stream.errors import InputError


class PipelineFolder:
    """Every process of a pipeline holds a shared lock on its folder. One that nobody holds is removed."""

    def __init__(self, name: str) -> None:
        if not is_name(name):
            raise InputError(f"{name!r} cannot name a pipeline.", NAME_RULE)
        self.name, self.path = name, root() / name
        # What a killed pipeline of this name left behind must not be taken for ours.
        _remove_if_unused(self.path)
        self._held = [self._enter()]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for descriptor in self._held:
            os.close(descriptor)
        for folder in self.path.parent.iterdir():
            _remove_if_unused(folder)

    def claim(self, topic: str) -> None:
        """Become the only publisher of `topic`: ZeroMQ would silently take the socket from another."""
        self._held.append(os.open(self.path / f"{topic}.lock", os.O_CREAT | os.O_RDWR, 0o600))
        try:
            fcntl.flock(self._held[-1], fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another node already publishes {topic} in the pipeline {self.name}.",
                "Stop it, or choose another --pipeline.",
            ) from None

    def _enter(self) -> int:
        # Another process may remove the folder at any moment until the lock is ours.
        while True:
            self.path.mkdir(mode=0o700, exist_ok=True)
            with suppress(FileNotFoundError):
                descriptor = os.open(self.path, os.O_RDONLY)
                fcntl.flock(descriptor, fcntl.LOCK_SH)
                if _is_still_at(descriptor, self.path):
                    return descriptor
                os.close(descriptor)


def _is_still_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _remove_if_unused(folder: Path) -> None:
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if _is_still_at(descriptor, folder):
                shutil.rmtree(folder)
        finally:
            os.close(descriptor)
