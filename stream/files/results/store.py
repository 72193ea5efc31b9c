"""Where the arrays of each frame are kept: in the journal, but for the meshes of a plain result."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from lissom.stream.data import Array, Mesh, Surface
from lissom.stream.errors import InputError
from lissom.stream.files import atomic
from lissom.stream.files.ply import read_ply, write_ply
from lissom.stream.files.results.folder import JOURNAL, MESHES, mesh_path
from lissom.stream.files.results.journal import Entry, append_entry, cut_after, journal_path, read_entries
from lissom.stream.files.results.packing import Rounded, pack, unpack


class StoreWriter:
    def __init__(self, folder: Path, compact: bool) -> None:
        self._folder, self._compact = folder, compact
        self._last: dict[Path, Rounded] = {}
        """The mesh packed last, under its file: each file can be read without the others."""
        atomic.make_folder(folder / JOURNAL)
        if not compact:
            atomic.make_folder(folder / MESHES)

    def add(self, surface: Surface) -> None:
        path, packed = journal_path(self._folder, surface.index), None
        if surface.mesh is not None and self._compact:
            if rounded := Rounded.of(surface.mesh):
                packed, self._last = pack(rounded, self._last.get(path)), {path: rounded}
            else:
                atomic.make_folder(self._folder / MESHES)
        if surface.mesh is not None and packed is None:
            write_ply(mesh_path(self._folder, surface.index), surface.mesh)
        outline = None if surface.outline is None else np.asarray(surface.outline, "<f4").tobytes()
        if packed or surface.hint or outline is not None:
            append_entry(path, Entry(int(surface.index), surface.hint, outline, packed))

    def cut_after(self, frame: int) -> None:
        """Remove what a killed writer stored of frames whose rows it never wrote."""
        cut_after(self._folder, frame)
        for mesh in (self._folder / MESHES).glob("*.ply"):
            if mesh.stem.isdecimal() and int(mesh.stem) > frame:
                mesh.unlink()


class StoreReader:
    def __init__(self, folder: Path, compact: bool) -> None:
        self._folder, self._compact = folder, compact
        self._kept: _File | None = None

    def outline_and_hint(self, frame: int) -> tuple[Array | None, str]:
        entry = self._file(frame).entries.get(frame, Entry(frame))
        if entry.outline is None:
            return None, entry.hint
        return np.frombuffer(entry.outline, "<f4", len(entry.outline) // 8 * 2).reshape(-1, 2).copy(), entry.hint

    def mesh(self, frame: int) -> Mesh:
        file, ply = self._file(frame), mesh_path(self._folder, frame)
        if frame in file.meshes:
            return file.meshes[frame].mesh()
        if self._compact and not ply.exists():
            raise InputError(
                f"{file.path} is missing or damaged: it lacks frame {frame}.", "Copy or make the result again."
            )
        return read_ply(ply)

    def _file(self, frame: int) -> "_File":
        path, kept = journal_path(self._folder, frame), self._kept
        if kept is None or kept.path != path:
            self._kept = kept = _File(path)
        return kept


class _File:
    """One of the journal's files, with its meshes unpacked as far as they are sound."""

    def __init__(self, path: Path) -> None:
        self.path, self.entries = path, read_entries(path)
        self.meshes: dict[int, Rounded] = {}
        last = None
        with suppress(IndexError, ValueError):
            for frame, entry in self.entries.items():
                if entry.mesh:
                    self.meshes[frame] = last = unpack(entry.mesh, last)
