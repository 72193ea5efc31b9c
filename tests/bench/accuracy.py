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

from bench import synthetic
from lissom.stream.evaluation.score import evaluate
from lissom.stream.scenes.scene import Scene
from support.trials import Trial

SHEETS = ("kinect-paper", "rendered/poster", "rendered/page", "rendered/flag")
TRACKS = ("tracks/paper", "tracks/paper-damaged", "tracks/tshirt", "tracks/flag")
TISSUE = ("rendered/organ", "rendered/sweep", "sinus")
PUBLISHED = {"kinect-paper": "3.9 / 5.4", "tracks/paper": "3.9 / 5.4", "tracks/tshirt": "6.6 / 3.7"}
"""The 3D errors in mm of Parashar et al. and of Chhatkuli et al., from the former's paper."""
ORDERS = {
    "Backwards": slice(None, None, -1),
    "Half rate": slice(None, None, 2),
    "From frame 60": slice(60, None),
    "From frame 100": slice(100, None),
}
CLOSED_FORM = ("--method", "closed-form")


@cache
def scored(dataset, *flags, masked=True):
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
        return evaluate(dataset, out, 0 if "--two-pass" in flags else None, by_confidence=True)


def error(found, figure="rmse"):
    """Millimetres, and in brackets the normals' error where the truth has normals."""
    angle = f" ({found['normal_deg']:.1f}°)" if "normal_deg" in found and figure == "rmse" else ""
    return f"{found[figure]:.1f}{angle}" if figure in found else "-"


def share(found, figure):
    return f"{found[figure]:.1%}" if figure in found else "-"


def methods(datasets):
    yield "Data", "Flat plane", "Closed form", "Refined", "One scale", "Worst frame", "Coverage", "Worst", "Published"
    for name, dataset in datasets.items():
        found = scored(dataset)
        errors = (error(found, figure) for figure in ("rmse", "rmse_one_scale", "worst_rmse"))
        shares = share(found, "coverage"), share(found, "worst_coverage")
        closed = error(scored(dataset, *CLOSED_FORM))
        yield name, error(found, "rmse_flat"), closed, *errors, *shares, PUBLISHED.get(name, "")


def sheets(data):
    return methods({name: data / name for name in SHEETS + TRACKS})


def orders(data):
    yield "Data", *ORDERS
    for name in SHEETS:
        trials = (Trial(data / name, order=order) for order in ORDERS.values())
        scores = [trial.scores(trial.surfaces(trial.warps())).summary() for trial in trials]
        yield name, *(f"{error(found)}; flat {error(found, 'rmse_flat')}" for found in scores)


def hard(data):
    yield "Data", "Flat plane", "Refined", "One scale", "Coverage", "Spill"
    for name, found in {
        "kinect-paper, `--two-pass`, from frame 0": scored(data / "kinect-paper", "--two-pass"),
        "kinect-paper, no mask": scored(data / "kinect-paper", masked=False),
        "rendered/poster, no mask": scored(data / "rendered/poster", masked=False),
        **{name: scored(data / name) for name in ("rendered/hand", "rendered/still", *TISSUE[:2])},
    }.items():
        errors = (error(found, figure) for figure in ("rmse_flat", "rmse", "rmse_one_scale"))
        yield name, *errors, share(found, "coverage"), share(found, "spill")


def sinus(data):
    yield "Method", "Flat plane", "Depth error", "Coverage"
    for name, flags in (("Closed form", CLOSED_FORM), ("Refined", ())):
        found = scored(data / "sinus", *flags)
        yield name, *(share(found, figure) for figure in ("depth_error_flat", "depth_error", "coverage"))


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
        yield from (row[:-1] for row in methods(datasets))


def paper_experiment(_):
    return synthetic.rows()


TABLES = {"sheets": sheets, "orders": orders, "hard": hard, "sinus": sinus, "confidence": confidence}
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
