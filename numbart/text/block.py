"""A plain block of rows, cut into cells at once as places in its bytes, so that no cell costs a string."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

_MOST_BYTES = 64 * 2**20  # the places take several times as much, so a larger table goes row by row
_WIDEST = 32  # of a cell that is read as an array; no date or plain number is wider
_COMMENTED = re.compile(r"\n\s*+(?:[#%!*]|//)")
_TAB, _BREAK, _SPACE, _QUOTE = b'\t\n "'


class Cells(Sequence[str]):
    """A column of a block."""

    def __init__(self, data: bytes, starts: np.ndarray, ends: np.ndarray) -> None:
        self._data, self.starts, self.ends = data, starts, ends

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: Any) -> Any:
        return self._data[self.starts[row] : self.ends[row]].decode().strip()

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def index(self, *arguments: Any) -> int:
        return self._texts.index(*arguments)

    @cached_property
    def _texts(self) -> list[str]:
        data = self._data
        return [data[start:end].decode().strip() for start, end in zip(self.starts.tolist(), self.ends.tolist())]

    def characters(self) -> np.ndarray | None:
        """(place, cell) bytes, with 0 past a cell's end; None if a cell is too wide or all are empty."""
        lengths = self.ends - self.starts
        if not 0 < lengths.max() <= _WIDEST:
            return None
        places = np.arange(lengths.max())[:, None]
        return np.frombuffer(self._data, np.uint8).take(self.starts + places, mode="clip") * (places < lengths)


class Block:
    """Rows that all have the same number of cells. `starts` and `ends` are (row, column)."""

    def __init__(self, data: bytes, starts: np.ndarray, ends: np.ndarray, padded: bool) -> None:
        self._data, self._bytes, self._edges = data, np.frombuffer(data, np.uint8), (starts, ends)
        self._solid = np.flatnonzero(self._bytes != _SPACE) if padded else None
        self._quotes = data.count(b'"') if b'"' in data else 0
        self.rows, self.width = starts.shape

    def column(self, place: int) -> Cells:
        starts, ends, quoted = self._trimmed(place)
        return Cells(self._data, starts + quoted, ends - quoted)

    def begins_with_digits(self, place: int) -> bool:
        return bool((self._bytes[self.column(place).starts] - np.uint8(ord("0")) < 10).all())

    def is_empty(self, place: int) -> bool:
        cells = self.column(place)
        return np.array_equal(cells.starts, cells.ends)

    def quotes_only_whole_cells(self) -> bool:
        return not self._quotes or self._quotes == 2 * np.count_nonzero(self._trimmed(slice(None))[2])

    def _trimmed(self, place: int | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cells less the spaces around them, and which of them are in quotes."""
        starts, ends = (np.ascontiguousarray(edges[:, place]) for edges in self._edges)
        if (solid := self._solid) is not None:
            starts = solid[np.searchsorted(solid, starts)]
            ends = np.maximum(starts, solid[np.searchsorted(solid, ends) - 1] + 1)
        if not self._quotes:
            return starts, ends, np.zeros(1, bool)
        return starts, ends, (ends - starts > 1) & (self._bytes[starts] == _QUOTE) & (self._bytes[ends - 1] == _QUOTE)


def cut_block(lines: Sequence[str], separator: str) -> Block | None:
    """None unless the lines are all alike, with no comment among them and no separator or quote inside a cell."""
    text = "\n" + "\n".join(lines).rstrip("\n") + "\n"
    if len(text) > _MOST_BYTES or (any(mark in text for mark in "#%!*/") and _COMMENTED.search(text)):
        return None
    data = text.encode()
    characters = np.frombuffer(data, np.uint8)
    breaks = np.flatnonzero(characters == _BREAK)
    if separator == " ":
        blank = characters <= _SPACE
        if '"' in text or not text.isascii() or not np.isin(characters[characters < _SPACE], (_TAB, _BREAK)).all():
            return None
        edges = np.flatnonzero(blank[1:] != blank[:-1]) + 1
        starts, ends = edges[::2], edges[1::2]
    else:
        edges = np.flatnonzero((characters == ord(separator)) | (characters == _BREAK))
        starts, ends = edges[:-1] + 1, edges[1:]
    if len(starts) % (rows := len(breaks) - 1) or not len(starts):
        return None
    starts, ends = starts.reshape(rows, -1), ends.reshape(rows, -1)
    if (starts[:, 0] <= breaks[:-1]).any() or (ends[:, -1] > breaks[1:]).any():
        return None
    block = Block(data, starts, ends, padded=separator != " " and " " in text)
    return block if block.quotes_only_whole_cells() else None
