"""The benchmark's Markdown."""

import os
import platform
import re
from collections import defaultdict
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import psutil

from timing.runs import NODES


class Figure(NamedTuple):
    """One measurement of one run."""

    case: str
    name: str
    value: float
    decimals: int
    at_most: float | None = None
    at_least: float | None = None

    def __str__(self):
        return f"{self.name} {self.value:.{self.decimals}f}"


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


def table(figures):
    """A row for each figure, with the median and the range of its runs. The median decides."""
    runs = defaultdict(list)
    for figure in figures:
        runs[figure.case, figure.name].append(figure)
    lines, last_case = [_line(["Case", "Figure", "Median", "Range", "Target", "Met"]), "|---" * 6 + "|"], None
    for (case, name), same in runs.items():
        values, first = [figure.value for figure in same], same[0]
        middle = np.median(values)
        median, low, high = (f"{value:.{first.decimals}f}" for value in (middle, min(values), max(values)))
        verdict = ["", ""]
        if first.at_most is not None:
            verdict = [f"≤ {first.at_most:g}", "yes" if middle <= first.at_most else "**no**"]
        if first.at_least is not None:
            verdict = [f"≥ {first.at_least:g}", "yes" if middle >= first.at_least else "**no**"]
        lines.append(_line(["" if case == last_case else case, name, median, f"{low} to {high}", *verdict]))
        last_case = case
    return "\n".join(lines)


def steal(before):
    """Says so if, since these `psutil.cpu_times`, the host has withheld a virtual machine's cores."""
    spent = {name: now - then for name, now, then in zip(before._fields, psutil.cpu_times(), before, strict=True)}
    share = spent.get("steal", 0) / (sum(spent.values()) - spent["idle"] + 1e-9)
    return f"\nThe host withheld {share:.0%} of the cores' time." if share > 0.03 else ""


def stages(runs):
    """A line for each named list of runs, with their medians."""
    processes, timed = (*NODES, "launcher"), ("flow", "solver")
    lines = [
        "",
        "Milliseconds a processed frame, start-up left out: each process's CPU time, and the time that a frame spends",
        "in the flow and in the solver (median / 95th percentile / longest).",
        "",
        _line(["Run", *(f"{name} CPU" for name in processes), *(f"in {name}" for name in timed)]),
        "|---" * (1 + len(processes) + len(timed)) + "|",
    ]
    for name, same in runs.items():
        cpu = (np.median([run.cpu_ms(process) for run in same]) for process in processes)
        spreads = ([np.nanpercentile(run.column(f"{stage}_ms"), (50, 95, 100)) for run in same] for stage in timed)
        cells = [*map(_ms, cpu), *(" / ".join(map(_ms, np.median(spread, 0))) for spread in spreads)]
        lines.append(_line([name, *cells]))
    return "\n".join(lines) if runs else ""


def _ms(value):
    return f"{value:.1f}" if np.isfinite(value) else "-"


def _line(cells):
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
