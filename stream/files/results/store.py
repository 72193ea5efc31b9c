"""Where the arrays of each frame are kept: PLY files and the journal."""

from pathlib import Path

import numpy as np

from lissom.stream.data import Array, Mesh, Surface
from lissom.stream.files import atomic
from lissom.stream.files.ply import read_ply, write_ply
from lissom.stream.files.results.folder import JOURNAL, MESHES, mesh_path
from lissom.stream.files.results.journal import Entry, append_entry, cut_after, journal_path, read_entries


class StoreWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            for name in (JOURNAL, MESHES):
                (folder / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise atomic.write_error(folder, error) from error

    def add(self, surface: Surface) -> None:
        if surface.mesh is not None:
            write_ply(mesh_path(self._folder, surface.index), surface.mesh)
        outline = None if surface.outline is None else np.asarray(surface.outline, "<f4").tobytes()
        if surface.hint or outline is not None:
            append_entry(self._folder, Entry(int(surface.index), surface.hint, outline))

    def cut_after(self, frame: int) -> None:
        """Remove what a killed writer stored of frames whose rows it never wrote."""
        cut_after(self._folder, frame)
        for mesh in (self._folder / MESHES).glob("*.ply"):
            if mesh.stem.isdecimal() and int(mesh.stem) > frame:
                mesh.unlink()


class StoreReader:
    """Keeps the journal's file that it read last."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._kept: tuple[Path | None, dict[int, Entry]] = None, {}

    def outline_and_hint(self, frame: int) -> tuple[Array | None, str]:
        entry = self._entries(frame).get(frame, Entry(frame))
        if entry.outline is None:
            return None, entry.hint
        return np.frombuffer(entry.outline, "<f4", len(entry.outline) // 8 * 2).reshape(-1, 2).copy(), entry.hint

    def mesh(self, frame: int) -> Mesh:
        return read_ply(mesh_path(self._folder, frame))

    def _entries(self, frame: int) -> dict[int, Entry]:
        path, kept = journal_path(self._folder, frame), self._kept
        if kept[0] != path:
            self._kept = kept = path, read_entries(path)
        return kept[1]
