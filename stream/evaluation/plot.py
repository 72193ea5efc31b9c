"""The picture of a result's error over time."""

import io

import numpy as np
from matplotlib.figure import Figure

from lissom.stream.evaluation.figures import Scores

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
    figure = Figure(figsize=(9, 0.8 + 1.8 * len(panels)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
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
