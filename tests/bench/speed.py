"""The speed benchmark. It prints its tables in Markdown, and wants a machine that is doing nothing else.

    LISSOM_DATA=DATA_DIR python tests/bench/speed.py              three runs of the usual cases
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
from timing.cases import CASES, ON_REQUEST, Bench
from timing.runs import RunFailedError


def main():
    listing = "\n".join(f"  {name:<16}{case.__doc__.splitlines()[0]}" for name, case in CASES.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"cases:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: all but {' and '.join(ON_REQUEST)}")
    parser.add_argument("--frames", type=int, default=1000, help="the length of a replay (default: 1000)")
    parser.add_argument("--runs", type=int, default=3, help="how often each case is run (default: 3)")
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    if args.frames < 60 or args.runs < 1:
        parser.error("give at least 60 frames and 1 run")
    if args.cases != ["kernel"] and not shutil.which("ffmpeg"):
        parser.error("the videos are made with ffmpeg, which is not installed")
    data = Path(os.environ["LISSOM_DATA"]).resolve() if os.environ.get("LISSOM_DATA") else None
    if data and not (data / "kinect-paper").is_dir():
        parser.error(f"LISSOM_DATA names {data}, which does not hold kinect-paper")

    print(report.machine(), flush=True)
    names = args.cases or [name for name in CASES if name not in ON_REQUEST]
    figures, failed, before = [], False, psutil.cpu_times()
    with tempfile.TemporaryDirectory(prefix="lissom-speed-") as folder:
        bench = Bench(Path(folder), data, args.frames)
        # The cases take turns, so that a slow minute of the machine spoils only one run of each.
        for number in range(1, args.runs + 1):
            bench.yardsticks.clear()
            for name in names:
                try:
                    found = list(CASES[name](bench))
                except RunFailedError as error:
                    failed, found = True, []
                    print(f"\n{name} failed in run {number}: {error}", flush=True)
                figures += found
                print(f"run {number}, {name}: {'; '.join(map(str, found))}", file=sys.stderr, flush=True)
    print("", report.table(figures), report.stages(bench.stages), report.steal(before), sep="\n")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
