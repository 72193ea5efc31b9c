"""Meshes as binary PLY files."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from lissom.stream.data import Array, Mesh
from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.text import read_bytes
from lissom.stream.map_mesh import MapMesh

MAX_BYTES = 2**30

_PROPERTIES = {
    "points": ("float", "x y z"),
    "normals": ("float", "nx ny nz"),
    "colors": ("uchar", "red green blue"),
    "pixels": ("float", "px py"),
    "confidence": ("float", "confidence"),
    "ids": ("uint", "id"),
    "pieces": ("ushort", "piece"),
    "at_rest": ("uchar", "at_rest"),
}
"""The type and the names in the file of each array of a mesh. A file has those that its mesh has, in this order."""
_TYPES = {"float": "<f4", "uchar": "u1", "ushort": "<u2", "uint": "<u4"}
_FACE = np.dtype([("corners", "u1"), ("indices", "V12")])  # Opaque, so that a face is copied in one move.
_HEADER = """\
ply
format binary_little_endian 1.0
element vertex {}
{}element face {}
property list uchar int vertex_indices
end_header
"""
_HEADER_PATTERN = re.compile(_HEADER.format(r"(\d{1,10})", r"((?:property \w+ \w+\n){1,99})", r"(\d{1,10})").encode())
_AGAIN = "Make the result again; a mesh that another program saved lacks Lissom's vertex properties."


def encode_ply(mesh: Mesh | MapMesh) -> bytes:
    """The content of a mesh's file."""
    fields = tuple(field for field in _PROPERTIES if getattr(mesh, field, None) is not None)
    vertices = np.empty(len(mesh.points), _vertex(fields))
    for field in fields:
        values = np.ascontiguousarray(getattr(mesh, field), _TYPES[_PROPERTIES[field][0]])
        vertices[field] = values.ravel().view(vertices.dtype[field])
    faces = np.empty(len(mesh.triangles), _FACE)
    faces["corners"] = 3
    faces["indices"] = np.ascontiguousarray(mesh.triangles, "<i4").ravel().view("V12")
    return b"".join([_HEADER.format(len(vertices), _declared(fields), len(faces)).encode(), vertices.data, faces.data])


def write_ply(path: Path | str, mesh: Mesh | MapMesh) -> None:
    """Write a mesh, whole or not at all."""
    atomic.write_bytes(Path(path), encode_ply(mesh))


def read_ply(path: Path | str) -> Mesh:
    """Read the mesh of one frame, as `write_ply` wrote it."""
    arrays = _read_arrays(path, ("points", "normals", "colors", "pixels", "confidence", "ids"))
    if "at_rest" in arrays:
        arrays["at_rest"] = arrays["at_rest"].astype(bool)
    return Mesh(**arrays)


def read_map(path: Path | str) -> MapMesh:
    """Read a map, as `write_ply` wrote it."""
    arrays = _read_arrays(path, ("points", "normals", "colors"))
    return MapMesh(arrays["points"], arrays["normals"], arrays["colors"], arrays["triangles"])


def _read_arrays(path: Path | str, needed: tuple[str, ...]) -> dict[str, Array]:
    content = read_bytes(path, MAX_BYTES)
    header = _HEADER_PATTERN.match(content)
    declared = header[2].decode() if header else ""
    fields = tuple(field for field in _PROPERTIES if field in needed or _declared((field,)) in declared)
    if header is None or declared != _declared(fields):
        raise InputError(f"{path} is not a mesh as Lissom writes them.", _AGAIN)
    vertex_count, face_count = int(header[1]), int(header[3])
    faces_at = header.end() + vertex_count * _vertex(fields).itemsize
    if len(content) != faces_at + face_count * _FACE.itemsize:
        raise InputError(f"{path} is not as long as its header says.", "Copy or make the result again.")
    vertices = np.frombuffer(content, _vertex(fields), vertex_count, header.end())
    faces = np.frombuffer(content, _FACE, face_count, faces_at)
    triangles = faces["indices"].copy().view("<i4").reshape(-1, 3)
    if (faces["corners"] != 3).any() or (triangles < 0).any() or (triangles >= vertex_count).any():
        raise InputError(f"{path} has faces that are not triangles of its vertices.", _AGAIN)
    return {field: vertices[field].copy().view(_values(field)) for field in fields} | {"triangles": triangles}


@cache
def _declared(fields: tuple[str, ...]) -> str:
    return "".join(
        f"property {kind} {name}\n" for kind, names in map(_PROPERTIES.__getitem__, fields) for name in names.split()
    )


@cache
def _values(field: str) -> np.dtype[np.generic]:
    kind, names = _PROPERTIES[field]
    count = len(names.split())
    return np.dtype((_TYPES[kind], (count,) if count > 1 else ()))


@cache
def _vertex(fields: tuple[str, ...]) -> np.dtype[np.void]:
    """Each field is opaque, so that its values are copied in one move."""
    return np.dtype([(field, f"V{_values(field).itemsize}") for field in fields])
