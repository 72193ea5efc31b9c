"""The picture of a result's error over time, and of its path beside the true one."""

import io

import numpy as np
from matplotlib.figure import Figure, SubFigure

from lissom.stream.evaluation.figures import Scores
from lissom.stream.evaluation.path import PathFit

_SURFACE, _FLAT = "#1f6fb2", "#8a8a8a"
_PANELS = {
    "rmse": "3D error\n(truth's units)",
    "depth_error": "relative\ndepth error",
    "normal_deg": "normal error\n(degrees)",
}


def plot_errors(scores: Scores, title: str, file_format: str = "png") -> bytes:
    """A panel for each kind of error, beside the flat plane's, and one for coverage. A gap is a lack of surface."""
    frames = list(scores.frames)
    panels = {name: label for name, label in _PANELS.items() if np.isfinite(scores.series(name)).any()}
    panels["coverage"] = "coverage"
    widths = [9, 5] if scores.path else [9]
    figure = Figure(figsize=(sum(widths), 0.8 + 1.8 * len(panels)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    parts = figure.subfigures(1, len(widths), squeeze=False, width_ratios=widths)[0]
    if scores.path:
        _plot_path(parts[1], scores.path)
    column = parts[0].subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, label) in zip(column, panels.items(), strict=True):
        for series, legend, color in ((name, "Lissom", _SURFACE), (f"{name}_flat", "flat plane", _FLAT)):
            values = scores.series(series)
            if np.isfinite(values).any():
                axes.plot(frames, values, ".-", color=color, label=f"{legend}, mean {np.nanmean(values):.3g}")
        axes.set(ylabel=label, ylim=(0, 1.05 if name == "coverage" else 1.05 * axes.get_ylim()[1]))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    column[-1].set_xlabel("frame")
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=110)
    return picture.getvalue()


def _plot_path(figure: SubFigure, path: PathFit) -> None:
    """Two views along the true path's principal axes. A large dot marks the start, and a gap is a lack of poses."""
    ranks = {frame: rank for rank, frame in enumerate(sorted(path.true))}
    true = np.array([path.true[frame][:3, 3] for frame in ranks])
    found = np.full_like(true, np.nan)
    found[[ranks[frame] for frame in path.frames]] = path.to_truth(path.found[:, :3, 3])
    middle = true.mean(0)
    principal = np.linalg.eigh((true - middle).T @ (true - middle))[1][:, ::-1]
    above, beside = figure.subplots(2)
    for axes, upward, label in ((above, 1, "across the path"), (beside, 2, "out of its plane")):
        for places, legend, color in ((true, "true path", _FLAT), (found, "Lissom", _SURFACE)):
            x, y = ((places - middle) @ principal[:, [0, upward]]).T
            axes.plot(x, y, ".-", markersize=3, linewidth=1, color=color, label=legend)
            axes.plot(x[np.isfinite(x)][0], y[np.isfinite(x)][0], "o", color=color)
        axes.set_ylabel(label)
        axes.set_aspect("equal", adjustable="datalim")
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    above.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    beside.set_xlabel("along the path (truth's units)")
