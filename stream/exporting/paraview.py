"""A ParaView time series: a .pvd file that lists one VTK PolyData file for each surface."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from lissom.stream.data import Array, Surface
from lissom.stream.files import atomic
from lissom.stream.files.results import Progress, Result

_TYPES = {"f4": "Float32", "i4": "Int32", "u4": "UInt32", "u2": "UInt16", "u1": "UInt8"}
_OPENING = '<?xml version="1.0"?>\n<VTKFile type="{}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'


def frames_folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}_frames")


def write_series(result: Result, frames: Sequence[int], path: Path, progress: Progress) -> None:
    """The list is written last, so it never names a file that is missing or is of an earlier export."""
    folder = frames_folder(path)
    atomic.make_folder(folder)
    path.unlink(missing_ok=True)
    for earlier in folder.iterdir():
        if re.fullmatch(r"\d{6,}\.vtp", earlier.name):
            earlier.unlink()
    for frame in progress(frames, "Exporting"):
        atomic.write_bytes(folder / f"{frame:06d}.vtp", _poly_data(result[frame]))
    steps = (
        f'<DataSet timestep="{time}" part="0" file={quoteattr(f"{folder.name}/{frame:06d}.vtp")}/>\n'
        for frame, time in zip(frames, result.times(frames), strict=True)
    )
    atomic.write_text(path, f"{_OPENING.format('Collection')}<Collection>\n{''.join(steps)}</Collection>\n</VTKFile>\n")


def _poly_data(surface: Surface) -> bytes:
    """VTK's XML form, with the arrays appended raw, each after its length."""
    mesh, appended = surface.mesh, bytearray()
    assert mesh

    def array(name: str, values: Array, kind: str) -> str:
        values, offset = np.ascontiguousarray(values, f"<{kind}"), len(appended)
        appended.extend(struct.pack("<Q", values.nbytes) + values.tobytes())
        shape = f'NumberOfTuples="{len(values)}" NumberOfComponents="{values.shape[1] if values.ndim > 1 else 1}"'
        return f'<DataArray type="{_TYPES[kind]}" Name="{name}" {shape} format="appended" offset="{offset}"/>\n'

    count = len(mesh.ids)
    parts = [
        _OPENING.format("PolyData"),
        "<PolyData>\n<FieldData>\n",
        array("frame", np.array([surface.index]), "i4"),
        array("segment", np.array([surface.segment]), "i4"),
        f'</FieldData>\n<Piece NumberOfPoints="{count}" NumberOfPolys="{len(mesh.triangles)}">\n',
        '<PointData Normals="normal" Scalars="confidence">\n',
        array("normal", mesh.normals, "f4"),
        array("color", mesh.colors, "u1"),
        array("pixel", mesh.pixels, "f4"),
        array("confidence", mesh.confidence, "f4"),
        array("id", mesh.ids, "u4"),
        array("piece", np.zeros(count) if mesh.pieces is None else mesh.pieces, "u2"),
        "" if mesh.at_rest is None else array("at_rest", mesh.at_rest, "u1"),
        "</PointData>\n<Points>\n",
        array("xyz", mesh.points, "f4"),
        "</Points>\n<Polys>\n",
        array("connectivity", mesh.triangles.ravel(), "i4"),
        array("offsets", np.arange(3, mesh.triangles.size + 1, 3), "i4"),
        '</Polys>\n</Piece>\n</PolyData>\n<AppendedData encoding="raw">\n_',
    ]
    return "".join(parts).encode() + appended + b"\n</AppendedData>\n</VTKFile>\n"
