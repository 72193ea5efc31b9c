"""Frames, cameras, meshes and poses as ROS 2 messages in CDR.

The encoder of mcap-ros2-support visits each element in Python, and needs more than a frame period for one mesh.
"""

import struct
from typing import Self

import cv2
import numpy as np

from lissom.stream.data import Array, Mesh
from lissom.stream.geometry.camera import Camera

FRAME_ID = "camera_optical_frame"

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_UINT32, _FLOAT32 = 6, 7
_POINT_FIELDS = ("x", "y", "z", "normal_x", "normal_y", "normal_z", "rgb", "px", "py", "confidence", "id")


class _Cdr:
    """A message under construction. CDR aligns each number to its own size, counted from after the first 4 bytes."""

    def __init__(self) -> None:
        self.buffer = bytearray(_LITTLE_ENDIAN)

    def numbers(self, code: str, *values: float) -> Self:
        self._align(struct.calcsize(code))
        self.buffer += struct.pack(f"<{len(values)}{code}", *values)
        return self

    def sequence(self, items: Array) -> Self:
        """One element for each entry of the first axis."""
        self.numbers("I", len(items))
        if len(items):
            self._align(items.itemsize)
            self.buffer += np.ascontiguousarray(items).data
        return self

    def string(self, text: str) -> Self:
        return self.sequence(np.frombuffer(text.encode() + b"\0", np.uint8))

    def header(self, stamp_ns: int, frame_id: str = FRAME_ID) -> Self:
        return self.numbers("I", *divmod(stamp_ns, 10**9)).string(frame_id)

    def pose(self, matrix: Array) -> Self:
        """A translation and a quaternion, which is the layout of both a Pose and a Transform."""
        from scipy.spatial.transform import Rotation  # It is slow to import, and only an endoscope has poses.

        return self.numbers("d", *matrix[:3, 3], *Rotation.from_matrix(matrix[:3, :3]).as_quat(canonical=True))

    def _align(self, size: int) -> None:
        self.buffer += bytes(-(len(self.buffer) - len(_LITTLE_ENDIAN)) % size)


def string(text: str) -> bytes:
    """A std_msgs/String."""
    return bytes(_Cdr().string(text).buffer)


def image(stamp_ns: int, bgr: Array) -> bytes:
    """A sensor_msgs/Image, from (height, width, 3) uint8."""
    height, width = bgr.shape[:2]
    message = _Cdr().header(stamp_ns).numbers("I", height, width).string("bgr8").numbers("B", False)
    return bytes(message.numbers("I", 3 * width).sequence(bgr.reshape(-1)).buffer)


def compressed_image(stamp_ns: int, bgr: Array, quality: int) -> bytes:
    """A sensor_msgs/CompressedImage, whose format is worded as image_transport words it."""
    jpeg = cv2.imencode(".jpg", bgr, (cv2.IMWRITE_JPEG_QUALITY, quality))[1]
    return bytes(_Cdr().header(stamp_ns).string("bgr8; jpeg compressed bgr8").sequence(jpeg.reshape(-1)).buffer)


def pose_stamped(stamp_ns: int, segment: int, pose: Array) -> bytes:
    """A geometry_msgs/PoseStamped of the camera in the segment's world frame."""
    return bytes(_Cdr().header(stamp_ns, _world(segment)).pose(pose).buffer)


def transforms(stamp_ns: int, segment: int, pose: Array) -> bytes:
    """A tf2_msgs/TFMessage that makes the camera's frame a child of the segment's world frame."""
    return bytes(_Cdr().numbers("I", 1).header(stamp_ns, _world(segment)).string(FRAME_ID).pose(pose).buffer)


def _world(segment: int) -> str:
    return f"world_{segment}"


def camera_info(stamp_ns: int, camera: Camera) -> bytes:
    """A sensor_msgs/CameraInfo of a single camera, with no binning and no region of interest."""
    matrix = np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
    message = _Cdr().header(stamp_ns).numbers("I", camera.height, camera.width)
    message.string(camera.model).sequence(np.array(camera.distortion, "<f8"))
    message.numbers("d", *matrix.flat, *np.eye(3).flat, *(matrix @ np.eye(3, 4)).flat)
    return bytes(message.numbers("I", *[0] * 6).numbers("B", False).buffer)


def point_cloud(stamp_ns: int, mesh: Mesh | None) -> bytes:
    """A sensor_msgs/PointCloud2 of the vertices. Without a mesh it is empty, which clears a viewer's last one."""
    words = np.empty((0, len(_POINT_FIELDS)), "<u4")
    if mesh is not None:
        # As in PCL, which RViz follows, `rgb` is declared a float and holds the bits 0x00RRGGBB.
        rgb = mesh.colors @ np.array([1 << 16, 1 << 8, 1], np.uint32)
        floats = (mesh.points, mesh.normals, mesh.pixels, mesh.confidence)
        points, normals, pixels, confidence = (np.asarray(values, "<f4").view("<u4") for values in floats)
        words = np.column_stack([points, normals, rgb, pixels, confidence, mesh.ids]).astype("<u4")
    message = _Cdr().header(stamp_ns).numbers("I", 1, len(words), len(_POINT_FIELDS))
    for column, name in enumerate(_POINT_FIELDS):
        message.string(name).numbers("I", 4 * column).numbers("B", _UINT32 if name == "id" else _FLOAT32)
        message.numbers("I", 1)
    message.numbers("B", False).numbers("I", 4 * len(_POINT_FIELDS), words.nbytes)
    return bytes(message.sequence(words.reshape(-1).view(np.uint8)).numbers("B", True).buffer)


def triangle_mesh(mesh: Mesh) -> bytes:
    """A shape_msgs/Mesh, whose vertices are in the order of `point_cloud`."""
    return bytes(_Cdr().sequence(mesh.triangles.astype("<u4")).sequence(mesh.points.astype("<f8")).buffer)
