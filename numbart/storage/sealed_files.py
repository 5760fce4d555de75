"""Open the HDF5 files of one run, which may be going on."""

from __future__ import annotations

import io
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numbart.errors import InputError
from numbart.storage.hdf import verify
from numbart.storage.layout import read_marker

if TYPE_CHECKING:
    import h5py

_SMALL = 1 << 19  # bytes; a file this small is held in memory, so that many results do not use up the descriptors


class Files:
    """Each file is verified before it is first read, and again if it has changed."""

    def __init__(self, folder: Path) -> None:
        self.run = read_marker(folder)
        self.folder = folder.absolute()
        self._verified: dict[str, tuple[int, int]] = {}
        self._held: dict[str, bytes | int] = {}  # contents, or a descriptor

    def hold(self, name: str) -> None:
        """Keep a file readable even after the writer has pruned it."""
        with (self.folder / name).open("rb") as file:
            self._verify(name, file.fileno())
            if os.fstat(file.fileno()).st_size < _SMALL:
                self._held = {name: file.read()}
            else:
                descriptor = os.dup(file.fileno())
                weakref.finalize(self, os.close, descriptor)
                self._held = {name: descriptor}

    @contextmanager
    def open(self, name: str) -> Iterator[h5py.File]:
        import h5py

        with ExitStack() as stack:
            held = self._held.get(name)
            if held is None:
                try:
                    held = stack.enter_context((self.folder / name).open("rb")).fileno()
                except FileNotFoundError:
                    raise InputError(
                        f"{self.folder / name} is missing. If the folder was moved, replaced or resumed, load it again."
                    ) from None
            if isinstance(held, int):
                self._verify(name, held)
            yield stack.enter_context(h5py.File(_View(held) if isinstance(held, int) else io.BytesIO(held), "r"))

    def _verify(self, name: str, descriptor: int) -> None:
        status = os.fstat(descriptor)
        if self._verified.get(name) != (status.st_ino, status.st_ctime_ns):
            verify(_View(descriptor), self.run, self.folder / name)
            self._verified[name] = (status.st_ino, status.st_ctime_ns)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": {name: held for name, held in self._held.items() if isinstance(held, bytes)}}


class _View(io.RawIOBase):
    """Reads from a position of its own, since threads and forked processes share a descriptor's."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, os.fstat(self._descriptor).st_size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        room, start = memoryview(buffer).cast("B"), self._position
        while room and (count := os.preadv(self._descriptor, [room], self._position)):
            room, self._position = room[count:], self._position + count
        return self._position - start
