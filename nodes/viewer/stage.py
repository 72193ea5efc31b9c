"""The Open3D window: all that touches OpenGL.

Open3D's classic visualiser is the only one that is fast on software GL, but it has no text and no second viewport. So
its own camera stays still, everything is placed by window pixel and depth, and the panel is a textured rectangle in
front of the rest.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lissom.nodes.viewer.display import display_problem
from lissom.stream.data import Array
from lissom.stream.errors import LissomError
from lissom.stream.rendering import style

_GLFW_KEYS = range(32, 349)
_NEAR, _CARD_DEPTH, _FAR = 0.1, 0.2, 100.0
MARK_DEPTH, BACKDROP_DEPTH = 0.15, 50.0
"""In front of the cards, and behind everything."""


class Listener(Protocol):
    """Takes input with GLFW's codes for keys, buttons, actions and modifiers."""

    def key(self, key: int, action: int, mods: int) -> None: ...
    def button(self, button: int, action: int, mods: int) -> None: ...
    def move(self, x: float, y: float) -> None: ...
    def scroll(self, x: float, y: float) -> None: ...


class Stage:
    """Holds named things, each of which stays until it is set again or hidden. Use it from the main thread only.

    Positions are shaped (..., 3): x and y in window pixels, then a depth from 0.3 to 100.
    """

    def __init__(self, title: str, size: tuple[int, int], listener: Listener) -> None:
        if problem := display_problem():
            raise LissomError(problem, "Mend that, or do without the window: `--headless --save video`.")
        _prepare_gl()
        import open3d

        self._o3d: Any = open3d
        open3d.utility.set_verbosity_level(open3d.utility.VerbosityLevel.Error)
        self._window = open3d.visualization.VisualizerWithKeyCallback()
        if not self._window.create_window(title, *size, left=40, top=40):
            raise LissomError(
                "The display cannot open a window with OpenGL 3.3.",
                "Install your graphics driver or Mesa (libgl1-mesa-dri), or use `--headless --save video`.",
            )
        # Open3D's camera is undefined until it has been fitted to something.
        self._window.add_geometry(open3d.geometry.AxisAlignedBoundingBox((-1, -1, -1), (1, 1, 1)))
        self._window.clear_geometries()
        self._view = self._window.get_view_control()
        options = self._window.get_render_option()
        options.background_color = np.divide(style.STAGE, 255)
        options.light_on, options.mesh_show_back_face = False, True
        self._things: dict[str, Any] = {}
        self._cards: dict[str, tuple[Array, object]] = {}
        self._camera = self._view.convert_to_pinhole_camera_parameters()
        self._view.set_constant_z_near(_NEAR)
        self._view.set_constant_z_far(_FAR)

        # Every key is taken, as Open3D's own would move its camera or write files.
        for key in _GLFW_KEYS:
            self._window.register_key_action_callback(key, _callback(partial(listener.key, key)))
        self._window.register_mouse_button_callback(_callback(listener.button))
        self._window.register_mouse_move_callback(_callback(listener.move))
        self._window.register_mouse_scroll_callback(_callback(listener.scroll))

    @property
    def size(self) -> tuple[int, int]:
        return self._camera.intrinsic.width, self._camera.intrinsic.height

    def poll(self) -> bool:
        """Draw what has changed and pass input to the listener. False once the user has closed the window."""
        is_open = bool(self._window.poll_events())
        camera = self._view.convert_to_pinhole_camera_parameters()
        # A minimised window has no size.
        if camera.intrinsic.width > 0:
            self._camera = camera
        return is_open

    def colored(self, name: str, positions: Array, triangles: Array, colors: Array) -> None:
        """A mesh with RGB from 0 to 255 at its vertices."""
        if mesh := self._mesh(name, positions, triangles):
            mesh.vertex_colors = self._o3d.utility.Vector3dVector(_doubles(colors / 255))

    def textured(self, name: str, positions: Array, triangles: Array, texels: Array, texture: Array) -> None:
        """A mesh whose vertices lie at the pixels `texels` (n, 2) of an RGB `texture`."""
        if mesh := self._mesh(name, positions, triangles):
            # OpenGL reads rows in fours of bytes, and Open3D does not tell it otherwise.
            if spare := -texture.shape[1] % 4:
                texture = np.pad(texture, ((0, 0), (0, spare), (0, 0)), "edge")
            uv = (texels + 0.5) / texture.shape[1::-1]
            mesh.triangle_uvs = self._o3d.utility.Vector2dVector(_doubles(uv.take(triangles.ravel(), 0)))
            mesh.triangle_material_ids = self._o3d.utility.IntVector(np.zeros(len(triangles), np.int32))
            mesh.textures = [self._o3d.geometry.Image(np.ascontiguousarray(texture))]

    def lines(self, name: str, ends: Array, colors: Array, *, bold: bool = False) -> None:
        """Lines between positions shaped (n, 2, 3), with one RGB each."""
        if not len(ends):
            self.hide(name)
            return
        colors = np.broadcast_to(colors, (len(ends), 3))
        if bold:
            # OpenGL's core profile has no wide lines.
            ends, colors = np.concatenate([ends + shift for shift in np.diag((1, 1, 0))]), np.tile(colors, (3, 1))
        lines = self._thing(name, self._o3d.geometry.LineSet)
        lines.points = self._points(ends.reshape(-1, 3))
        lines.lines = self._o3d.utility.Vector2iVector(np.arange(2 * len(ends), dtype=np.int32).reshape(-1, 2))
        lines.colors = self._o3d.utility.Vector3dVector(_doubles(colors / 255))

    def card(self, name: str, image: Array, x: int, y: int, depth: float = _CARD_DEPTH) -> None:
        """An RGB picture, pixel for pixel, with its top left corner at (x, y). By default it is in front of the rest.

        Setting the same array in the same place again costs nothing.
        """
        before, self._cards[name] = self._cards.get(name), (image, (x, y, self.size))
        if name in self._things and before and before[0] is image and before[1] == (x, y, self.size):
            return
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * image.shape[1::-1] - 0.5
        positions = np.c_[np.add(corners, (x, y)), np.full(4, depth)]
        self.textured(name, positions, np.array([(0, 2, 1), (0, 3, 2)]), corners, image)

    def hide(self, *names: str) -> None:
        for name in self._things.keys() & names:
            self._window.remove_geometry(self._things.pop(name), reset_bounding_box=False)

    def capture(self) -> Array:
        """The window's content as RGB."""
        return np.asarray((255 * np.asarray(self._window.capture_screen_float_buffer(True))).round(), np.uint8)

    def toggle_full_screen(self) -> None:
        self._window.toggle_full_screen()

    def close(self) -> None:
        self.hide(*self._things)
        self._window.destroy_window()

    def _thing(self, name: str, kind: Callable[[], Any]) -> Any:
        """The named geometry, marked as changed. Open3D reads it at the next poll, so it is filled in place."""
        if name not in self._things:
            self._things[name] = kind()
            self._window.add_geometry(self._things[name], reset_bounding_box=False)
        self._window.update_geometry(self._things[name])
        return self._things[name]

    def _mesh(self, name: str, positions: Array, triangles: Array) -> Any:
        if not len(triangles):
            self.hide(name)
            return None
        mesh = self._thing(name, self._o3d.geometry.TriangleMesh)
        mesh.vertices = self._points(positions)
        mesh.triangles = self._o3d.utility.Vector3iVector(np.array(triangles, np.int32, order="C"))
        return mesh

    def _points(self, positions: Array) -> Any:
        to_world = np.linalg.inv(self._camera.extrinsic)
        rays = (
            np.c_[positions[:, :2], np.ones(len(positions))] @ np.linalg.inv(self._camera.intrinsic.intrinsic_matrix).T
        )
        return self._o3d.utility.Vector3dVector(
            _doubles(rays * positions[:, 2:] @ to_world[:3, :3].T + to_world[:3, 3])
        )


def _doubles(values: Array) -> Array:
    """Open3D copies this layout at once, and any other one element by element."""
    return np.ascontiguousarray(values, np.float64)


def _callback(handle: Callable[..., None]) -> Callable[..., bool]:
    def callback(_: Any, *arguments: Any) -> bool:
        handle(*arguments)
        return False

    return callback


def _prepare_gl() -> None:
    if not sys.platform.startswith("linux"):
        return
    # Open3D's OpenGL loader knows only X11, which a Wayland session offers as XWayland.
    os.environ["XDG_SESSION_TYPE"] = "x11"
    os.environ.pop("WAYLAND_DISPLAY", None)
    if os.environ.get("LIBGL_ALWAYS_SOFTWARE") or not any(Path("/dev/dri").glob("render*")):
        # Mesa then draws on the cores that the solver needs. Multisampling triples that cost, and threads add to it.
        os.environ.setdefault("DRI_NO_MSAA", "1")
        os.environ.setdefault("LP_NUM_THREADS", "0")
