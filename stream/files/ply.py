"""Meshes as binary PLY files."""

import re
from pathlib import Path

import numpy as np

from lissom.stream.data import Mesh
from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.text import read_bytes

MAX_BYTES = 2**30

_VERTEX = np.dtype(
    [
        ("points", "<f4", 3),
        ("normals", "<f4", 3),
        ("colors", "u1", 3),
        ("pixels", "<f4", 2),
        ("confidence", "<f4"),
        ("ids", "<u4"),
    ]
)
_FACE = np.dtype([("corners", "u1"), ("indices", "V12")])  # Opaque, so that a face is copied in one move.
_HEADER = """\
ply
format binary_little_endian 1.0
element vertex {}
property float x
property float y
property float z
property float nx
property float ny
property float nz
property uchar red
property uchar green
property uchar blue
property float px
property float py
property float confidence
property uint id
element face {}
property list uchar int vertex_indices
end_header
"""
_HEADER_PATTERN = re.compile(_HEADER.format(r"(\d{1,10})", r"(\d{1,10})").encode())


def encode_ply(mesh: Mesh) -> bytes:
    """The content of a mesh's file."""
    vertices = np.empty(len(mesh.points), _VERTEX)
    for field in _VERTEX.names or ():
        vertices[field] = getattr(mesh, field)
    faces = np.empty(len(mesh.triangles), _FACE)
    faces["corners"] = 3
    faces["indices"] = np.ascontiguousarray(mesh.triangles, "<i4").ravel().view("V12")
    return b"".join([_HEADER.format(len(vertices), len(faces)).encode(), vertices.data, faces.data])


def write_ply(path: Path | str, mesh: Mesh) -> None:
    """Write a mesh, whole or not at all."""
    atomic.write_bytes(Path(path), encode_ply(mesh))


def read_ply(path: Path | str) -> Mesh:
    """Read a mesh that `write_ply` wrote."""
    content = read_bytes(path, MAX_BYTES)
    hint = "Make the result again; a mesh that another program saved lacks Lissom's vertex properties."
    header = _HEADER_PATTERN.match(content)
    if header is None:
        raise InputError(f"{path} is not a mesh as Lissom writes them.", hint)
    vertex_count, face_count = map(int, header.groups())
    faces_at = header.end() + vertex_count * _VERTEX.itemsize
    if len(content) != faces_at + face_count * _FACE.itemsize:
        raise InputError(f"{path} is not as long as its header says.", "Copy or make the result again.")
    vertices = np.frombuffer(content, _VERTEX, vertex_count, header.end())
    faces = np.frombuffer(content, _FACE, face_count, faces_at)
    triangles = faces["indices"].copy().view("<i4").reshape(-1, 3)
    if (faces["corners"] != 3).any() or (triangles < 0).any() or (triangles >= vertex_count).any():
        raise InputError(f"{path} has faces that are not triangles of its vertices.", hint)
    return Mesh(triangles=triangles, **{field: vertices[field].copy() for field in _VERTEX.names or ()})
