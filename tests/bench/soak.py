"""A long live endoscope run, with faults along the way. The exit status is 1 if a check fails.

    python tests/bench/soak.py [--minutes 30] [--fps 30] [--keep DIR]

A network camera on loopback plays abdomen from LISSOM_DATA back and forth, or without that a built-in scene. The window
is open under Xvfb, the result is compact, and the recording compressed. The first and the last quarter of the time each
hold every fault once. A respawn would hide a leak, so memory and open files are judged over the quiet half between.
"""

import argparse
import logging
import os
import signal
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from statistics import median

from mcap.reader import NonSeekingReader

sys.path.append(str(Path(__file__).parents[1]))  # For tests/support.

from lissom.stream import LissomError
from lissom.stream.files.camera_file import format_camera, read_camera
from lissom.stream.files.results import read_result
from lissom.stream.files.sources import open_source
from lissom.stream.scenes.scene import Scene
from support.display import Screen
from support.mjpeg import NetworkCamera
from support.processes import Lissom, has_ended

NODES = ("capture", "flow", "solver", "writer", "recorder", "viewer")
FAULTS = (
    *(("kill", name) for name in NODES),
    *(("hang", name) for name in ("flow", "solver")),
    *(("hold", name) for name in ("writer", "recorder")),
    ("stall", "camera"),
    ("take", "window"),
)
HOLD_S, STALL_S, TAKE_KEY = 3.0, 5.0, "o"
MEMORY_GROWTH, MORE_FILES = 1.1, 2


class Table:
    """Follows the end of frames.csv, which grows too long to be read again and again."""

    def __init__(self, path):
        self.rows = self.surfaces = 0
        self._path, self._size = path, 0

    def update(self):
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(self._size)
            text = file.read().rpartition(b"\n")[0] + b"\n"
            if len(text) > 1:
                self._size += len(text)
                self.rows, self.surfaces = self.rows + text.count(b"\n"), self.surfaces + text.count(b",tracking,")
        return self


class Soak:
    def __init__(self, lissom, camera, screen):
        self.lissom, self.camera, self.screen = lissom, camera, screen
        keeping = ("--out", "out", "--compact", "--record", "run.mcap", "--record-quality", "85")
        self.run = lissom.start("run", camera.url, "--camera", "camera.yaml", "--endoscope", *keeping)
        self.table = Table(lissom.folder / "out/frames.csv")
        self.recoveries = {}
        """For each fault, the seconds from its beginning until surfaces were written again."""
        self._surfaces_come()

    def faults(self, seconds):
        for kind, name in FAULTS:
            began_s = time.monotonic()
            self._inflict(kind, name)
            self._surfaces_come()
            self.recoveries.setdefault(f"{kind} {name}", []).append(time.monotonic() - began_s)
            time.sleep(max(began_s + seconds / len(FAULTS) - time.monotonic(), 1))

    def quiet(self, seconds):
        """A hundred samples, each of which has the memory in MB and the open files by process."""
        samples = []
        for _ in range(100):
            time.sleep(seconds / 100)
            processes = {"launcher": self.run.popen} | {name: self.run.node(name) for name in NODES}
            samples.append({name: (one.memory_info().rss / 1e6, one.num_fds()) for name, one in processes.items()})
        return samples

    def _inflict(self, kind, name):
        if kind == "stall":
            self.camera.flowing.clear()
            time.sleep(STALL_S)
            self.camera.flowing.set()
        elif kind == "take":
            files = self._recordings()
            self.screen.press(TAKE_KEY)
            time.sleep(2)
            self.screen.press(TAKE_KEY)
            self.run.until(lambda: self._recordings() > files)
        elif kind == "hold":
            (node := self.run.node(name)).suspend()
            time.sleep(HOLD_S)
            node.resume()
        else:
            files = self._recordings()
            (node := self.run.node(name)).send_signal(signal.SIGKILL if kind == "kill" else signal.SIGSTOP)
            self.run.until(lambda: has_ended(node) and (name != "recorder" or self._recordings() > files))
            self.screen.window()

    def _recordings(self):
        return len(list(self.lissom.folder.glob("*.mcap")))

    def _surfaces_come(self):
        # More than can have been on their way.
        wanted = self.table.update().surfaces + 5
        self.run.until(lambda: self.table.update().surfaces >= wanted)


def check_flat(samples):
    """The first fifth is left for the last fault's backlog to drain, and for new processes to fill their windows."""
    print("\n| Process | MB early | MB late | Open files early | Open files late |\n|---|---|---|---|---|")
    figures = {
        name: [
            median(sample[name][which] for sample in part)
            for which in (0, 1)
            for part in (samples[20:40], samples[80:])
        ]
        for name in samples[0]
    }
    figures["all"] = [sum(column) for column in zip(*figures.values(), strict=True)]
    for name, row in figures.items():
        print(f"| {name} | {' | '.join(f'{value:.0f}' for value in row)} |")
    rows = figures.values()
    yield "no process's memory grew by over 10%", all(late <= MEMORY_GROWTH * early for early, late, _, _ in rows)
    yield "open files stayed flat", all(late <= early + MORE_FILES for _, _, early, late in rows)


def check_files(folder):
    result = read_result(folder / "out")
    totals, statuses = result.info["totals"], [row["status"] for row in result.rows]
    print(f"\n{result[-1].time_s / 60:.1f} minutes: {totals}")
    numbered = [int(row["frame"]) for row in result.rows] == list(range(totals["frames"]))
    yield "every frame has its row", numbered
    yield "the writer lost no frame to its stops", totals["unwritten"] == 0
    yield "every surface opens", sum(surface.mesh is not None for surface in result) == totals["tracking"] > 0
    maps = [result.map(segment) for segment in result.mapped_segments]
    yield f"every map opens ({len(maps)})", bool(maps) and all(len(one.triangles) for one in maps)

    recordings, recorded = sorted(folder.glob("*.mcap")), []
    for path in recordings:
        with path.open("rb") as file:
            first = int(next(NonSeekingReader(file).iter_metadata()).metadata.get("first_frame", 0))
        with open_source(path) as source:
            recorded += [first + frame.index for frame in source]
    yield f"every recording opens ({len(recordings)}, with {len(recorded)} frames)", len(recorded) > 0
    yield (
        "every recorded frame has its row, and is in one file only",
        (len(set(recorded)) == len(recorded) and max(recorded) < len(statuses)),
    )
    minutes = result[-1].time_s / 60
    for what, files in (("result", (folder / "out").rglob("*")), ("recordings", recordings)):
        print(f"The {what} took {sum(file.stat().st_size for file in files) / 1e6 / minutes:.0f} MB a minute.")


def footage():
    dataset = Path(os.environ.get("LISSOM_DATA") or "/nonexistent", "abdomen")
    if not dataset.is_dir():
        scene = Scene("lobes", 150)
        return "the built-in lobes", scene.camera, [frame.image for frame in scene]
    with open_source(dataset / "video.mp4") as source:
        return dataset.name, read_camera(dataset / "camera.yaml"), [frame.image for frame in source]


def soak(folder, seconds, fps):
    """Yield each check's name, and whether it passed."""
    name, calibration, pictures = footage()
    print(f"{name}, {calibration.width}x{calibration.height} at {fps:g} fps", flush=True)
    (folder / "camera.yaml").write_text(format_camera(calibration))
    screen = Screen(folder)
    try:
        with closing(Lissom(folder)) as lissom, NetworkCamera(pictures + pictures[-2:0:-1], 1 / fps) as camera:
            lissom.env["DISPLAY"] = screen.name
            run = Soak(lissom, camera, screen)
            launcher = run.run.popen
            files = launcher.num_fds()
            run.faults(seconds / 4)
            told, before = run.run.stderr.count(" failed. "), (run.table.update().rows, run.table.surfaces)
            samples = run.quiet(seconds / 2)
            rows, surfaces = run.table.update().rows - before[0], run.table.surfaces - before[1]
            undisturbed = run.run.stderr.count(" failed. ") == told
            run.faults(seconds / 4)
            more_files = launcher.num_fds() - files
            launcher.send_signal(signal.SIGINT)
            (folder / "log.txt").write_text(run.run.wait(130).stderr)
    finally:
        screen.stop()
    print("\n| Fault | Seconds until surfaces were written again |\n|---|---|")
    print(
        *(f"| {fault} | {', '.join(f'{s:.1f}' for s in times)} |" for fault, times in run.recoveries.items()), sep="\n"
    )
    print(f"\nIn the quiet half {surfaces} of {rows} frames had a surface.")
    yield "no node failed in the quiet half", undisturbed
    yield "respawns left the launcher no open files", more_files <= MORE_FILES
    yield from check_flat(samples)
    try:
        yield from check_files(folder)
    except LissomError as error:
        yield f"every file opens: {error.cause}", False


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=30, help="at least; the faults take two minutes in any case")
    parser.add_argument("--fps", type=float, default=30)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder in which to keep all that was written")
    args = parser.parse_args()
    logging.disable()  # The recordings of killed recorders are cut off, and say so.
    with tempfile.TemporaryDirectory(prefix="lissom-soak-") as scratch:
        if args.keep:
            args.keep.mkdir(parents=True)
        checks = list(soak((args.keep or Path(scratch)).resolve(), 60 * args.minutes, args.fps))
    print("", *(f"{'passed' if passed else 'FAILED'}: {name}" for name, passed in checks), sep="\n")
    return int(not all(passed for _, passed in checks))


if __name__ == "__main__":
    sys.exit(main())
