"""Remake docs/images: the real window, showing the built-in scenes as Lissom reconstructs them.

xvfb-run -s "-screen 0 1400x800x24" .venv/bin/python tests/bench/pictures.py
"""

import os
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
from PIL import Image

from lissom.nodes.viewer.maps import Map
from lissom.nodes.viewer.requests import Click
from lissom.nodes.viewer.window import Window
from lissom.stream.mapping import SurfaceMap
from lissom.stream.pipeline import Reconstructor
from lissom.stream.scenes.scene import Scene
from lissom.stream.settings import Settings

IMAGES = Path(__file__).parents[2] / "docs" / "images"
STILL = 36
MAP_FRAMES = 225
PICKS, PICKED_IN = ((170, 250), (360, 140)), 20
"""In the window's pixels."""
FILM = range(20, 96, 2)
DEPTH_FROM = 60
FILM_SIZE = (720, 360)
NOISE_LEVELS = np.where(np.arange(FILM_SIZE[0]) < 0.44 * FILM_SIZE[0], 18, 0)[:, None]
"""In the camera's picture, a pixel that changes by less is left as it is, which GIF stores for next to nothing."""


def main():
    os.environ["DRI_NO_MSAA"] = "0"  # Smooth edges, as a graphics card draws them.
    scene = Scene(frames=FILM.stop)
    settings = Settings(distance_m=float(np.nanmedian(scene.depth(0))))
    reconstructor, window, shots = Reconstructor(scene.camera, settings, mask=scene.mask), Window(scene.camera), {}
    for frame in scene:
        # No rate is shown, as this loop's is not the pipeline's.
        window.show(frame, reconstructor.process(frame.image, frame.time_s), rate_fps=0)
        window._controls.mode = "texture" if frame.index < DEPTH_FROM else "depth"
        if frame.index == PICKED_IN:
            window.capture()
            window._controls.requests += map(Click, PICKS)
            window.poll()
            window.capture()
            # Polling meanwhile would starve the thread that compiles the kernel for this distance.
            if late := window._picks.along._late:
                late.result()
        if frame.index in FILM:
            shots[frame.index] = cv2.cvtColor(window.capture(), cv2.COLOR_BGR2RGB)
    window.close()

    save_still(shots[STILL], "demo.png")
    save_still(map_shot(), "map.png")
    small = [cv2.resize(shot, FILM_SIZE, interpolation=cv2.INTER_AREA) for shot in shots.values()]
    cut = FILM.index(DEPTH_FROM)
    # A texture needs colours of every hue, and a ramp many that are close together.
    textured = steadied(small[:cut], 128, Image.Quantize.MAXCOVERAGE)
    first, *rest = *textured, *steadied(small[cut:], 200, Image.Quantize.MEDIANCUT)
    duration_ms = round(1000 * FILM.step / scene.fps, -1)
    first.save(IMAGES / "demo.gif", save_all=True, append_images=rest, duration=duration_ms, loop=0, optimize=True)
    for path in sorted(IMAGES.iterdir()):
        print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB")


def map_shot():
    scene = Scene("lift", MAP_FRAMES)
    reconstructor, fused, path = Reconstructor(scene.camera, Settings(endoscope=True)), SurfaceMap(), []
    for frame in scene:
        fused.add(surface := reconstructor.process(frame.image, frame.time_s))
        path += [] if surface.pose is None else [surface.pose[:3, 3]]
    whole = Map(fused.mesh(), np.array(path))
    with closing(Window(scene.camera, maps=SimpleNamespace(of=lambda _: whole), show_map=True)) as window:
        window.show(frame, surface, rate_fps=0)
        window._controls.mode = "depth"
        return cv2.cvtColor(window.capture(), cv2.COLOR_BGR2RGB)


def save_still(shot, name):
    Image.fromarray(shot).quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(IMAGES / name, optimize=True)


def steadied(pictures, colors, method):
    """The pictures in one palette, without the camera's noise."""
    palette = Image.fromarray(np.vstack(pictures[::4])).quantize(colors, method, kmeans=1)
    held = pictures[0]
    for picture in pictures:
        held = np.where(cv2.absdiff(picture, held).max(2, keepdims=True) > NOISE_LEVELS, picture, held)
        yield Image.fromarray(held).quantize(palette=palette, dither=Image.Dither.NONE)


if __name__ == "__main__":
    main()
