"""Run the whole pipeline on a built-in film of a bending sheet, and measure it against the truth.

The pipeline gets only the video, the calibration and the sheet's outline in the first frame. With a window the film
plays in real time; without one it is replayed as fast as it can be.
"""

import argparse
import logging
import tempfile
from pathlib import Path

from lissom.nodes.catalogue import WriterParameters, user_path
from lissom.nodes.cli.run import run_pipeline
from lissom.nodes.viewer.display import display_problem
from lissom.stream.errors import LissomError
from lissom.stream.evaluation.score import WARM_UP_FRAMES, evaluate_scene
from lissom.stream.files.results import read_result
from lissom.stream.scenes.scene import Scene

EXAMPLES = """\
lissom demo
lissom demo --headless --out result
"""
FRAMES_WATCHED, FRAMES_HEADLESS = 240, 150
SCORED_EVERY = 5

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--headless", action="store_true", help="open no window")
    parser.add_argument("--out", metavar="DIR", help="keep the result in this folder")
    parser.add_argument("--force", action="store_true", help="replace an earlier result")


def run(args: argparse.Namespace) -> int:
    if args.out is not None:
        WriterParameters(out=args.out, force=args.force).check()
    watched = not args.headless
    if watched and (problem := display_problem()):
        log.warning("%s Going on without a window.", problem)
        watched = False
    scene = Scene("sheet", FRAMES_WATCHED if watched else FRAMES_HEADLESS)
    log.info("Rendering %d frames of a bending A4 sheet.", scene.frames)
    with tempfile.TemporaryDirectory(prefix="lissom-demo-") as scratch:
        film = scene.write(Path(scratch, "film"), depth_every=scene.frames)
        out = user_path(args.out) if args.out else Path(scratch, "result")
        inputs = {"source": film / "video.mp4", "camera": film / "camera.yaml", "mask": film / "mask.png"}
        totals = run_pipeline({**inputs, "out": out, "force": args.force, "realtime": watched, "headless": not watched})
        result = read_result(out)
        solved = [index for index, row in enumerate(result.rows) if row["status"] != "dropped"]
        scored = [index for index in solved if index >= WARM_UP_FRAMES][::SCORED_EVERY]
        figures = evaluate_scene(scene, map(result.surface, scored), every=1)
    if not scored:
        log.info("The run ended too soon to be measured.")
        return 0
    if "rmse" not in figures:
        raise LissomError("The demo found no surface.", "This is a fault in Lissom. Please report it.")
    size = "{}x{}".format(*scene.size)
    print(f"Error:      {figures['rmse']:.2f} mm RMS (a flat plane: {figures['rmse_flat']:.2f} mm)")
    print(f"Normals:    {figures['normal_deg']:.2f} degrees")
    print(f"Coverage:   {figures['coverage']:.0%} of the sheet")
    print(f"Frame rate: {totals.rate_fps:.1f} fps at {size}" + (", paced by the film" if watched else ""))
    return 0
