"""A page with a checkerboard, to print."""

import io

from lissom.stream.calibration.board import Board

FORMATS = ("pdf", "svg", "png")
PAGE_MM = (297.0, 210.0)
AREA_MM = (250.0, 175.0)
"""Leaves the white border that the detector needs, on A4 and on US Letter."""
_MM_PER_INCH = 25.4


def draw_board(board: Board, file_format: str) -> bytes:
    """The content of an A4 page in one of FORMATS."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    across, down = max(board.columns, board.rows) + 1, min(board.columns, board.rows) + 1
    square_mm = int(min(AREA_MM[0] / across, AREA_MM[1] / down))
    left, bottom = (PAGE_MM[0] - across * square_mm) / 2, (PAGE_MM[1] - down * square_mm) / 2
    figure = Figure((PAGE_MM[0] / _MM_PER_INCH, PAGE_MM[1] / _MM_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, PAGE_MM[0]), ylim=(0, PAGE_MM[1]))
    axes.set_axis_off()
    for row in range(down):
        for column in range(row % 2, across, 2):
            corner = (left + column * square_mm, bottom + row * square_mm)
            axes.add_patch(Rectangle(corner, square_mm, square_mm, facecolor="black", linewidth=0))
    caption = f"lissom calibrate SOURCE --board {board}      Print at any scale, and fix it to something flat."
    axes.text(PAGE_MM[0] / 2, 7, caption, horizontalalignment="center", fontsize=8, color="0.4")
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=300, facecolor="white")
    return content.getvalue()
