"""The speed benchmark. It prints its tables in Markdown, and wants a machine that is doing nothing else.

    LISSOM_DATA=DATA_DIR python tests/bench/speed.py              every case
    python tests/bench/speed.py sheet kernel --frames 200         two cases, on shorter videos

Without LISSOM_DATA, built-in scenes stand in for the evaluation videos. A missed target does not fail the command.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import psutil

sys.path.append(str(Path(__file__).parents[1]))  # For tests/support.

from timing import report
from timing.cases import CASES, Bench
from timing.runs import RunFailedError


def main():
    listing = "\n".join(f"  {name:<10}{case.__doc__.splitlines()[0]}" for name, case in CASES.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"cases:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument("--frames", type=int, default=1000, help="the length of a video (default: 1000)")
    parser.add_argument("--repeats", type=int, default=1, help="take the median of this many yardstick comparisons")
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    if args.frames < 60 or args.repeats < 1:
        parser.error("give at least 60 frames and 1 repeat")
    if args.cases != ["kernel"] and not shutil.which("ffmpeg"):
        parser.error("the videos are made with ffmpeg, which is not installed")
    data = Path(os.environ["LISSOM_DATA"]).resolve() if os.environ.get("LISSOM_DATA") else None
    if data and not (data / "kinect-paper").is_dir():
        parser.error(f"LISSOM_DATA names {data}, which does not hold kinect-paper")

    print(report.machine(), report.HEADER, sep="\n\n", flush=True)
    failed = False
    with tempfile.TemporaryDirectory(prefix="lissom-speed-") as folder:
        bench = Bench(Path(folder), data, args.frames, args.repeats)
        for name in args.cases or CASES:
            try:
                before = psutil.cpu_times()
                for row in CASES[name](bench):
                    print(report.with_steal(row, before), flush=True)
            except RunFailedError as error:
                print(report.Row(name, "the run ends well", str(error), False), flush=True)
                failed = True
    if bench.stages:
        print(f"\n{report.stages(bench.stages)}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
