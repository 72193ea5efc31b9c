"""Writing ROS camera_info YAML."""

import numpy as np

from lissom.stream.geometry.camera import Camera


def format_camera(camera: Camera) -> str:
    """The text of a ROS camera_info file, with no rectification."""
    rows: list[list[float]] = [[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]]
    return (
        f"image_width: {camera.width}\nimage_height: {camera.height}\ncamera_name: camera\n"
        + _matrix("camera_matrix", rows)
        + f"distortion_model: {camera.model}\n"
        + _matrix("distortion_coefficients", [list(camera.distortion)])
        + _matrix("rectification_matrix", np.eye(3).tolist())
        + _matrix("projection_matrix", [[*row, 0] for row in rows])
    )


def _matrix(name: str, rows: list[list[float]]) -> str:
    # Never with an exponent: YAML 1.1 reads 1e-05 as text.
    data = ", ".join(np.format_float_positional(float(value), trim="0") for row in rows for value in row)
    return f"{name}:\n  rows: {len(rows)}\n  cols: {len(rows[0])}\n  data: [{data}]\n"
