"""The folder that `lissom measure` writes."""

import csv
import json
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.results import Progress
from lissom.stream.files.results.table import cell
from lissom.stream.measuring.measurement import Measurement, Pair
from lissom.stream.measuring.plot import Curves

log = logging.getLogger(__name__)

FORMAT = 1
POINTS, DISTANCES, PLOT, RECORD = FILES = ("points.csv", "distances.csv", "plot.png", "measurement.json")


def check_folder(folder: Path, force: bool, points_file: Path | None) -> None:
    """Refuse a folder in which the report would replace something that the user has not given up."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder.", "Choose another --out.")
    for path in (folder / name for name in FILES if (folder / name).exists()):
        if points_file and path.samefile(points_file):
            raise InputError(f"The measurement would replace {path}, which it reads.", "Choose another --out.")
        if not force:
            raise InputError(f"{path} exists already.", "Choose another --out, or add --force to replace it.")


def write_report(measurement: Measurement, folder: Path, progress: Progress) -> Counter[str]:
    """Rows are written as they are measured. Returns in how many frames each point is known."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use the folder {folder}: {error.strerror}.", "Choose another --out.") from error
    text = {name: cell(name) for name in measurement.points}
    known: Counter[str] = Counter()
    joined: dict[Pair, bool] = {}
    curves = Curves(measurement)
    with (
        _table(folder / POINTS, ("frame", "time_s", "name", "u", "v", "x", "y", "z", "confidence")) as points,
        _table(folder / DISTANCES, ("frame", "time_s", "from", "to", "straight", "along_surface")) as distances,
    ):
        for reading in measurement.readings(progress):
            when = (reading.surface.index, f"{reading.surface.time_s:.6f}")
            for name, place in reading.locations.items():
                pixel = (f"{value:.3f}" for value in place.pixel.tolist())
                xyz = (f"{reading.scale * value:.7g}" for value in place.xyz.tolist())
                points.writerow((*when, text[name], *pixel, *xyz, f"{place.confidence:.3f}"))
            for pair, lengths in reading.distances.items():
                cells = ("" if length is None else f"{length:.7g}" for length in lengths)
                distances.writerow((*when, text[pair[0]], text[pair[1]], *cells))
                joined[pair] = joined.get(pair, False) or reading.on_one_piece(pair)
            known.update(reading.locations.keys())
            curves.add(reading)
    atomic.write_bytes(folder / PLOT, curves.picture())
    atomic.write_text(folder / RECORD, json.dumps(_record(measurement, known), indent=2, ensure_ascii=False) + "\n")
    for pair in measurement.pairs:
        if pair not in joined:
            log.warning("%r and %r are never known in the same frame, so they have no distance.", *pair)
        elif not joined[pair]:
            log.warning(
                "%r and %r are never seen on one piece. The relative depth of pieces never joined is unknown.",
                *pair,
            )
    return known


@contextmanager
def _table(path: Path, header: Iterable[str]) -> Iterator[Any]:
    with (
        atomic.replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        table = csv.writer(file, lineterminator="\n")
        table.writerow(header)
        yield table


def _record(measurement: Measurement, known: Counter[str]) -> dict[str, Any]:
    points = measurement.points
    return {
        "format": FORMAT,
        "result": str(measurement.result.path),
        "segments": {
            segment: {"units": measurement.units(segment), "scale": measurement.scales.get(segment, 1.0)}
            for segment in sorted({point.segment for point in points.values()})
        },
        "points": [
            pick._asdict() | {"segment": points[name].segment, "frames_known": known[name]}
            for name, pick in measurement.picks.items()
        ],
    }
