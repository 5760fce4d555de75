"""HDF5 files that appear whole or not at all, and that carry their own checksum.

The HDF5 library only lays a file out, in memory, once for each set of shapes. Plain writes then fill it. So the library
never meets a full disk, from which it does not recover, nor a damaged file, on which it may crash.
"""

from __future__ import annotations

import io
import json
import zlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from numbart.errors import InputError
from numbart.storage.layout import FORMAT, replacing

if TYPE_CHECKING:
    import h5py

_SEAL = 512  # bytes before the HDF5 data: the format's "user block"
_HEADER = 4096  # the header is padded to a multiple of this, so that one layout serves many checkpoints


class DamagedError(InputError):
    """A file is not what was written."""


class Dataset(NamedTuple):
    """An array that is written as consecutive blocks of rows."""

    shape: tuple[int, ...]
    dtype: str
    blocks: Iterable[np.ndarray]

    @classmethod
    def of(cls, values: np.ndarray) -> Dataset:
        return cls(values.shape, values.dtype.newbyteorder("<").str, [values])


def write_sealed(path: Path, run: str, header: dict[str, Any], datasets: Mapping[str, Dataset]) -> None:
    """Write the datasets in order, with `header` as JSON beside them."""
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % _HEADER)
    datasets = {"header": Dataset.of(np.array(text)), **datasets}
    skeleton, offsets = _lay_out(tuple((name, data.shape, data.dtype) for name, data in datasets.items()))
    with replacing(path) as file:
        for offset, piece in skeleton.pieces:
            file.seek(offset)
            file.write(piece)
        for offset, dataset in zip(offsets, datasets.values()):
            file.seek(offset)
            for block in dataset.blocks:
                file.write(np.ascontiguousarray(block, dataset.dtype).reshape(-1).view(np.uint8).data)
        file.truncate(skeleton.size)
        seal = _seal(file, run)
        file.seek(0)
        file.write(seal)


def verify(file: BinaryIO | io.RawIOBase, run: str, path: Path) -> None:
    """Raise unless the file is intact and belongs to this run."""
    expected = _seal(file, run)
    file.seek(0)
    found = file.read(_SEAL)
    if found not in (expected, expected.replace(b"format %d" % FORMAT, b"format 1", 1)):
        if found.split(b"\n")[2:] == expected.split(b"\n")[2:]:
            raise of_another_run(path)
        raise DamagedError(f"{path} is damaged: its checksum does not match.")


def of_another_run(path: Path) -> DamagedError:
    return DamagedError(f"{path} belongs to another run. If the folder was replaced, load it again.")


def read_header(content: h5py.File) -> dict[str, Any]:
    return dict(json.loads(content["header"][()]))


def _seal(file: BinaryIO | io.RawIOBase, run: str) -> bytes:
    file.seek(_SEAL)
    size = checksum = 0
    while block := file.read(1 << 18):
        size, checksum = size + len(block), zlib.crc32(block, checksum)
    return f"numbart format {FORMAT}\nrun {run}\nbytes {size}\ncrc32 {checksum:08x}\n".encode().ljust(_SEAL, b"\0")


class _Skeleton(io.RawIOBase):
    """A file that holds only the pieces written to it, however far apart they are."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self.pieces.append((self._position, bytes(data)))
        self.size = max(self.size, self.seek(len(data), 1))
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, found = self._position, bytearray(len(buffer))
        for offset, piece in self.pieces:
            low, high = max(start, offset), min(start + len(found), offset + len(piece))
            if low < high:
                found[low - start : high - start] = piece[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = found
        self.seek(len(found), 1)
        return len(found)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size


@lru_cache(maxsize=8)
def _lay_out(shapes: tuple[tuple[str, tuple[int, ...], str], ...]) -> tuple[_Skeleton, list[int]]:
    """All of an HDF5 file but its datasets' values, and where each dataset starts."""
    import h5py

    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    options.set_obj_track_times(False)
    skeleton, offsets = _Skeleton(), []
    with h5py.File(skeleton, "w", userblock_size=_SEAL) as content:
        for name, shape, dtype in shapes:
            parent, _, leaf = name.rpartition("/")
            group, kind = content.require_group(parent or "/"), h5py.h5t.py_create(np.dtype(dtype), logical=True)
            # Not `create_dataset`, which drops the options of a scalar.
            dataset = h5py.h5d.create(group.id, leaf.encode(), kind, h5py.h5s.create_simple(shape), dcpl=options)
            offsets.append(dataset.get_offset() if all(shape) else _SEAL)
    return skeleton, offsets
