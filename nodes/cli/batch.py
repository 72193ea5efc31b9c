"""Reconstruct an archive of recordings: one result folder each, and a summary table.

A file that fails does not stop the rest, and the same command again does only what is left.
The exit status is 1 if any file failed.
"""

import argparse
import logging
import os
from contextlib import closing
from pathlib import Path
from typing import get_args

from lissom.nodes.batch import runners, summary
from lissom.nodes.batch.archive import find_sources
from lissom.nodes.batch.job import SUMMARY, Job, Options, Outcome
from lissom.nodes.batch.plan import plan
from lissom.nodes.catalogue import user_path
from lissom.nodes.cli.cutting import add_cutting
from lissom.stream import compiled
from lissom.stream.errors import InputError, LissomError
from lissom.stream.files.camera_file import read_camera
from lissom.stream.files.limits import MAX_SIDE_PX
from lissom.stream.files.masks import parse_rectangle, read_mask
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering.exports import KINDS
from lissom.stream.settings import Method, Settings

log = logging.getLogger(__name__)

EXAMPLES = """\
lissom batch archive --out results
lissom batch monday/*.mp4 run.mcap --camera scope.yaml --endoscope --out results
lissom batch /shared/archive --out /shared/results --scheduler tcp://127.0.0.1:8786
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="a recording, or a folder to search for them")
    parser.add_argument("--out", required=True, metavar="DIR", help=f"where the result folders and {SUMMARY} go")
    parser.add_argument("--force", action="store_true", help="make the finished results again too")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="recordings at a time (default: one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which shares the files")

    each = parser.add_argument_group("for every recording, as in `lissom run`")
    lens, region = each.add_mutually_exclusive_group(), each.add_mutually_exclusive_group()
    lens.add_argument("--camera", metavar="FILE", help="the calibration")
    lens.add_argument("--fov", type=float, metavar="DEGREES", help="the field of view")
    region.add_argument("--mask", metavar="IMAGE", help="the surface in the first frame")
    region.add_argument("--roi", metavar="X,Y,W,H", help="the same as a rectangle")
    each.add_argument("--endoscope", action="store_true", default=None, help="the surface fills the view")
    each.add_argument("--method", choices=get_args(Method))
    each.add_argument("--two-pass", action="store_true", default=None, help="fit each frame to the whole recording")
    each.add_argument("--distance", type=float, metavar="METRES", help="the first surface's median depth")
    each.add_argument("--save", default="", metavar=",".join(KINDS), help="extra files")
    each.add_argument("--compact", action="store_true", help="store the results in little space")
    each.add_argument("--headless", action="store_true", help="has no effect: a batch opens no window")
    add_cutting(parser)


def run(args: argparse.Namespace) -> int:
    if args.jobs is not None and args.jobs < 1:
        raise InputError(f"--jobs {args.jobs} would run nothing.", "Give 1 or more.")
    if not all(word.strip() for word in (*args.sources, args.out)):
        raise InputError("A name is empty.", "Check the variables in the command.")
    options, out, sources = _options(args), _absolute(args.out), find_sources(args.sources)
    with summary.claimed(out, args.force):
        outcomes = plan(sources, out, options, args.force)
        summary.write(out, outcomes)
        pending = [job for job, outcome in outcomes.items() if outcome.status == "pending"]
        log.info("%d of %d to do.", len(pending), len(sources))
        for job, outcome in outcomes.items():
            if outcome.status == "failed":
                _report(job, outcome)
        if pending:
            with closing(_start(pending, args)) as finished:
                for job, outcome in _with_progress(finished, len(pending)):
                    outcomes[job] = outcome
                    summary.write(out, outcomes)
                    _report(job, outcome)
    summary.show(outcomes)
    tally = summary.tally(outcomes.values())
    print(tally, flush=True)
    if any(outcome.status == "failed" for outcome in outcomes.values()):
        raise LissomError(tally, f"The causes are in {out / SUMMARY}.")
    return 0


def _options(args: argparse.Namespace) -> Options:
    """What would fail for every recording is refused here, once."""
    save = sorted({kind.strip().lower() for kind in args.save.split(",")} - {""})
    if unknown := set(save).difference(KINDS):
        raise InputError(f"There is no output {min(unknown)!r} to save.", f"Use any of {','.join(KINDS)}.")
    Settings(distance_m=args.distance)
    if args.fov is not None:
        Camera.from_fov(1, 1, args.fov)
    camera, mask = (None if name is None else str(_absolute(name)) for name in (args.camera, args.mask))
    if camera is not None:
        read_camera(camera, args.eye)
    if mask is not None:
        read_mask(mask)
    for text, what in ((args.crop, "The crop"), (args.roi, "The region")):
        try:
            if text is not None:
                parse_rectangle(text, MAX_SIDE_PX, MAX_SIDE_PX, what)
        except InputError as error:
            raise InputError(error.cause, "Give left, top, width and height in pixels, like 120,80,400,300.") from None
    as_given = ("fov", "roi", "method", "endoscope", "two_pass", "crop", "eye", "compact")
    flags = {name: getattr(args, name) for name in as_given}
    return Options(camera=camera, mask=mask, distance_m=args.distance, save=tuple(save), **flags)


def _absolute(name: str) -> Path:
    return Path(os.path.realpath(user_path(name)))


def _start(jobs: list[Job], args: argparse.Namespace) -> runners.Outcomes:
    if args.scheduler is not None:
        return runners.run_on_cluster(jobs, args.scheduler)
    if not compiled.is_cached():
        log.info("The first run compiles the numerical kernels, which takes a minute or so.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return runners.run_locally(jobs, args.jobs or cores or 1)


def _with_progress(outcomes: runners.Outcomes, total: int) -> runners.Outcomes:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    yield from track(outcomes, "Recordings", total, console=console, transient=True, disable=not console.is_terminal)


def _report(job: Job, outcome: Outcome) -> None:
    if outcome.status == "failed":
        log.warning("%s failed. %s", job.source, summary.note(outcome))
    else:
        counts = f"a surface in {outcome.totals['tracking']} of {outcome.totals['frames']} frames"
        level = logging.INFO if outcome.verdict == "done" else logging.WARNING
        log.log(level, "%s", f"{job.source}: {counts}. {summary.note(outcome)}".rstrip())
