"""The picture of a measurement over time."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lissom.stream.data import Array
from lissom.stream.files.results.table import has_pose
from lissom.stream.measuring.measurement import Measurement, Reading

MAX_CURVES = 10
"""Of pairs, and of points: as many as there are colours to tell them apart."""
_AXIS_UNITS = {"m": ("mm", 1000.0), "arbitrary": ("arbitrary units", 1.0)}


class Curves:
    """Gathers the distances, and how far each point is from where it was picked. What is not known stays a gap."""

    def __init__(self, measurement: Measurement) -> None:
        self._measurement, frames = measurement, len(measurement.result)
        self._distances = {pair: np.full((frames, 2), np.nan, np.float32) for pair in measurement.pairs[:MAX_CURVES]}
        self._paths = {name: np.full((frames, 3), np.nan, np.float32) for name in list(measurement.points)[:MAX_CURVES]}
        self._in_world = all(has_pose(measurement.result.rows[measurement.points[name].frame]) for name in self._paths)
        """Where the camera's poses are known, its own motion is left out."""

    def add(self, reading: Reading) -> None:
        frame, pose = reading.surface.index, reading.surface.pose if self._in_world else np.eye(4)
        for pair in self._distances.keys() & reading.distances.keys():
            self._distances[pair][frame] = np.array(reading.distances[pair], float)
        if pose is not None:
            for name in self._paths.keys() & reading.locations.keys():
                self._paths[name][frame] = reading.scale * (pose[:3, :3] @ reading.locations[name].xyz + pose[:3, 3])

    def picture(self) -> bytes:
        """A PNG with a panel for each kind of curve and each unit."""
        measurement = self._measurement
        panels: dict[str, list[tuple[str, Array, str]]] = {}

        def add(kind: str, name: str, legend: str, values: Array, style: str) -> None:
            unit, factor = _AXIS_UNITS[measurement.units(measurement.points[name].segment)]
            if np.isfinite(values).any():
                panels.setdefault(f"{kind} ({unit})", []).append((legend, factor * values, style))

        for number, (pair, lengths) in enumerate(self._distances.items()):
            legend = " to ".join(name[:24] for name in pair)
            add("distance", pair[0], f"{legend}, straight", lengths[:, 0], f"C{number}-")
            add("distance", pair[0], f"{legend}, along the surface", lengths[:, 1], f"C{number}--")
        for number, (name, path) in enumerate(self._paths.items()):
            moved = np.linalg.norm(path - path[measurement.points[name].frame], axis=1)
            kind = f"from where it was picked,\nin the {'world' if self._in_world else 'camera'}'s frame"
            add(kind, name, name[:24], moved, f"C{number}-")

        times_s = np.fromiter((row["time_s"] for row in measurement.result.rows), float)
        timed = times_s[-1] > times_s[0] and "tracks" not in measurement.result.settings
        figure = Figure(figsize=(10, 0.8 + 3 * max(len(panels), 1)), layout="constrained")
        column = figure.subplots(max(len(panels), 1), sharex=True, squeeze=False)[:, 0]
        for axes, (label, curves) in zip(column, panels.items(), strict=False):
            _draw(axes, label, times_s if timed else np.arange(len(times_s)), curves)
        column[-1].set_xlabel("time (s)" if timed else "frame")
        if not panels:
            figure.suptitle("Nothing to plot: the points are not trusted where they were picked")
        elif max(len(measurement.points), len(measurement.pairs)) > MAX_CURVES:
            figure.suptitle(f"Up to {MAX_CURVES} pairs and points are shown; the tables have all")
        picture = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
            figure.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def _draw(axes: Axes, label: str, times: Array, curves: list[tuple[str, Array, str]]) -> None:
    lines = []
    for _, values, style in curves:
        known = np.pad(np.isfinite(values), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]  # A line needs two ends, so these get a dot.
        lines += axes.plot(times, values, style, marker=".", markevery=alone)
    axes.set_ylabel(label)
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    names = [legend for legend, _, _ in curves]
    legend = axes.legend(
        lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=min(10, 130 / len(names))
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
