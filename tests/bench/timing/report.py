"""The benchmark's Markdown."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import psutil

from timing.runs import NODES

HEADER = "| Case | Target | Measured | Met |\n|---|---|---|---|"


class Row(NamedTuple):
    case: str
    target: str
    measured: str
    met: bool | None
    """None if it could not be measured here."""

    def __str__(self):
        return _line([*self[:3], "not run" if self.met is None else "yes" if self.met else "**no**"])


def machine():
    """The hardware and the software, and how busy other work keeps them."""
    processor = platform.processor() or "unnamed processor"
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (
        f"{processor} ({platform.machine()}), {cores} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{psutil.cpu_percent(0.5):.0f}% busy before the start. {platform.system()}, "
        f"Python {platform.python_version()}, OpenCV {cv2.__version__}, NumPy {np.__version__}, "
        f"numba {version('numba')}."
    )


def with_steal(row, before):
    """Says so if, since these `psutil.cpu_times`, the host has withheld a virtual machine's cores."""
    spent = {name: now - then for name, now, then in zip(before._fields, psutil.cpu_times(), before, strict=True)}
    share = spent.get("steal", 0) / (sum(spent.values()) - spent["idle"] + 1e-9)
    return row._replace(measured=f"{row.measured}; the host withheld {share:.0%} of the CPU") if share > 0.03 else row


def stages(runs):
    """A line for each of the named runs."""
    processes, timed = (*NODES, "launcher"), ("flow", "solver")
    lines = [
        "Milliseconds a processed frame, start-up left out: each process's CPU time, and the time that a frame spends",
        "in the flow and in the solver (median / 95th percentile / longest).",
        "",
        _line(["Run", *(f"{name} CPU" for name in processes), *(f"in {name}" for name in timed)]),
        "|---" * (1 + len(processes) + len(timed)) + "|",
    ]
    for name, run in runs.items():
        cpu = (f"{ms:.1f}" if np.isfinite(ms := run.cpu_ms(process)) else "-" for process in processes)
        lines.append(_line([name, *cpu, *(_spread(run.column(f"{stage}_ms")) for stage in timed)]))
    return "\n".join(lines)


def _spread(values):
    values = values[np.isfinite(values)]
    return " / ".join(f"{ms:.1f}" for ms in np.percentile(values, (50, 95, 100))) if len(values) else "-"


def _line(cells):
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
