"""The meshes of a compact result, each packed as its difference from the one before.

Values are rounded to whole steps first, so errors never add up. Of each value, the change since the last mesh is taken,
and then the difference from the vertex before, which lies beside it and has changed alike. Zstandard packs the rest.
"""

from dataclasses import dataclass
from typing import Self

import msgspec
import numpy as np
import zstandard

from lissom.stream.data import Array, Mesh
from lissom.stream.files.ply import MAX_BYTES

STEPS = np.array([1e-4, 5e-5, 5e-5, *[1 / 32] * 2, *[1 / 256] * 3, 1, 1, 1, 1 / 256, 1, 1])[:, None]
"""Of log z, x/z, y/z, the pixel, the normal, green, red - green, blue - green, confidence, piece and at_rest."""
_MAX_STEPS = 2**28
"""So that a difference of differences still fits 32 bits."""


class Packed(msgspec.Struct, frozen=True):
    follows: bool
    """Whether it is a difference from the mesh before. The first of a file is not, nor is a new writer's first."""
    vertices: int
    values: bytes
    """A row for each of STEPS."""
    topology: bytes | None
    """The ids, and then each triangle's three ids, with the last mesh's as Zstandard's dictionary. None if the same."""
    optional: tuple[bool, bool]
    """Whether the mesh has `pieces`, and `at_rest`."""


@dataclass(frozen=True, eq=False)
class Rounded:
    """A mesh in whole steps."""

    ids: Array
    triangles: Array
    steps: Array
    """(len(STEPS), n) int32."""
    optional: tuple[bool, bool] = (False, False)

    @classmethod
    def of(cls, mesh: Mesh) -> Self | None:
        """None if it is empty, a value is not finite, a depth is not positive or an id repeats."""
        values = np.zeros((len(STEPS), len(mesh.ids)), np.float32)
        with np.errstate(all="ignore"):
            x, y, z = mesh.points.T
            values[0], values[1], values[2] = np.log(z), x / z, y / z
            values[3:5], values[5:8], values[8:11] = mesh.pixels.T, mesh.normals.T, mesh.colors.T[[1, 0, 2]]
            values[9:11] -= values[8]
            values[11] = np.floor(mesh.confidence / STEPS[11]) * STEPS[11]  # Down, so that trust never changes.
            for row, optional in ((12, mesh.pieces), (13, mesh.at_rest)):
                values[row] = 0 if optional is None else optional
            values *= (1 / STEPS).astype(np.float32)
        ids = np.array(mesh.ids, "<u4")
        if not (len(ids) and np.abs(values).max() < _MAX_STEPS and np.diff(np.sort(ids)).all()):
            return None
        present = (mesh.pieces is not None, mesh.at_rest is not None)
        return cls(ids, np.array(mesh.triangles, np.int32), np.rint(values).astype(np.int32), present)

    def mesh(self) -> Mesh:
        level, x, y, px, py, nx, ny, nz, green, red, blue, confidence, pieces, at_rest = self.steps * STEPS
        z, length = np.exp(level), np.sqrt(nx * nx + ny * ny + nz * nz).clip(1e-9)
        return Mesh(
            points=np.stack([x * z, y * z, z], 1).astype(np.float32),
            normals=np.stack([nx / length, ny / length, nz / length], 1).astype(np.float32),
            colors=np.stack([red + green, green, blue + green], 1).astype(np.uint8),
            pixels=np.stack([px, py], 1).astype(np.float32),
            confidence=confidence.astype(np.float32),
            ids=self.ids.astype(np.uint32),
            triangles=self.triangles.copy(),
            pieces=pieces.astype(np.uint16) if self.optional[0] else None,
            at_rest=at_rest.astype(bool) if self.optional[1] else None,
        )

    def topology(self) -> bytes:
        return self.ids.tobytes() + self.ids.take(self.triangles).tobytes()

    def dictionary(self) -> zstandard.ZstdCompressionDict:
        return zstandard.ZstdCompressionDict(self.topology(), dict_type=zstandard.DICT_TYPE_RAWCONTENT)

    def steps_of(self, ids: Array) -> Array:
        """A vertex that this mesh lacks gets those of the next id."""
        return self.steps if np.array_equal(ids, self.ids) else self.steps.take(_places(self.ids, ids), 1)


_NOTHING = Rounded(np.zeros(1, "<u4"), np.zeros((0, 3), np.int32), np.zeros((len(STEPS), 1), np.int32))


def pack(this: Rounded, before: Rounded | None) -> Packed:
    last, topology = before or _NOTHING, None
    if not (np.array_equal(this.ids, last.ids) and np.array_equal(this.triangles, last.triangles)):
        topology = zstandard.ZstdCompressor(level=3, dict_data=last.dictionary()).compress(this.topology())
    change = np.diff(this.steps - last.steps_of(this.ids), axis=1, prepend=np.int32(0))
    # Small values of either sign become small positive ones, and the bytes of like weight are put together.
    planes = ((change << 1) ^ (change >> 31)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    values = zstandard.compress(planes.tobytes(), level=1)
    return Packed(before is not None, len(this.ids), values, topology, this.optional)


def unpack(packed: Packed, before: Rounded | None) -> Rounded:
    """What is damaged raises ValueError or IndexError."""
    last = before if before and packed.follows else _NOTHING
    ids, triangles = last.ids, last.triangles
    if packed.topology is not None:
        ids, corners = np.split(
            np.frombuffer(_decompress(packed.topology, last.dictionary()), "<u4"), [packed.vertices]
        )
        triangles = _places(ids, corners).astype(np.int32).reshape(-1, 3)
    planes = np.frombuffer(_decompress(packed.values), np.uint8).reshape(4, len(STEPS), len(ids))
    folded = np.stack(list(planes), -1).view("<u4")[..., 0]
    change = (folded >> 1).astype(np.int32) ^ -(folded & 1).astype(np.int32)
    return Rounded(ids, triangles, change.cumsum(1, np.int32) + last.steps_of(ids), packed.optional)


def _places(ids: Array, wanted: Array) -> Array:
    order = ids.argsort(kind="stable")
    return np.asarray(order[ids[order].searchsorted(wanted).clip(max=len(ids) - 1)])


def _decompress(content: bytes, dictionary: zstandard.ZstdCompressionDict | None = None) -> bytes:
    try:
        if not 0 <= zstandard.frame_content_size(content) <= MAX_BYTES:
            raise ValueError("a mesh is larger than any can be")
        return zstandard.ZstdDecompressor(dict_data=dictionary).decompress(content)
    except zstandard.ZstdError as error:
        raise ValueError(str(error)) from error
