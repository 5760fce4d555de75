"""The budget and probes on disk: one row per step, only ever appended."""

from __future__ import annotations

import csv
import io
import os
import re
import zlib
from pathlib import Path

import numpy as np

from numbart.storage.hdf import DamagedError
from numbart.storage.labels import Labels
from numbart.storage.layout import BUDGET, PROBES, ROWS, naming, replacing

_BATCH = 1024  # rows

# Where a spreadsheet would see a formula begin: at the start of a name, or after the semicolon at which it splits a
# line in much of the world. An apostrophe there marks what follows as text.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])')


def read_rows(folder: Path, labels: Labels, count: int, checksum: int) -> np.ndarray:
    """The first `count` rows, which a checkpoint vouches for."""
    try:
        with (folder / ROWS).open("rb") as file:
            data = file.read(8 * count * labels.row_width)
    except FileNotFoundError:
        data = b""
    if len(data) != 8 * count * labels.row_width or zlib.crc32(data) != checksum:
        raise DamagedError(f"{folder / ROWS} is damaged within its first {count} rows.")
    return np.frombuffer(data, "<f8").reshape(count, labels.row_width)


class RowFiles:
    """Appends to the binary rows, which are the record, and to their copies in CSV, which a user may edit or delete."""

    def __init__(self, folder: Path, labels: Labels, rows: np.ndarray) -> None:
        """Go on from `rows`, dropping whatever the files hold beyond them."""
        self._path, self._width = folder / ROWS, labels.row_width
        self._waiting = bytearray()
        self._checksum = zlib.crc32(rows.tobytes())
        with naming(self._path), self._path.open("ab") as file:
            file.truncate(rows.nbytes)
        split = len(labels.budget_columns)
        tables = [(folder / BUDGET, labels.budget_columns, list(range(split)))]
        if self._width > split:
            tables.append((folder / PROBES, labels.probe_columns, [0, *range(split, self._width)]))
        self._tables = [(path, _heading(names), columns) for path, names, columns in tables]
        for path, heading, columns in self._tables:
            with replacing(path, durable=False) as table:
                table.write(heading)
                for start in range(0, len(rows), _BATCH):
                    table.write(_lines(rows[start : start + _BATCH, columns]))

    def add(self, row: bytes) -> None:
        self._waiting += row

    def write(self, durable: bool) -> int:
        """Append the rows that are waiting. Returns the checksum of all rows so far."""
        rows = np.frombuffer(bytes(self._waiting)).reshape(-1, self._width)
        data = rows.astype("<f8").tobytes()
        with naming(self._path), self._path.open("r+b") as file:
            file.seek(0, os.SEEK_END)
            file.write(data)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        self._checksum = zlib.crc32(data, self._checksum)
        self._waiting.clear()
        for path, heading, columns in self._tables:
            with naming(path), path.open("ab") as table:
                table.write((b"" if table.tell() else heading) + _lines(rows[:, columns]))
        return self._checksum


def _heading(names: list[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(_FORMULA.sub(r"\g<0>'", name) for name in names)
    return text.getvalue().removesuffix("\r\n").encode() + b"\n"


def _lines(rows: np.ndarray) -> bytes:
    return "".join([",".join(map(repr, row)) + "\n" for row in rows.tolist()]).encode()
