"""The cases. Each is one run with default settings, and yields its figures."""

import shutil
import tempfile
from collections import defaultdict
from functools import partial

import numpy as np

from lissom.stream.scenes.scene import Scene
from timing import references
from timing.footage import FPS, back_and_forth
from timing.report import Figure
from timing.runs import RunFailedError, run_lissom
from timing.window import watched_screen

SHEET, ORGAN, ABDOMEN = "kinect-paper", "rendered/organ", "abdomen"
STAND_INS = {SHEET: "sheet", ORGAN: "tissue", ABDOMEN: "lobes"}
LIVE_FRAMES = 450
"""15 s, which is once through every video."""
MOST_DROPPED_PERCENT, MOST_GROWTH_PERCENT, MOST_MB = 1, 10, 1000


class Bench:
    """What the cases share. A clip is made, and the kernels that it needs are compiled, when it is first used."""

    def __init__(self, folder, data, frames):
        self.folder, self.data, self.frames, self.live_frames = folder, data, frames, min(frames, LIVE_FRAMES)
        self.out = folder / "out"
        self.stages = defaultdict(list)
        """The runs whose stages are shown, by name."""
        self.yardsticks = {}
        """By clip, the yardstick's seconds in this round of runs."""
        self._clips = {}

    def clip(self, name, **form):
        key = (name, *form)
        if key not in self._clips:
            dataset = self.data / name if self.data else self.folder / STAND_INS[name]
            if not (self.data or dataset.exists()):
                Scene(dataset.name, min(self.frames, 150)).write(dataset, depth_every=150)
            title, folder = name if self.data else f"built-in {dataset.name}", self.folder / f"clip-{len(self._clips)}"
            self._clips[key] = back_and_forth(title, dataset, folder, self.frames, **form)
            self.run(self._clips[key], "--headless", frames=min(self.frames, 60 if form else 200))
        return self._clips[key]

    def run(self, clip, *flags, frames, fps=FPS, **options):
        return run_lissom(["run", clip.video(frames, fps), *clip.flags, *flags, "--out", self.out], self.out, **options)

    def yardstick_s(self, clip):
        if clip not in self.yardsticks:
            self.yardsticks[clip], frames = references.yardstick(clip.video(self.frames))
            if frames != self.frames:
                raise RunFailedError(f"the yardstick read {frames} of {self.frames} frames")
        return self.yardsticks[clip]


def sheet(bench):
    """A replay of a sheet with its mask, against the yardstick."""
    return _replay(bench, SHEET, 0.4)


def organ(bench):
    """The same for rendered tissue with --endoscope, poses and map included."""
    return _replay(bench, ORGAN, 0.9)


def abdomen(bench):
    """The same for real tissue."""
    return _replay(bench, ABDOMEN, 0.9)


def live_sheet(bench):
    """Drops and latency at 30 fps."""
    return _live(bench, SHEET, 0.7)


def live_abdomen(bench):
    """The same with --endoscope."""
    return _live(bench, ABDOMEN, 2)


def full_hd(bench):
    """A 1920x1080 source at 30 fps."""
    clip = bench.clip(SHEET, full_hd=True)
    case, run = f"{clip.name} at 1920x1080, `--realtime`", _real_time(bench, clip)
    bench.stages[case].append(run)
    yield from _liveness(case, run)
    yield Figure(case, "95th percentile of latency, ms", _slow_latency_ms(run), 1)


def window(bench):
    """A live endoscope with the window open on its map, on software GL."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        raise RunFailedError("it needs Xvfb and xdotool")
    clip = bench.clip(ABDOMEN)
    values = {"source": clip.video(bench.live_frames), "camera": clip.folder / "camera.yaml", "out": bench.out}
    values |= dict.fromkeys(("endoscope", "realtime", "show_map"), "true")
    words = ["launch", "replay", *(f"{name}:={value}" for name, value in values.items())]
    with watched_screen(bench.folder) as screen:
        run = run_lissom(words, bench.out, screen.env, screen.poll)
    case = f"{clip.name}, `--realtime`, the window open on the map"
    bench.stages[case].append(run)
    yield Figure(case, "Frames a second in the solver", _rate_fps(run), 1, at_least=FPS - 0.5)
    yield Figure(case, "Pictures a second in the window", screen.rate_fps, 1, at_least=1)


def long_sheet(bench):
    """Time and memory in a stream that is played ten times over, against its first tenth."""
    return _long(bench, SHEET)


def long_abdomen(bench):
    """The same with --endoscope."""
    return _long(bench, ABDOMEN)


def start(bench):
    """From the command to the first frame's row."""
    run = bench.run(bench.clip(SHEET), "--headless", frames=10)
    yield Figure("Start-up, with the kernels cached", "Seconds to the first frame", run.first_row_s, 2, at_most=3)


def kernel(bench):
    """The closed form against NumPy's SVD."""
    points = 50_000
    kernel_s, svd_s, solved = references.kernel_and_svd(points)
    figure = partial(Figure, f"The closed-form kernel, {points:,} points, one core")
    yield figure("Rate / that of `numpy.linalg.svd`", svd_s / kernel_s, 0, at_least=40)
    yield figure("Points solved, %", 100 * solved, 0)


def overload(bench):
    """A source far faster than the pipeline: frames drop and are counted, and latency stays flat."""
    fps, frames = 10 * FPS, 3 * bench.frames
    run = bench.run(bench.clip(SHEET, light=True), "--headless", "--realtime", frames=frames, fps=fps)
    if len(run.rows) != frames:
        raise RunFailedError(f"{len(run.rows)} of {frames} frames have a row")
    _, early, _, late = (np.nanmedian(quarter) for quarter in np.array_split(run.column("latency_ms"), 4))
    figure = partial(Figure, f"A source at {fps} fps")
    # A source that falls behind its own pace would hide a growing delay.
    yield figure("Frames a second played", 1000 / run.frame_ms, 0, at_least=0.9 * fps)
    yield figure("Dropped, %", 100 * run.has_status("dropped").mean(), 0)
    yield figure("Median latency in the last quarter / in the second", late / early, 2, at_most=1.25)


def compiling(bench):
    """A first run, with an empty cache of kernels."""
    for clip in map(bench.clip, (SHEET, ABDOMEN)):
        run = bench.run(clip, "--headless", frames=60, env={"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=bench.folder)})
        if run.notice_s is None:
            raise RunFailedError("the run did not say that it was compiling")
        yield Figure(f"{clip.name}, a first run, which compiles", "Seconds to the first frame", run.first_row_s, 0)


_USUAL = (sheet, organ, abdomen, live_sheet, live_abdomen, full_hd, window, long_sheet, long_abdomen, start, kernel)
CASES = {case.__name__.replace("_", "-"): case for case in (*_USUAL, overload, compiling)}
ON_REQUEST = ("overload", "compiling")


def _replay(bench, name, limit):
    clip = bench.clip(name)
    run, yardstick_s = bench.run(clip, "--headless", frames=bench.frames), bench.yardstick_s(clip)
    if (done := (~run.has_status("dropped")).sum()) != bench.frames:
        raise RunFailedError(f"{done} of {bench.frames} frames were processed")
    case = f"{clip.name}, {bench.frames:,} frames"
    bench.stages[case].append(run)
    yield Figure(case, "Time / the yardstick's", run.wall_s / yardstick_s, 2, at_most=limit)
    yield Figure(case, "Seconds", run.wall_s, 1)
    yield Figure(case, "The yardstick's seconds", yardstick_s, 1)
    yield _surfaces(case, run)
    if "--endoscope" in clip.flags:
        if run.has_status("tracking").any() and not run.maps:
            raise RunFailedError("the result has no map")
        yield Figure(case, "Frames with a pose, %", 100 * np.isfinite(run.column("qw")).mean(), 0)


def _real_time(bench, clip):
    return bench.run(clip, "--headless", "--realtime", frames=bench.live_frames)


def _live(bench, name, limit):
    clip = bench.clip(name)
    case, run = f"{clip.name}, `--realtime`", _real_time(bench, clip)
    bench.stages[case].append(run)
    ratio = _slow_latency_ms(run) / (1000 * bench.yardstick_s(clip) / bench.frames)
    yield Figure(case, "95th percentile of latency / the yardstick's time a frame", ratio, 2, at_most=limit)
    yield Figure(case, "95th percentile of latency, ms", _slow_latency_ms(run), 1)
    yield from _liveness(case, run)


def _long(bench, name):
    """Ten laps of the clip against the first, so that both have the same pictures."""
    clip = bench.clip(name)
    run = bench.run(clip, "--headless", frames=10 * clip.frames)
    early_ms, early_mb = run.until(clip.frames)
    case = f"{clip.name}, {len(run.rows):,} frames against the first {clip.frames:,}"
    yield Figure(case, "Growth of the time a frame, %", 100 * (run.frame_ms / early_ms - 1), 0, MOST_GROWTH_PERCENT)
    yield Figure(case, "Growth of memory, %", 100 * (run.memory_mb / early_mb - 1), 1, MOST_GROWTH_PERCENT)
    yield Figure(case, "Memory of all processes, MB", run.memory_mb, 0, MOST_MB)
    yield _surfaces(case, run)


def _liveness(case, run):
    yield Figure(case, "Dropped, %", 100 * run.has_status("dropped").mean(), 1, at_most=MOST_DROPPED_PERCENT)
    yield Figure(case, "Frames a second", _rate_fps(run), 1, at_least=FPS - 0.5)


def _rate_fps(run):
    """A source that falls behind its own pace drops nothing, so the clock counts too."""
    return (1 - run.has_status("dropped").mean()) * min(FPS, 1000 / run.frame_ms)


def _slow_latency_ms(run):
    return np.nanpercentile(run.column("latency_ms"), 95)


def _surfaces(case, run):
    """Losing the surface would be a way to be quick."""
    return Figure(case, "Frames with a surface, %", 100 * run.has_status("tracking").mean(), 0)
