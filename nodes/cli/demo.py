"""Run the whole pipeline on a built-in film, and measure it against the truth.

The film shows a bending sheet or, with --endoscope, a scope that scans steep tissue and then holds still while the
tissue is lifted. The pipeline gets only the video, the calibration and the sheet's outline in the first frame. With a
window the film plays back and forth in real time until you close the window; without one it is replayed once, as fast
as it can be.
"""

import argparse
import logging
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import mode

from rich.console import Console
from rich.progress import track

from lissom.nodes.bus import addresses, protocol
from lissom.nodes.bus.loop import Loop, Stopped
from lissom.nodes.bus.messages import SURFACES
from lissom.nodes.bus.watcher import Watcher
from lissom.nodes.catalogue import WriterParameters, user_path
from lissom.nodes.cli.run import run_pipeline
from lissom.nodes.viewer.display import display_problem
from lissom.stream.data import Frame, Surface
from lissom.stream.errors import LissomError
from lissom.stream.evaluation.score import WARM_UP_FRAMES, evaluate_scene
from lissom.stream.files.results import read_result
from lissom.stream.mapping import MapMesh, SurfaceMap
from lissom.stream.scenes.scene import Scene

EXAMPLES = """\
lissom demo
lissom demo --endoscope
lissom demo --headless --out result
"""
FRAMES, FRAMES_OF_HEADLESS_SHEET = 240, 150
SCORED_EVERY = 5

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--endoscope", action="store_true", help="tissue under an endoscope, with its map")
    parser.add_argument("--headless", action="store_true", help="open no window")
    parser.add_argument("--out", metavar="DIR", help="keep the result in this folder; it grows while the film plays")
    parser.add_argument("--force", action="store_true", help="replace an earlier result")


def run(args: argparse.Namespace) -> int:
    if args.out is not None:
        WriterParameters(out=args.out, force=args.force).check()
    watched = not args.headless
    if watched and (problem := display_problem()):
        log.warning("%s Going on without a window.", problem)
        watched = False
    frames = FRAMES if watched or args.endoscope else FRAMES_OF_HEADLESS_SHEET
    scene = Scene("lift" if args.endoscope else "sheet", frames)
    log.info(
        "Rendering %d frames of %s.", frames, "tissue under an endoscope" if args.endoscope else "a bending A4 sheet"
    )
    with tempfile.TemporaryDirectory(prefix="lissom-demo-") as scratch:
        film = scene.write(Path(scratch, "film"), 2 * frames, _rendered(scene, and_back=watched))
        flags: dict[str, object] = {"source": film / "video.mp4", "camera": film / "camera.yaml", "force": args.force}
        flags |= {"endoscope": True, "show_map": True} if args.endoscope else {"mask": film / "mask.png"}
        out = user_path(args.out) if args.out else None
        if watched:
            log.info("The film plays until you close the window. Its first %d frames are then measured.", frames)
            with _first_surfaces(pipeline := str(os.getpid()), frames) as surfaces:
                totals = run_pipeline(flags | {"out": out, "realtime": True, "loop": True}, pipeline)
        else:
            out = out or Path(scratch, "result")
            totals = run_pipeline(flags | {"out": out, "headless": True})
            surfaces = list(read_result(out))
    if surfaces := [surface for surface in surfaces if surface.index >= WARM_UP_FRAMES]:
        _print_figures(scene, surfaces)
        print("Frame rate: {:.1f} fps at {}x{}".format(totals.rate_fps, *scene.size) + watched * ", paced by the film")
    else:
        log.info("The run ended too soon to be measured.")
    return 0


def _rendered(scene: Scene, and_back: bool) -> Iterator[Frame]:
    """Played there and back, the film can start again without a jump."""
    console, kept = Console(stderr=True), []
    for frame in track(
        scene, "Rendering", scene.frames, console=console, transient=True, disable=not console.is_terminal
    ):
        kept += [frame] * and_back
        yield frame
    yield from kept[-2:0:-1]


@contextmanager
def _first_surfaces(pipeline: str, frames: int) -> Iterator[list[Surface]]:
    """Gathers the surfaces of a pipeline's first frames. A result folder would grow for as long as the film plays."""
    surfaces: list[Surface] = []

    def gather() -> None:
        watcher, index = Watcher(loop, SURFACES, addresses.local_address(pipeline, SURFACES.name)), -1
        with suppress(Stopped):
            while index < frames - 1:
                watcher.ask(protocol.Next(after=index))
                loop.wait(lambda: watcher.packet)
                assert watcher.packet
                if (index := watcher.packet.stamp.index) < frames:
                    surfaces.append(watcher.packet.body.surface)

    with Loop() as loop:
        (thread := threading.Thread(target=gather)).start()
        try:
            yield surfaces
        finally:
            loop.stop()
            thread.join()


def _map(surfaces: list[Surface]) -> MapMesh | None:
    """Of the longest segment."""
    fused, longest = SurfaceMap(), mode(surface.segment for surface in surfaces)
    for surface in surfaces:
        if surface.segment == longest:
            fused.add(surface)
    return fused.mesh()


def _print_figures(scene: Scene, surfaces: list[Surface]) -> None:
    figures = evaluate_scene(scene, surfaces[::SCORED_EVERY], every=1, surface_map=_map(surfaces))
    if "rmse" not in figures:
        if len(surfaces) < (scene.frames - WARM_UP_FRAMES) / 2:
            log.info("Too few frames were solved to find a surface.")
            return
        raise LissomError(
            "The demo found no surface.", "If `lissom demo --headless` finds none either, please report it."
        )
    print(f"Error:      {figures['rmse']:.2f} mm RMS (a flat plane: {figures['rmse_flat']:.2f} mm)")
    if scene.endoscope:
        print(f"Depth:      {figures['depth_error']:.1%} off (a flat plane: {figures['depth_error_flat']:.1%})")
    print(f"Normals:    {figures['normal_deg']:.2f} degrees")
    print(f"Coverage:   {figures['coverage']:.0%} of the {'tissue' if scene.endoscope else 'sheet'}")
    if "path_error" in figures:
        path = f"{figures['path_error']:.1%} and {figures['turn_deg']:.2f} degrees off"
        print(f"Path:       {path}, known in {figures['posed']:.0%} of the frames")
    if "map_error" in figures:
        print(f"Map:        80% of the tissue is within {figures['map_error']:.2f} mm of it")
