"""The accuracy benchmark. It prints the tables of docs/accuracy.md, in Markdown.

    LISSOM_DATA=DATA_DIR python tests/bench/accuracy.py               every table
    python tests/bench/accuracy.py built-in synthetic                 those that need no data

Data sets are reconstructed by the real commands with default settings, and scored as `lissom eval` does.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))  # For tests/support.

import cv2

from bench import synthetic
from lissom.stream.evaluation.score import evaluate
from lissom.stream.scenes.scene import Scene
from support.trials import Trial

SHEETS = ("kinect-paper", "rendered/poster", "rendered/page", "rendered/flag")
TRACKS = ("tracks/paper", "tracks/paper-damaged", "tracks/tshirt", "tracks/flag", "tracks/tablemat")
STILL_TISSUE = ("abdomen", "sinus", "rendered/lobes")
TISSUE = (*STILL_TISSUE, "rendered/organ", "rendered/sweep")
FIRST_FRAMES = {"rendered/lift": 150, "heart": 30, "pulling-stereo": 0}
"""Tissue that moves under a still scope, and the frame from which each is scored."""
LOOSE_PX = 30
PUBLISHED = {"kinect-paper": "3.9 / 5.4", "tracks/paper": "3.9 / 5.4", "tracks/tshirt": "6.6 / 3.7"}
"""The 3D errors in mm of Parashar et al. and of Chhatkuli et al., from the former's paper."""
ORDERS = {
    "Backwards": slice(None, None, -1),
    "Half rate": slice(None, None, 2),
    "From frame 60": slice(60, None),
    "From frame 100": slice(100, None),
}
CLOSED_FORM = ("--method", "closed-form")


def scored(dataset, *flags, masked=True, skip=None):
    return _scored(dataset, flags, masked, skip)


@cache
def _scored(dataset, flags, masked, skip):
    if (dataset / "tracks.npz").exists():
        command = ["tracks", dataset / "tracks.npz"]
    else:
        region = ["--mask", dataset / "mask.png"] if (dataset / "mask.png").exists() else ["--endoscope"]
        command = ["run", dataset / "video.mp4", "--headless", *(region if masked else [])]
    with tempfile.TemporaryDirectory(prefix="lissom-accuracy-") as out:
        command += ["--camera", dataset / "camera.yaml", *flags, "--out", out]
        done = subprocess.run([sys.executable, "-m", "lissom.nodes", *command], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{dataset}: {done.stderr}")
        return evaluate(dataset, out, skip, by_confidence=True)


def error(found, figure="rmse"):
    """Millimetres, and in brackets the normals' error where the truth has normals."""
    angle = f" ({found['normal_deg']:.1f}°)" if "normal_deg" in found and figure == "rmse" else ""
    return f"{found[figure]:.1f}{angle}" if figure in found else "-"


def share(found, figure):
    return f"{found[figure]:.1%}" if figure in found else "-"


def methods(datasets):
    errors = "Flat plane", "Closed form", "Refined", "One scale", "Worst frame"
    yield "Data", *errors, "Coverage", "Worst", "Similarity", "Published"
    for name, dataset in datasets.items():
        found = scored(dataset)
        errors = (error(found, figure) for figure in ("rmse", "rmse_one_scale", "worst_rmse"))
        shares = share(found, "coverage"), share(found, "worst_coverage")
        closed, aligned = error(scored(dataset, *CLOSED_FORM)), error(found, "rmse_similarity")
        yield name, error(found, "rmse_flat"), closed, *errors, *shares, aligned, PUBLISHED.get(name, "")


def sheets(data):
    return methods({name: data / name for name in SHEETS + TRACKS})


def orders(data):
    yield "Data", *ORDERS
    for name in SHEETS:
        trials = (Trial(data / name, order=order) for order in ORDERS.values())
        scores = [trial.scores(trial.surfaces(trial.warps())).summary() for trial in trials]
        yield name, *(f"{error(found)}; flat {error(found, 'rmse_flat')}" for found in scores)


def loosely_boxed(dataset):
    mask = cv2.imread(str(dataset / "mask.png"), cv2.IMREAD_GRAYSCALE)
    x, y, width, height = cv2.boundingRect(cv2.dilate(mask, None, iterations=LOOSE_PX))
    return scored(dataset, "--roi", f"{x},{y},{width},{height}", masked=False)


def hard(data):
    yield "Data", "Flat plane", "Refined", "One scale", "Worst frame", "Coverage", "Spill"
    for name, found in {
        **{f"{name}, from frame 0": scored(data / name, skip=0) for name in SHEETS[1:]},
        "kinect-paper, `--two-pass`, from frame 0": scored(data / "kinect-paper", "--two-pass", skip=0),
        **{f"{name}, loose box": loosely_boxed(data / name) for name in SHEETS[:3]},
        **{f"{name}, no mask": scored(data / name, masked=False) for name in SHEETS[:2]},
        "rendered/halves, from frame 130": scored(data / "rendered/halves", skip=130),
        **{name: scored(data / name) for name in ("rendered/hand", "rendered/still")},
    }.items():
        errors = (error(found, figure) for figure in ("rmse_flat", "rmse", "rmse_one_scale", "worst_rmse"))
        yield name, *errors, share(found, "coverage"), share(found, "spill")


def endoscopes(data):
    yield "Data", "Flat plane", "Closed form", "Depth error", "Flat plane, mm", "RMS, mm", "Coverage", "Misled"
    for name, skip in (dict.fromkeys(TISSUE) | FIRST_FRAMES).items():
        found, closed = scored(data / name, skip=skip), scored(data / name, *CLOSED_FORM, skip=skip)
        depths = share(found, "depth_error_flat"), share(closed, "depth_error"), share(found, "depth_error")
        # Structure from motion gave the truth of sinus no unit.
        errors = ("-" if name == "sinus" else error(found, figure) for figure in ("rmse_flat", "rmse"))
        yield name, *depths, *errors, share(found, "coverage"), share(found, "misled")


def endoscope_orders(data):
    chosen = {label: ORDERS[label] for label in ("Backwards", "Half rate", "From frame 60")}
    yield "Data", *chosen
    for name in TISSUE:
        trials = (Trial(data / name, endoscope=True, order=order) for order in chosen.values())
        scores = [trial.scores(trial.surfaces(trial.warps())).summary() for trial in trials]
        figures = "depth_error", "depth_error_flat", "coverage", "misled"
        yield name, *(" / ".join(share(found, figure) for figure in figures) for found in scores)


def paths(data):
    yield "Data", "Posed", "Path error", "Turn", "Map error, mm"
    for name in TISSUE:
        found = scored(data / name)
        turn = f"{found['turn_deg']:.1f}°"
        yield name, share(found, "posed"), share(found, "path_error"), turn, error(found, "map_error")


def confidence(data):
    yield "Data", "Flat plane", "Trusted", "Untrusted", "RMS ratio", "Coverage, trusted", "Coverage, untrusted"
    for name in (*SHEETS, "rendered/hand", *TISSUE):
        found = scored(data / name)
        errors = (found.get(f"depth_error_{part}") for part in ("flat", "trusted", "untrusted"))
        cells = ("-" if value is None else f"{value:.2%}" for value in errors)
        ratio = f"{found['rmse_untrusted'] / found['rmse_trusted']:.1f}" if "rmse_untrusted" in found else "-"
        yield name, *cells, ratio, share(found, "coverage"), share(found, "coverage_untrusted")


def built_in(_):
    with tempfile.TemporaryDirectory(prefix="lissom-scenes-") as folder:
        datasets = {kind: Scene(kind).write(Path(folder) / kind) for kind in ("sheet", "balloon", "tissue")}
        yield from (row[:-2] for row in methods(datasets))


def paper_experiment(_):
    return synthetic.rows()


TABLES = {
    table.__name__.replace("_", "-"): table
    for table in (sheets, orders, hard, endoscopes, endoscope_orders, paths, confidence)
}
WITHOUT_DATA = {"built-in": built_in, "synthetic": paper_experiment}


def main():
    tables, data = TABLES | WITHOUT_DATA, os.environ.get("LISSOM_DATA")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"{', '.join(tables)} (default: all)")
    names = parser.parse_args().tables or list(tables if data else WITHOUT_DATA)
    for name in names:
        if name not in (tables if data else WITHOUT_DATA):
            parser.error(f"{name} needs LISSOM_DATA" if name in tables else f"there is no table {name!r}")
    for name in names:
        header, *rows = tables[name](data and Path(data).resolve())
        lines = ("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))
        print(f"## {name}\n", *lines, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
