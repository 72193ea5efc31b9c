"""The cases. Each yields rows of the table, and runs with default settings."""

import shutil
from functools import cached_property

import numpy as np

from lissom.stream.scenes.scene import Scene
from timing import references
from timing.footage import FPS, back_and_forth
from timing.report import Row
from timing.runs import RunFailedError, run_lissom
from timing.window import watched_screen

PERIOD_MS = 1000 / FPS


class Bench:
    """What the cases share. A clip is made, and the kernels that it needs are compiled, when it is first used."""

    def __init__(self, folder, data, frames, repeats):
        self.folder, self.data, self.frames, self.repeats = folder, data, frames, repeats
        self.stages = {}
        """The runs whose stages are shown, by name."""

    @cached_property
    def sheet(self):
        return self._clip("kinect-paper", "sheet")

    @cached_property
    def tissue(self):
        return self._clip("rendered/organ", "tissue")

    @cached_property
    def full_hd(self):
        return self._clip("kinect-paper", "sheet", full_hd=True)

    @cached_property
    def light(self):
        """Decoding must not be what limits a fast source."""
        return self._clip("kinect-paper", "sheet", light=True)

    def run(self, clip, *flags, frames=None, fps=FPS, **options):
        return run_lissom([clip.video(frames or self.frames, fps), *clip.flags, *flags], self.folder / "out", **options)

    def _clip(self, name, kind, **form):
        dataset = self.data / name if self.data else self.folder / kind
        if not self.data:
            name = f"built-in {kind}"
            if not dataset.exists():
                Scene(kind, min(self.frames, 150)).write(dataset, depth_every=150)
        clip = back_and_forth(name, dataset, self.folder / "-".join(["clip", kind, *form]), self.frames, **form)
        if not form or "sheet" not in vars(self):
            self.run(clip, "--headless", frames=min(self.frames, 200))
        return clip


def sheet(bench):
    """A sheet with its mask, against the yardstick."""
    yield _against_yardstick(bench, bench.sheet, "with its mask", 0.6)


def endoscope(bench):
    """Tissue with --endoscope, against the yardstick."""
    yield _against_yardstick(bench, bench.tissue, "with `--endoscope`", 1.0)


def realtime(bench):
    """Drops and latency at 30 fps."""
    run = bench.stages["30 fps"] = bench.run(bench.sheet, "--headless", "--realtime")
    keyframes = len(set(run.column("keyframe")) - {-1})
    yield Row(
        f"{bench.sheet.name}, `--realtime` at {FPS} fps",
        f"no drops after the first second; 95th-percentile latency < {PERIOD_MS:.1f} ms",
        f"{_liveness(run)}; keyframes: {keyframes}",
        _late_drops(run) == 0 and np.nanpercentile(run.column("latency_ms"), 95) < PERIOD_MS,
    )


def window(bench):
    """The same with the window open, on software GL."""
    case, target = "The same with the window open, on software GL", f"the viewer skips; the solver keeps {FPS} fps"
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        yield Row(case, target, "needs Xvfb and xdotool", None)
        return
    clip = bench.sheet
    with watched_screen(bench.folder) as screen:
        run = bench.stages["30 fps, window"] = bench.run(clip, "--realtime", env=screen.env, on_poll=screen.poll)
    measured = f"viewer {screen.rate_fps:.1f} fps, solver {_rate_fps(run):.1f} fps; {_liveness(run)}"
    yield Row(case, target, measured, screen.rate_fps > 0 and round(_rate_fps(run)) >= FPS)


def full_hd(bench):
    """A 1920x1080 source at 30 fps."""
    run = bench.stages["1920x1080"] = bench.run(bench.full_hd, "--headless", "--realtime")
    measured = f"{_rate_fps(run):.1f} fps; {_liveness(run)}"
    yield Row(f"The sheet at 1920x1080, {FPS} fps", f"keeps up: {FPS} fps", measured, round(_rate_fps(run)) >= FPS)


def overload(bench):
    """A source at four times 30 fps, and at four times the rate of a replay."""
    replay_fps = 1000 / _replay(bench).frame_ms
    for fps, base in ((4 * FPS, f"{FPS} fps"), (round(4 * replay_fps), "a replay's rate")):
        frames = max(bench.frames, fps * bench.frames // 100)
        run = bench.run(bench.light, "--headless", "--realtime", frames=frames, fps=fps)
        dropped, latency_ms = run.has_status("dropped").sum(), run.column("latency_ms")
        # A source that falls behind its own pace would hide a growing delay.
        counted = len(run.rows) == frames and 1000 / run.frame_ms >= 0.9 * fps
        _, early, _, late = (np.nanmedian(quarter) for quarter in np.array_split(latency_ms, 4))
        yield Row(
            f"A source at {fps} fps, four times {base}",
            "it keeps its pace; frames drop and are counted; latency stays flat (within 25%)",
            f"{dropped} dropped, {len(run.rows)} rows for {frames} frames, played at {1000 / run.frame_ms:.0f} fps; "
            f"median latency {early:.0f} ms in the second quarter, {late:.0f} ms in the last",
            counted and (dropped > 0 or replay_fps > fps) and late <= 1.25 * early,
        )


def kernel(bench):
    """The closed form against NumPy's SVD."""
    points = 50_000
    kernel_s, svd_s, solved = references.kernel_and_svd(points)
    yield Row(
        f"Closed-form kernel, {points:,} points, one core",
        "≥ 40 times the rate of `numpy.linalg.svd`",
        f"{svd_s / kernel_s:.0f} times: {1000 * kernel_s:.1f} ms against {1000 * svd_s:.0f} ms; {solved:.0%} solved",
        svd_s / kernel_s >= 40,
    )


def long(bench):
    """Time and memory in a stream ten times as long."""
    short, run = _replay(bench), bench.run(bench.sheet, "--headless", frames=10 * bench.frames)
    bench.stages["ten times as long"] = run
    slower, larger = run.frame_ms / short.frame_ms - 1, run.memory_mb / short.memory_mb - 1
    yield Row(
        f"A stream ten times as long, {len(run.rows):,} frames",
        "time a frame and memory grow by at most 10%; all processes < 1 GB",
        f"{run.frame_ms:.1f} ms against {short.frame_ms:.1f} ms ({slower:+.0%}); "
        f"{run.memory_mb:.0f} MB against {short.memory_mb:.0f} MB ({larger:+.0%}); {_surfaces(run)}",
        max(slower, larger) <= 0.1 and run.memory_mb < 1000,
    )


def start(bench):
    """From the command to the first frame's row."""
    times_s = [bench.run(bench.sheet, "--headless", frames=10).first_row_s for _ in range(3)]
    measured = ", ".join(f"{time_s:.2f} s" for time_s in times_s)
    yield Row("First frame, kernels cached, three runs", "within 3 s of the command", measured, max(times_s) <= 3)


def compiling(bench):
    """A first run, with an empty cache of kernels."""
    run = bench.run(bench.sheet, "--headless", frames=60, env={"NUMBA_CACHE_DIR": str(bench.folder / "kernels")})
    said = "does not say so" if run.notice_s is None else f"says so after {run.notice_s:.1f} s"
    measured = f"{said}; first frame after {run.first_row_s:.0f} s, 60 frames after {run.wall_s:.0f} s"
    yield Row("A first, compiling run", "says what it is doing", measured, run.notice_s is not None)


CASES = {
    case.__name__.replace("_", "-"): case
    for case in (sheet, endoscope, realtime, window, full_hd, overload, kernel, long, start, compiling)
}


def _against_yardstick(bench, clip, how, limit):
    video = clip.video(bench.frames)
    pairs = [(bench.run(clip, "--headless"), *references.yardstick(video)) for _ in range(bench.repeats)]
    run, yardstick_s, frames = sorted(pairs, key=lambda pair: pair[0].wall_s / pair[1])[len(pairs) // 2]
    if frames != len(run.rows) or run.has_status("dropped").any():
        raise RunFailedError(f"{(~run.has_status('dropped')).sum()} of {frames} frames were processed")
    bench.stages[clip.name], ratio = run, run.wall_s / yardstick_s
    return Row(
        f"{clip.name} {how}, {frames:,} frames, headless, `--out`, start-up included",
        f"wall time ≤ {limit} of the yardstick's",
        f"{ratio:.2f}: {run.wall_s:.1f} s against {yardstick_s:.1f} s; {1000 / run.frame_ms:.0f} fps once started; "
        f"{_surfaces(run)}",
        ratio <= limit,
    )


def _replay(bench):
    if bench.sheet.name not in bench.stages:
        bench.stages[bench.sheet.name] = bench.run(bench.sheet, "--headless")
    return bench.stages[bench.sheet.name]


def _late_drops(run):
    return run.has_status("dropped")[FPS:].sum()


def _rate_fps(run):
    """After the first second. A source that falls behind its own pace drops nothing, so the clock counts too."""
    return (1 - _late_drops(run) / (len(run.rows) - FPS)) * min(FPS, 1000 / run.frame_ms)


def _liveness(run):
    latency = " / ".join(f"{ms:.1f}" for ms in np.nanpercentile(run.column("latency_ms"), (50, 95, 100)))
    return f"{_late_drops(run)} drops after the first second; latency {latency} ms (median / 95th / longest)"


def _surfaces(run):
    """Losing the surface would be a way to be quick."""
    return f"a surface in {run.has_status('tracking').mean():.0%} of the frames"
