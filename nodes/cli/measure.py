"""Follow points of the surface through a result, and measure the distances between them.

A point is picked by its pixel in one frame. It has a row in each frame of its segment in which it is seen and trusted.
"""

import argparse
import logging
import math
from collections.abc import Collection
from pathlib import Path

from lissom.nodes.cli.progress import show_progress
from lissom.stream.errors import InputError
from lissom.stream.files.numerals import parse_number
from lissom.stream.files.points_file import Pick, parse_pick, plain_name, read_points
from lissom.stream.files.results import read_result
from lissom.stream.measuring.measurement import KnownLength, Measurement, Pair

log = logging.getLogger(__name__)

EXAMPLES = """\
lissom measure result --point a=100,210,150 --point b=100,420,330 --between a,b --out measured
lissom measure result --points picks.csv --known a,b,0.21 --between a,c b,c --out measured
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT_DIR", help="the folder that --out named")
    picks = parser.add_mutually_exclusive_group(required=True)
    picks.add_argument("--point", action="extend", nargs="+", metavar="NAME=FRAME,U,V", help="a pixel in one frame")
    picks.add_argument("--points", type=Path, metavar="FILE.csv", help="a table with the columns name,frame,u,v")
    parser.add_argument(
        "--between", action="extend", nargs="+", default=[], metavar="NAME,NAME",
        help="the ends of a distance (default: the two points, if there are just two)",
    )  # fmt: skip
    parser.add_argument(
        "--known", action="append", default=[], metavar="NAME,NAME,METRES",
        help="a straight distance in the frame where the first was picked; it sets the scale of their segment",
    )  # fmt: skip
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the tables and the plot")
    parser.add_argument("--force", action="store_true", help="replace an earlier measurement in DIR")


def run(args: argparse.Namespace) -> int:
    from lissom.stream.measuring.report import check_folder, write_report

    picks = read_points(args.points) if args.points else [_pick(text) for text in args.point]
    names = {pick.name for pick in picks}
    pairs, known = [_pair(text, names) for text in args.between], [_known(text, names) for text in args.known]
    check_folder(args.out, args.force, args.points)
    measurement = Measurement(read_result(args.result), picks, pairs, known)
    segments = sorted({point.segment for point in measurement.points.values()})
    if not pairs and len(picks) == 2 and len(segments) == 1:
        measurement.pairs.append((picks[0].name, picks[1].name))
    counts = write_report(measurement, args.out, show_progress)
    least, most = min(counts[name] for name in names), max(counts[name] for name in names)
    frames = str(most) if least == most else f"{least} to {most}"
    log.info(
        "Each point is known in %s of %d frames. The tables and the plot are in %s",
        frames,
        len(measurement.result),
        args.out,
    )
    for segment in segments:
        in_metres = measurement.units(segment) == "m"
        units = "metres, and the plot is in millimetres" if in_metres else "arbitrary units; --known gives it a scale"
        log.info("Segment %d is in %s.", segment, units)
    return 0


def _pick(text: str) -> Pick:
    name, _, place = text.rpartition("=")
    if not name or place.count(",") != 2:
        raise InputError(f"--point {text!r} is not NAME=FRAME,U,V.", "Write it like --point corner=120,310.5,204.")
    return parse_pick([name, *place.split(",")], f"--point {text}")


def _pair(text: str, names: Collection[str]) -> Pair:
    """A name may hold commas itself, so the text is parted where that gives the most known names."""
    partings = [(plain_name(text[:at]), plain_name(text[at + 1 :])) for at, mark in enumerate(text) if mark == ","]
    if not partings:
        raise InputError(f"{text!r} does not name two points.", "Write their names with a comma between, like a,b.")
    return max(partings, key=lambda pair: sum(name in names for name in pair))


def _known(text: str, names: Collection[str]) -> KnownLength:
    ends, _, length = text.rpartition(",")
    metres = parse_number(length)
    if "," not in ends or metres is None or not 0 < metres < math.inf:
        hint = "Give two names and a length above 0 in metres, with a decimal point, like --known a,b,0.21."
        raise InputError(f"--known {text!r} is not NAME,NAME,METRES.", hint)
    return KnownLength(_pair(ends, names), metres)
