"""The page of keys that H shows."""

from lissom.nodes.viewer.layout import MARGIN
from lissom.stream.data import Array
from lissom.stream.rendering import style


def draw_help(panel: Array, playback: bool, has_map: bool) -> None:
    live = [
        ("Right", "step one frame"),
        ("Drag on video", "track that region"),
        ("Backspace", "start afresh, or look for a surface"),
        ("O", "start recording, stop"),
    ]
    rows = [
        ("1 to 6", "colourings, as on the buttons"),
        ("Z", "show displacement since this frame"),
        ("A", "normal arrows"),
        *([("G", "the map and the camera's path")] if has_map else []),
        ("Drag", "turn the surface; with Shift, move it"),
        ("Wheel, R", "zoom, reset the view"),
        ("Space", "pause, go on"),
        *([("Right, Left", "step forward, back"), ("Click timeline", "go to that frame")] if playback else live),
        ("Click", "pick a point, or remove it"),
        ("L", "give the last two points' true distance"),
        ("X", "remove all points"),
        ("P, M, S", "save the points, the mesh, a screenshot"),
        ("F", "full screen"),
        ("H", "this help"),
        ("Q, Esc", "close"),
    ]
    pitch = min(30, (panel.shape[0] - 56) // len(rows))
    style.write(panel, "Keys and mouse", MARGIN, 36, scale=0.7)
    for row, (keys, effect) in enumerate(rows):
        style.write(panel, keys, MARGIN, 66 + row * pitch, style.ACCENT, 0.45)
        style.write(panel, effect, MARGIN + 112, 66 + row * pitch, scale=0.45)
