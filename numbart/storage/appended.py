"""A file that only grows. What a checkpoint has vouched for is never written again, so no kill can damage it."""

from __future__ import annotations

import os
import zlib
from pathlib import Path

import numpy as np

from numbart.storage.hdf import DamagedError
from numbart.storage.layout import naming

_BUFFER = 1 << 20  # bytes


class AppendedFile:
    def __init__(self, path: Path, size: int) -> None:
        """Go on from the first `size` bytes, dropping whatever the file holds beyond them."""
        self._path, self._size, self._waiting, self._synced = path, size, bytearray(), True
        with naming(path), path.open("ab") as file:
            file.truncate(size)

    def append(self, data: bytes | memoryview) -> None:
        self._waiting += data
        self._synced = False
        if len(self._waiting) >= _BUFFER:
            self.flush(durable=False)

    def flush(self, durable: bool) -> None:
        if self._synced:
            return
        with naming(self._path), self._path.open("r+b") as file:
            file.seek(self._size)
            file.write(self._waiting)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        self._size += len(self._waiting)
        self._waiting.clear()
        self._synced = durable


class AppendedRows(AppendedFile):
    """Rows of numbers. `checksum` is that of all of them so far."""

    def __init__(self, path: Path, rows: np.ndarray) -> None:
        super().__init__(path, rows.nbytes)
        self._dtype, self.checksum = rows.dtype, zlib.crc32(rows.tobytes())

    def add(self, rows: np.ndarray | list[int]) -> None:
        data = np.asarray(rows, self._dtype).tobytes()
        self.checksum = zlib.crc32(data, self.checksum)
        self.append(data)


def read_rows(path: Path, dtype: str, shape: tuple[int, int], checksum: int) -> np.ndarray:
    """The first rows of a file, which a checkpoint vouches for."""
    size = np.dtype(dtype).itemsize * shape[0] * shape[1]
    try:
        with path.open("rb") as file:
            data = file.read(size)
    except FileNotFoundError:
        data = b""
    if len(data) != size or zlib.crc32(data) != checksum:
        raise DamagedError(f"{path} is damaged within its first {shape[0]} rows.")
    return np.frombuffer(data, dtype).reshape(shape)
