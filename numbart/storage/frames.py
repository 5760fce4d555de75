"""The fields at the output times. Each output is a frame of plain numbers, appended to the one before."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from numbart.storage.appended import AppendedFile, AppendedRows
from numbart.storage.hdf import DamagedError
from numbart.storage.layout import OUTPUTS, fields_file, fields_files, sync

# In bytes. Some releases of ParaView's XDMF library read an offset into a file as a 32-bit integer.
LARGEST_FILE = 2**31 - 1


class Frames:
    """Where each field of each frame lies."""

    def __init__(self, nodal: Iterable[str], nodes: int, cells: int) -> None:
        self.nodes, self.cells = nodes, cells
        self.shapes: dict[str, tuple[int, ...]] = {**dict.fromkeys(nodal, (nodes,)), "flux": (cells, 3)}
        *starts, self.size = np.cumsum([0, *(8 * math.prod(shape) for shape in self.shapes.values())]).tolist()
        self.starts: dict[str, int] = dict(zip(self.shapes, starts))
        self.per_file = max(LARGEST_FILE // self.size, 1)

    def place(self, frame: int) -> tuple[str, int]:
        """The file that holds a frame, and the frame's offset in it."""
        number, within = divmod(frame, self.per_file)
        return fields_file(number), within * self.size

    def read(self, folder: Path, outputs: np.ndarray, frame: int, key: str) -> np.ndarray:
        """One field, held to its checksum. A row of `outputs` is a frame's step, then its fields' checksums."""
        name, offset = self.place(frame)
        values = np.empty(self.shapes[key], "<f8")
        try:
            with (folder / name).open("rb") as file:
                file.seek(offset + self.starts[key])
                count = file.readinto(values.data)
        except FileNotFoundError:
            raise DamagedError(f"{folder / name} is missing. If the folder was moved, load it again.") from None
        if count != values.nbytes or zlib.crc32(values.data) != outputs[frame, 1 + list(self.shapes).index(key)]:
            raise DamagedError(f"{folder / name} is damaged in the output of step {outputs[frame, 0]}.")
        return values


class FrameWriter:
    """Frames wait in memory, up to a small size. They are safe from the next `sync` on."""

    def __init__(self, folder: Path, frames: Frames, outputs: np.ndarray) -> None:
        """Go on from the frames that `outputs` lists, dropping any later ones."""
        self._folder, self._frames, self.count = folder, frames, len(outputs)
        self._outputs = AppendedRows(folder / OUTPUTS, outputs)
        number, within = divmod(self.count, frames.per_file)
        for later in fields_files(folder):
            if later > number:
                (folder / fields_file(later)).unlink()
        self._open(fields_file(number), within * frames.size)

    def add(self, step: int, fields: Mapping[str, Iterable[np.ndarray]]) -> None:
        """Each field comes as consecutive blocks of rows."""
        name, offset = self._frames.place(self.count)
        if name != self._name:
            self._file.flush(durable=True)
            self._open(name, offset)
        row = [step]
        for blocks in fields.values():
            checksum = 0
            for block in blocks:
                data = np.ascontiguousarray(block, "<f8").data
                checksum = zlib.crc32(data, checksum)
                self._file.append(data)
            row.append(checksum)
        self._outputs.add(row)
        self.count += 1

    def sync(self) -> int:
        """Push all frames to the disk. Returns the checksum of their list."""
        self._file.flush(durable=True)
        self._outputs.flush(durable=True)
        return self._outputs.checksum

    def _open(self, name: str, size: int) -> None:
        self._name, self._file = name, AppendedFile(self._folder / name, size)
        sync(self._folder)
