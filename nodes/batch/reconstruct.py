"""One recording into its result folder, with the stages of `lissom run` chained in this process."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from lissom.nodes.batch.job import SUMMARY, Job, Options
from lissom.stream.data import Array, Frame, Surface
from lissom.stream.errors import InputError, LissomError
from lissom.stream.files.recording.bag import BagSource
from lissom.stream.files.results import ResultWriter, prepare_folder, read_result
from lissom.stream.files.setup import camera_for, mask_for
from lissom.stream.files.sources import Source, open_source
from lissom.stream.flow.warp import Warp
from lissom.stream.geometry.camera import Camera
from lissom.stream.rendering.exports import Exporter
from lissom.stream.settings import Settings


def reconstruct(job: Job, warnings: list[str]) -> dict[str, Any]:
    """Write the job's result and return its totals, which include what `warnings` holds by the end."""
    options, folder, start_s = job.options, Path(job.folder), time.monotonic()
    if not (folder.parent / SUMMARY).exists():
        raise LissomError(f"This worker does not see {folder.parent}.", "Share it with every worker, at the same path.")
    if "://" in job.source or Path(job.source).is_char_device():
        raise InputError("A camera or a stream is not a recording.", "Record it first with `lissom run --record`.")
    with open_source(job.source) as source:
        settings, two_pass = _choices(source, options)
        camera = camera_for(source, options.camera, options.fov, settings.endoscope)
        mask = mask_for(source, options.mask, options.roi)
        marked = options.mask or options.roi
        selections = source.selections if isinstance(source, BagSource) and not marked else {}

        # The plan gives out only folders that are new, or this source's own.
        prepare_folder(folder, True, (job.source, options.camera, options.mask), options.save)
        used = asdict(options) | asdict(settings) | {"two_pass": two_pass}
        writer = ResultWriter(folder, camera, {"source": job.source, **used, "fingerprint": job.fingerprint()})
        tracked, segments = _tracked(source, camera, settings, mask, selections), set()
        results = _twice(tracked, job, camera, settings) if two_pass else _once(tracked, camera, settings)
        with closing(Exporter(folder, camera, options.save)) as exporter:
            for frame, surface, latency_ms in results:
                exporter.add(frame, surface)
                writer.add(surface, latency_ms)
                if surface.mesh is not None:
                    segments.add(surface.segment)
    wall_s = round(time.monotonic() - start_s, 1)
    writer.finish({"complete": True, "segments": len(segments), "wall_s": wall_s, "warnings": warnings})
    return dict(read_result(folder).info["totals"])


def _choices(source: Source, options: Options) -> tuple[Settings, bool]:
    """The settings and whether to solve twice: a flag counts before what one of Lissom's recordings holds."""
    settings, two_pass = Settings(), False
    if isinstance(source, BagSource) and source.settings is not None:
        settings, two_pass = source.settings, source.two_pass
    given = {name: value for name in asdict(settings) if (value := getattr(options, name, None)) is not None}
    return replace(settings, **given), two_pass or bool(options.two_pass)


_Tracked = Iterator[tuple[Frame, Warp, float]]
"""With the clock's time at which the frame was read."""
_Results = Iterator[tuple[Frame | None, Surface, float]]
"""With the latency in milliseconds."""


def _tracked(
    source: Source, camera: Camera, settings: Settings, mask: Array | None, selections: dict[int, Array]
) -> _Tracked:
    from lissom.stream.flow.tracker import Tracker

    tracker = Tracker(camera, settings, mask)
    for frame in source:
        read_s = time.monotonic()
        if frame.index in selections:
            tracker.select(selections[frame.index])
        yield frame, tracker.track(frame), read_s


def _once(tracked: _Tracked, camera: Camera, settings: Settings) -> _Results:
    from lissom.stream.solver.solver import Solver

    solver = Solver(camera, settings)
    for frame, warp, read_s in tracked:
        yield frame, solver.solve(warp), 1000 * (time.monotonic() - read_s)


def _twice(tracked: _Tracked, job: Job, camera: Camera, settings: Settings) -> _Results:
    """Pictures are too large to hold, so the source is read again if the video needs them."""
    from lissom.stream.solver.two_pass import solve_twice

    read_s = {warp: time_s for _, warp, time_s in tracked}
    with open_source(job.source) as source:
        frames = iter(source if "video" in job.options.save else ())
        for surface, time_s in zip(solve_twice(read_s, camera, settings), read_s.values(), strict=True):
            yield next(frames, None), surface, 1000 * (time.monotonic() - time_s)
