"""The benchmark of `lissom measure` and `--compact` on Kinect Paper. It prints two tables in Markdown.

    LISSOM_DATA=DATA_DIR python tests/bench/measuring.py

All points of the truth are picked in its middle frame. The length between the farthest two is known, and nothing is
fitted. The other frames of the truth are scored.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist, squareform

from lissom.stream import read_result
from lissom.stream.files.points_file import Pick, write_points

LONG_MM = 100


def lissom(*words):
    subprocess.run([sys.executable, "-m", "lissom.nodes", *map(str, words)], check=True, stderr=subprocess.DEVNULL)


def reconstructed(dataset, out, *flags):
    inputs = [dataset / "video.mp4", "--camera", dataset / "camera.yaml", "--mask", dataset / "mask.png"]
    lissom("run", *inputs, "--headless", "--out", out, *flags)
    return read_result(out)


def measured(dataset, result):
    with np.load(dataset / "truth.npz") as truth:
        frames = np.unique(truth["frame"])
        uv, xyz = (truth[name].reshape(len(frames), -1, size) for name, size in (("uv", 2), ("xyz", 3)))
    middle, out = len(frames) // 2, result.path / "measured"
    lengths_mm = squareform(pdist(xyz[middle]))
    ends = "{},{}".format(*np.unravel_index(lengths_mm.argmax(), lengths_mm.shape))
    picks = result.path / "picks.csv"
    write_points(picks, (Pick(str(number), frames[middle], *pixel) for number, pixel in enumerate(uv[middle])))
    lissom(
        "measure",
        result.path,
        "--points",
        picks,
        "--known",
        f"{ends},{lengths_mm.max() / 1000}",
        "--between",
        ends,
        "--out",
        out,
    )

    points, distances = (
        np.genfromtxt(out / name, delimiter=",", names=True) for name in ("points.csv", "distances.csv")
    )
    errors, pixels, known, surfaced = [], [], [], []
    for frame, true_uv, true_xyz in zip(*(np.delete(each, middle, 0) for each in (frames, uv, xyz)), strict=True):
        rows = points[points["frame"] == frame]
        numbers = rows["name"].astype(int)
        true, found = pdist(true_xyz[numbers]), 1000 * pdist(np.c_[rows["x"], rows["y"], rows["z"]])
        errors.extend(np.abs(found / true - 1)[true > LONG_MM])
        pixels.extend(np.linalg.norm(np.c_[rows["u"], rows["v"]] - true_uv[numbers], axis=1))
        known.append(len(rows) / len(true_uv))
        surfaced.append(result.rows[frame]["status"] == "tracking")
    along = distances["along_surface"]
    shares = f"{np.mean(known):.1%} | {np.mean(known, where=surfaced):.1%}"
    return f"{np.mean(errors):.2%} | {np.mean(pixels):.2f} | {shares} | {np.nanstd(along) / np.nanmean(along):.2%}"


def room(result, plain):
    megabytes = sum(path.stat().st_size for path in result.path.rglob("*.*")) / 1e6
    minutes = len(result) * (result[1].time_s - result[0].time_s) / 60
    pairs = ((one.mesh, other.mesh) for one, other in zip(result, plain, strict=True) if one.mesh)
    error = max(np.abs(one.points[:, 2] / other.points[:, 2] - 1).max() for one, other in pairs)
    return f"{megabytes / minutes:.0f} | {error:.4%}"


def main():
    dataset = Path(os.environ["LISSOM_DATA"], "kinect-paper")
    with tempfile.TemporaryDirectory(prefix="lissom-measuring-") as folder:
        flags = {"default": [], "`--compact`": ["--compact"], "`--two-pass`": ["--two-pass"]}
        results = {name: reconstructed(dataset, Path(folder, str(n)), *flags[name]) for n, name in enumerate(flags)}
        print("| Run | MB a minute | Worst change of a depth |\n|---|---|---|")
        for name in ("default", "`--compact`"):
            print(f"| {name} | {room(results[name], results['default'])} |")
        print(
            f"\n| Run | Error of lengths over {LONG_MM} mm | Of pixels | Points known | In frames with a surface ",
            end="",
        )
        print("| Standard deviation along the sheet |\n|---|---|---|---|---|---|")
        for name, result in results.items():
            print(f"| {name} | {measured(dataset, result)} |", flush=True)


if __name__ == "__main__":
    main()
