"""Every trial of a fit, kept on disk. A fit that is started again finds them there, and so goes on where it stopped."""

from __future__ import annotations

import hashlib
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from numbart.errors import InputError
from numbart.storage import lock

FILE = "trials.bin"
_HEAD = struct.Struct("<32sII")  # the digest of the question, and the answer's length and checksum


class Journal:
    """Answers by their questions. Without a file it keeps nothing."""

    def __init__(self, file: BinaryIO | None = None) -> None:
        self._file, self._answers = file, dict[bytes, bytes]()
        while file and len(head := file.read(_HEAD.size)) == _HEAD.size:
            question, length, checksum = _HEAD.unpack(head)
            if (
                length > os.fstat(file.fileno()).st_size
                or zlib.crc32(question + (answer := file.read(length))) != checksum
            ):
                break
            self._answers[question] = answer
        if file:  # less a record that was cut short
            file.seek(sum(_HEAD.size + len(answer) for answer in self._answers.values()))
            file.truncate()

    def __len__(self) -> int:
        return len(self._answers)

    def knows(self, question: bytes) -> bool:
        return hashlib.sha256(question).digest() in self._answers

    def answer(self, question: bytes, work: Callable[[], np.ndarray]) -> np.ndarray:
        """As a flat array."""
        digest = hashlib.sha256(question).digest()
        if digest in self._answers:
            return np.frombuffer(self._answers[digest], "<f8").copy()
        found = work().ravel()
        if self._file:
            self._answers[digest] = answer = found.astype("<f8").tobytes()
            self._file.write(_HEAD.pack(digest, len(answer), zlib.crc32(digest + answer)) + answer)
            self._file.flush()
            os.fsync(self._file.fileno())
        return found


@contextmanager
def journal_in(folder: Path, identity: bytes, force: bool) -> Iterator[Journal]:
    """`identity` stands for all that the trials depend on, and is the first question."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"output: {folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with lock.writing(folder), (folder / FILE).open("w+b" if force or not (folder / FILE).exists() else "r+b") as file:
        journal = Journal(file)
        if len(journal) and not journal.knows(identity):
            raise InputError(f"{folder} holds a fit of another case or other data. Choose another folder, or force.")
        journal.answer(identity, lambda: np.empty(0))
        yield journal
