"""Real `lissom` processes on a small film. Use the `film` and `lissom` fixtures by importing them."""

import csv
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from lissom.stream.scenes.scene import Scene
from support.display import wait_for
from support.mjpeg import NetworkCamera

ROOT = Path(__file__).parents[2]
FRAMES = 40
_films = {}


class Film:
    def __init__(self, folder):
        self.scene = Scene("sheet", FRAMES, (320, 240))
        self.folder = self.scene.write(folder)
        self.video, self.camera, self.mask = (self.folder / name for name in ("video.mp4", "camera.yaml", "mask.png"))
        self.flags = ("--camera", self.camera, "--mask", self.mask)
        self.values = (f"camera:={self.camera}", f"mask:={self.mask}")
        self._pictures = [frame.image for frame in self.scene]
        self.meshes = None

    def served(self, period_s=1 / 30):
        """A network camera that plays the film back and forth."""
        return NetworkCamera(self._pictures + self._pictures[-2:0:-1], period_s)


@pytest.fixture
def film(tmp_path_factory):
    if not _films:
        _films["sheet"] = Film(tmp_path_factory.mktemp("film"))
    return _films["sheet"]


class Process:
    def __init__(self, command, folder, env):
        self._out, self._err = (tempfile.NamedTemporaryFile("ab") for _ in range(2))  # noqa: SIM115
        self.popen = psutil.Popen(
            command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=self._out, stderr=self._err
        )

    @property
    def stdout(self):
        return Path(self._out.name).read_text()

    @property
    def stderr(self):
        return Path(self._err.name).read_text()

    def wait(self, status=0):
        assert self.popen.wait(240) == status, self.stderr
        assert "Traceback" not in self.stderr
        return self

    def until(self, probe):
        """Wait for a condition while the process runs."""

        def checked():
            running = self.popen.poll() is None
            value = probe()
            assert value or running, self.stderr
            return value

        return wait_for(checked, 240)

    def node(self, name):
        """The launcher's process for that node."""

        def find():
            for child in self.popen.children():
                with suppress(psutil.Error):
                    if name in child.cmdline():
                        return child

        return self.until(find)


class Lissom:
    """Starts commands in a folder of their own, where they see no other pipeline and no display."""

    def __init__(self, folder):
        self.folder, self._started = folder, []
        self.runtime = Path(tempfile.mkdtemp(prefix="li", dir="/tmp"))  # Socket paths must be short.
        self.env = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
        self.env["XDG_RUNTIME_DIR"] = str(self.runtime)

    def start(self, *words, prefix=()):
        return self.python("-m", "lissom.nodes", *words, prefix=prefix)

    def python(self, *words, prefix=()):
        self._started.append(Process([*prefix, sys.executable, *map(str, words)], self.folder, self.env))
        return self._started[-1]

    def run(self, *words, status=0):
        return self.start(*words).wait(status)

    def refused(self, *words):
        """The cause that a command gives for status 2."""
        *_, cause, hint = self.run(*words, status=2).stderr.splitlines()
        assert cause.startswith("error: ") and hint
        return cause

    def rows(self, name="out"):
        table = self.folder / name / "frames.csv"
        text = table.read_text() if table.exists() else ""
        return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))

    def tracking(self, name="out", after=-1):
        """The rows that have a surface."""
        return [row for row in self.rows(name)[after + 1 :] if row["status"] == "tracking"]

    def meshes(self, name="out"):
        return {path.name: path.read_bytes() for path in (self.folder / name / "mesh").iterdir()}

    def reference(self, film):
        """The meshes of a plain run on the film."""
        if film.meshes is None:
            self.run("run", film.video, *film.flags, "--headless", "--out", "reference")
            film.meshes = self.meshes("reference")
            assert len(film.meshes) > FRAMES / 2
        return film.meshes

    def close(self):
        for process in self._started:
            if process.popen.poll() is None:
                family = [process.popen, *process.popen.children(recursive=True)]
                for member in family:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                process.popen.wait()
        shutil.rmtree(self.runtime, ignore_errors=True)


@pytest.fixture
def lissom(tmp_path):
    commands = Lissom(tmp_path)
    yield commands
    commands.close()


def has_ended(process):
    """An orphan stays a zombie where nobody waits for it, as in some containers."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def sample(page, language, holding=""):
    """The first code block of that language, with that text in it, on a page of the docs."""
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return next(block for block in blocks if holding in block)
