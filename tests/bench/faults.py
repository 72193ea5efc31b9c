"""How a live run bears a hung node, a stopped writer and a slow link. The exit status is 1 if a limit is missed.

    python tests/bench/faults.py [hang writer link] [--fps 30] [--runs 3] [--shots DIR]

It plays kinect-paper from LISSOM_DATA, or without that the built-in sheet. `hang` needs Xvfb and xdotool.
"""

import argparse
import os
import signal
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import cv2
import numpy as np

sys.path.append(str(Path(__file__).parents[1]))  # For tests/support.

from timing.footage import back_and_forth

from lissom.stream.evaluation.score import evaluate
from lissom.stream.rendering import style
from lissom.stream.scenes.scene import Scene
from support.display import Screen
from support.processes import Lissom
from support.proxy import SlowLink, free_port

BACK_WITHIN_S, TOLD_WITHIN_S = 8.0, 1.0
WRITER_STOP_S = 3.0
LINK_MBIT_S, LINK_SHARE, LINK_ERROR = 20, 25 / 30, 1.1
SETTLE_S = 3.0


class Bench:
    def __init__(self, folder, args):
        self.lissom, self.args, self.missed = Lissom(folder), args, 0
        self.dataset = Path(os.environ.get("LISSOM_DATA") or folder, "kinect-paper").resolve()
        if not self.dataset.is_dir():
            self.dataset = Scene("sheet", 150).write(folder / "built-in-sheet", depth_every=10)
        self.clip = back_and_forth(self.dataset.name, self.dataset, folder / "clip", 10**6)

    def report(self, what, values, limit=None, at_least=False):
        value = median(values)
        met = limit is None or (value >= limit if at_least else value <= limit)
        self.missed += not met
        verdict = "" if limit is None else f"{'>=' if at_least else '<='} {limit:.3g}: {'met' if met else 'MISSED'}"
        print(f"| {what} | {value:.3g} | {', '.join(f'{one:.3g}' for one in values)} | {verdict} |", flush=True)

    def live(self, *flags):
        """A run that has settled."""
        out, video = tempfile.mkdtemp(dir=self.lissom.folder), self.clip.video(9000, self.args.fps)
        run = self.lissom.start("run", video, *self.clip.flags, "--realtime", "--out", out, *flags)
        run.until(lambda: self.lissom.tracking(out))
        time.sleep(SETTLE_S)
        return run, out

    def hang(self):
        screen = Screen(self.lissom.folder)
        self.lissom.env["DISPLAY"] = screen.name
        try:
            run, out = self.live()
            for name in ("flow", "solver"):
                trials = [self._stop(run, out, name, screen) for _ in range(self.args.runs)]
                told_s, back_s = zip(*trials, strict=True)
                self.report(f"{name} stopped: seconds until the window no longer says tracking", told_s, TOLD_WITHIN_S)
                self.report(f"{name} stopped: seconds to the next surface", back_s, BACK_WITHIN_S)
            _interrupt(run)
        finally:
            screen.stop()

    def _stop(self, run, out, name, screen):
        node, before = run.node(name), screen.shot_when(_says_tracking)
        segment, stopped_s = int(self.lissom.rows(out)[-1]["segment"]), time.monotonic()
        node.suspend()
        while _says_tracking(meanwhile := screen.shot()) and time.monotonic() < stopped_s + BACK_WITHIN_S:
            time.sleep(0.03)
        told_s = time.monotonic() - stopped_s
        run.until(lambda: int(self.lissom.tracking(out)[-1]["segment"]) > segment)
        back_s = time.monotonic() - stopped_s
        time.sleep(SETTLE_S)
        if self.args.shots:
            self.args.shots.mkdir(parents=True, exist_ok=True)
            cv2.imwrite(str(self.args.shots / f"{name}.png"), np.vstack([before, meanwhile, screen.shot()]))
        return told_s, back_s

    def writer(self):
        """The same time without a stop is the yardstick, since a busy machine drops frames by itself."""
        run, out = self.live("--headless")
        writer, dropped = run.node("writer"), {True: [], False: []}
        for stopping in (False, True) * self.args.runs:
            first = len(self.lissom.rows(out))
            if stopping:
                writer.suspend()
            time.sleep(WRITER_STOP_S)
            writer.resume()
            time.sleep(SETTLE_S)
            dropped[stopping].append(sum(row["status"] == "dropped" for row in self.lissom.rows(out)[first:]))
        _interrupt(run)
        self.report("frames dropped while the writer is stopped for 3 s and catches up", dropped[True], 0)
        self.report("frames dropped in as long without that", dropped[False])

    def link(self):
        flags, video = self.clip.flags, self.dataset / "video.mp4"
        self.lissom.run("run", video, *flags, "--headless", "--out", "direct")
        direct, replayed = (evaluate(self.dataset, out) for out in (self.lissom.folder / "direct", self._far(video)[0]))
        self.report("rmse without a link", [direct["rmse"]])
        self.report("rmse of a flat plane", [direct["rmse_flat"]])
        self.report("rmse of a replay through the link", [replayed["rmse"]], LINK_ERROR * direct["rmse"])
        rates, errors, loads = [], [], []
        for _ in range(self.args.runs):
            out, sent_bytes = self._far(video if self.args.fps == 30 else self._slowed(video), "realtime:=true")
            rows = self.lissom.rows(out)
            solved = sum(row["status"] != "dropped" for row in rows)
            rates.append((solved - 1) / float(rows[-1]["time_s"]))
            loads.append(8e-6 * sent_bytes / solved * 30)
            errors.append(evaluate(self.dataset, out)["rmse"])
        self.report("live through the link: fps at the solver", rates, LINK_SHARE * self.args.fps, at_least=True)
        self.report("live through the link: rmse", errors, LINK_ERROR * direct["rmse"])
        self.report("Mbit/s that 30 fps take", loads)

    def _far(self, video, *values):
        """The result of a run through the link, and the bytes that crossed it."""
        out, port = Path(tempfile.mkdtemp(dir=self.lissom.folder)), free_port()
        scene = (f"camera:={self.dataset / 'camera.yaml'}", f"mask:={self.dataset / 'mask.png'}")
        with SlowLink(port, LINK_MBIT_S) as link:
            near = (f"frames:={link.address}", "compress:=true", "headless:=true", f"out:={out}")
            solver = self.lissom.start("launch", "remote-solver", *near)
            far = (f"source:={video}", *scene, f"listen:=tcp://127.0.0.1:{port}", *values)
            self.lissom.run("launch", "remote-camera", *far)
            solver.wait()
        return out, link.bytes

    def _slowed(self, video):
        return self.clip.video(int(cv2.VideoCapture(str(video)).get(cv2.CAP_PROP_FRAME_COUNT)), self.args.fps)


def _says_tracking(shot):
    """Whether the status's dot, or the outline that goes with it, shows in that status's exact colour."""
    color = style.STATUS["tracking"][::-1]
    return cv2.countNonZero(cv2.inRange(shot, color, color)) > 50


def _interrupt(run):
    run.popen.send_signal(signal.SIGINT)
    run.wait(130)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["hang", "writer", "link"])
    parser.add_argument("--fps", type=int, default=30, help="lower it on a busy machine")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--shots", type=Path, metavar="DIR", help="keep the window before, during and after a hang")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="lissom-faults-") as folder:
        bench = Bench(Path(folder), args)
        print(f"{bench.dataset.name} at {args.fps} fps\n\n| Figure | Median | Runs | Limit |\n|---|---|---|---|")
        with closing(bench.lissom):
            for case in args.cases:
                {"hang": bench.hang, "writer": bench.writer, "link": bench.link}[case]()
    return int(bench.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
