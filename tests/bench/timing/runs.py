"""Runs the real command, and measures it from outside."""

import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from lissom.stream.files.results import read_result

NODES = ("capture", "flow", "solver", "writer", "viewer")
_POLL_S, _SAMPLE_S, _STALL_S = 0.01, 0.5, 600


class RunFailedError(Exception):
    pass


class Sample(NamedTuple):
    rows: int
    cpu_s: dict[str, float]
    """By process."""
    memory_mb: float
    """Resident, in all processes. Shared libraries count once for each, so this errs high."""


@dataclass
class Run:
    """Times are seconds from the command."""

    wall_s: float = 0.0
    growth: list[tuple[int, float]] = field(default_factory=list)
    """How many rows frames.csv had, and when, from its first row on."""
    notice_s: float | None = None
    """When it said that it was compiling."""
    samples: list[Sample] = field(default_factory=list)
    """From the first row on."""
    maps: int = 0
    rows: list[dict[str, str]] = field(default_factory=list)

    def column(self, name):
        return np.array([float(row.get(name) or "nan") for row in self.rows])

    def has_status(self, status):
        return np.array([row["status"] == status for row in self.rows])

    @property
    def first_row_s(self):
        return self.growth[0][1]

    @property
    def frame_ms(self):
        """Without start-up and shut-down."""
        return self.until(len(self.rows))[0]

    @property
    def memory_mb(self):
        return self.until(len(self.rows))[1]

    def until(self, rows):
        """The milliseconds a frame and the peak of memory, up to that row."""
        (first, first_s), (last, last_s) = self.growth[0], next(seen for seen in self.growth if seen[0] >= rows)
        memory_mb = max((sample.memory_mb for sample in self.samples if sample.rows <= rows), default=np.nan)
        return 1000 * (last_s - first_s) / max(last - first, 1), memory_mb

    def cpu_ms(self, node):
        """For each frame that was processed, without start-up. NaN if the run was too short to tell."""
        samples = [(rows, cpu_s[node]) for rows, cpu_s, _ in self.samples if node in cpu_s]
        frames = (~self.has_status("dropped"))[samples[0][0] : samples[-1][0]].sum() if samples else 0
        return 1000 * (samples[-1][1] - samples[0][1]) / frames if frames else np.nan


def run_lissom(words, out, env=None, on_poll=lambda: None):
    """`lissom` with these words, which name `out` as the result folder. It is removed afterwards."""
    command = [sys.executable, "-m", "lissom.nodes", *map(str, words)]
    run = Run()
    try:
        with tempfile.NamedTemporaryFile() as log:
            start_s = time.monotonic()
            with psutil.Popen(command, stdout=log, stderr=log, env=os.environ | (env or {})) as process:
                try:
                    _watch(process, run, start_s, out / "frames.csv", Path(log.name), on_poll)
                except BaseException:
                    process.kill()
                    raise
            run.wall_s = time.monotonic() - start_s
            if process.returncode:
                lines = Path(log.name).read_text(errors="replace").splitlines()
                raise RunFailedError(f"exit status {process.returncode}: {' '.join(lines[-2:])}")
        result = read_result(out)
        run.rows, run.maps = list(result.rows), len(result.mapped_segments)
    finally:
        shutil.rmtree(out, ignore_errors=True)
    return run


def _watch(process, run, start_s, table, log, on_poll):
    """Polling shares the cores with what it measures, so the dear part is done seldom."""
    size, lines, sampled_s = 0, 0, 0.0
    while True:
        ended, now_s = process.poll() is not None, time.monotonic() - start_s
        with suppress(FileNotFoundError):
            if table.stat().st_size > size:
                with table.open("rb") as file:
                    file.seek(size)
                    lines, size = lines + file.read().count(b"\n"), file.tell()
                if lines > 1:
                    run.growth.append((lines - 1, now_s))
        if ended:
            return
        if now_s > (run.growth[-1][1] if run.growth else 0) + _STALL_S:
            raise RunFailedError(f"no row for {_STALL_S} s")
        if not run.growth:
            if run.notice_s is None and b"compil" in log.read_bytes().lower():
                run.notice_s = now_s
        elif now_s > sampled_s + _SAMPLE_S:
            sampled_s = now_s
            _sample(process, run, lines - 1)
        on_poll()
        time.sleep(_POLL_S)


def _sample(launcher, run, rows):
    cpu_s, memory_mb = {}, 0.0
    with suppress(psutil.Error):
        for process in (launcher, *launcher.children(recursive=True)):
            with suppress(psutil.Error):
                words = process.cmdline()
                name = "launcher" if process is launcher else next((word for word in words if word in NODES), "other")
                cpu_s[name] = cpu_s.get(name, 0) + sum(process.cpu_times()[:2])
                memory_mb += process.memory_info().rss / 1e6
    run.samples.append(Sample(rows, cpu_s, memory_mb))
