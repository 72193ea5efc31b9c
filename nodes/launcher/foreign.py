"""A user's own program as a node."""

import os
import shutil
import signal
import subprocess
import sys
from typing import Self

from lissom.nodes.bus import addresses
from lissom.nodes.catalogue import TOPIC_NAMES, user_path
from lissom.nodes.launcher.reports import Spec
from lissom.stream.errors import InputError


def find_program(executable: str, node: str) -> tuple[str, ...]:
    """The start of its command. A .py file runs in Lissom's own Python, which has pyzmq and NumPy."""
    path = user_path(executable)
    if path.suffix == ".py" and path.is_file():
        return sys.executable, str(path.absolute())
    if found := shutil.which(str(path) if "/" in executable else executable):
        return (found,)
    raise InputError(
        f"The node {node} is to run {executable}, which is not a program.",
        "Give one on the PATH, or a path such as $(dirname)/my_node.py. Lissom's own nodes have `pkg: lissom`.",
    )


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"It ended with status {status}."
    return f"It was ended by signal {-status} ({signal.strsignal(-status)})."


class Program:
    """It is started in this process's group, and so ends with it, as does whatever it starts."""

    def __init__(self, spec: Spec) -> None:
        environment = dict(os.environ, LISSOM_NODE=spec.name, LISSOM_PIPELINE=spec.pipeline)
        for topic in TOPIC_NAMES:
            name = spec.topic(topic)
            address = name if addresses.is_remote(name) else addresses.local_address(spec.pipeline, name)
            environment[f"LISSOM_{topic.upper()}"] = address
        words = [f"{name}:={value}" for name, value in spec.parameters.items()]
        self._process = subprocess.Popen([*spec.command, *words], env=environment)
        self._stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()

    def stop(self) -> None:
        self._stopped = True
        self._process.terminate()

    def wait(self) -> str | None:
        """How it failed, if it did."""
        status = self._process.wait()
        return describe_exit(status) if status and not self._stopped else None
