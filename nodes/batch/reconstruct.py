"""One recording into its result folder, with the stages of `lissom run` chained in this process."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lissom.nodes.batch.job import SUMMARY, Job
from lissom.nodes.fusion import MapKeeper
from lissom.stream.data import Frame, Surface
from lissom.stream.errors import InputError, LissomError
from lissom.stream.files.locks import locked_folder
from lissom.stream.files.results import ResultWriter, prepare_folder, read_result
from lissom.stream.files.setup import Setup, set_up
from lissom.stream.files.sources import Source, open_source
from lissom.stream.files.sources.stereo import watch_for_pair
from lissom.stream.flow.warp import Warp
from lissom.stream.rendering.exports import Exporter
from lissom.stream.stages import make_solver, make_tracker

_SET_UP_BY = ("camera", "fov", "mask", "roi", "method", "endoscope", "distance_m", "two_pass")

_Tracked = Iterator[tuple[Frame, Warp, float]]
"""With the clock's time at which the frame was read."""
_Results = Iterator[tuple[Frame | None, Surface, float]]
"""With the latency in milliseconds."""


def reconstruct(job: Job, warnings: list[str]) -> dict[str, Any]:
    """Write the job's result and return its totals, which include what `warnings` holds by the end."""
    options, folder, start_s = job.options, Path(job.folder), time.monotonic()
    if not (folder.parent / SUMMARY).exists():
        raise LissomError(f"This worker does not see {folder.parent}.", "Share it with every worker, at the same path.")
    if "://" in job.source or Path(job.source).is_char_device():
        raise InputError("A camera or a stream is not a recording.", "Record it first with `lissom run --record`.")
    with _open(job) as source:
        setup = set_up(source, **{name: getattr(options, name) for name in _SET_UP_BY})
        with locked_folder(folder):
            # The plan gives out only folders that are new, or this source's own.
            prepare_folder(folder, True, (job.source, options.camera, options.mask), options.save)
            used = asdict(options) | asdict(setup.settings)
            used |= {"two_pass": setup.two_pass, "focal_guessed": setup.focal_guessed, "fingerprint": job.fingerprint()}
            writer = ResultWriter(folder, setup.camera, {"source": job.source, **used}, options.compact)
            tracked = _tracked(source, setup)
            totals = _write(
                _twice(tracked, job, setup) if setup.two_pass else _once(tracked, setup), writer, job, setup
            )
            totals |= {"complete": not source.damage, "damage": source.damage, "warnings": warnings}
            writer.finish(totals | {"wall_s": round(time.monotonic() - start_s, 1)})
    return dict(read_result(folder).info["totals"])


def _open(job: Job) -> Source:
    return open_source(job.source, crop=job.options.crop, eye=job.options.eye)


def _write(results: _Results, writer: ResultWriter, job: Job, setup: Setup) -> dict[str, Any]:
    """Return the count of segments that have a surface, and the last hint."""
    segments, hint = set(), ""
    with ExitStack() as cleanup:
        exporter = cleanup.enter_context(closing(Exporter(job.folder, setup.camera, job.options.save)))
        maps = cleanup.enter_context(closing(MapKeeper(writer, live=False))) if setup.settings.endoscope else None
        for frame, surface, latency_ms in results:
            exporter.add(frame, surface)
            writer.add(surface, latency_ms)
            if maps:
                maps.add(surface)
            hint = surface.hint
            if surface.mesh is not None:
                segments.add(surface.segment)
    return {"segments": len(segments), "hint": hint}


def _tracked(source: Source, setup: Setup) -> _Tracked:
    tracker = make_tracker(setup.camera, setup.settings, setup.mask)
    for frame in watch_for_pair(source):
        read_s = time.monotonic()
        if frame.index in setup.selections:
            tracker.select(setup.selections[frame.index])
        yield frame, tracker.track(frame), read_s


def _once(tracked: _Tracked, setup: Setup) -> _Results:
    solver = make_solver(setup.camera, setup.settings)
    for frame, warp, read_s in tracked:
        yield frame, solver.solve(warp), 1000 * (time.monotonic() - read_s)


def _twice(tracked: _Tracked, job: Job, setup: Setup) -> _Results:
    """Pictures are too large to hold, so the source is read again if the video needs them."""
    read_s = {warp: time_s for _, warp, time_s in tracked}
    with _open(job) as source:
        frames = iter(source if "video" in job.options.save else ())
        surfaces = make_solver(setup.camera, setup.settings).solve_twice(read_s)
        for surface, time_s in zip(surfaces, read_s.values(), strict=True):
            yield next(frames, None), surface, 1000 * (time.monotonic() - time_s)
