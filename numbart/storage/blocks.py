"""Move arrays between the ranks' own order and the mesh's, one block at a time, so that no rank holds a whole one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from numbart.runtime.ranks import Ranks

BLOCK = 1 << 16  # rows; their places in a block fit in 16 bits

AXES = {1: [2], 2: [0, 2], 3: [0, 1, 2]}
"""Where a mesh's coordinates go among x, y and z. Files hold all three, so that z is up in any viewer."""


class Numbering:
    """This rank's rows of an array with `count` rows in all: local row k is row `ids[k]`."""

    def __init__(self, ids: np.ndarray, count: int) -> None:
        self.count = count
        self._ids, self._order = ids, np.argsort(ids, kind="stable")
        self._in_order = bool((ids[1:] > ids[:-1]).all())
        self._cuts = np.searchsorted(ids, np.arange(0, count + BLOCK, BLOCK), sorter=self._order)

    def collect(self, values: np.ndarray, ranks: Ranks, table: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """All of `values`, or `table[values]`, in blocks on rank 0. Other ranks run through it and get nothing."""
        if ranks.size == 1 and self._in_order:
            for start in range(0, self.count, BLOCK):
                yield values[start : start + BLOCK] if table is None else table[values[start : start + BLOCK]]
            return
        for start, stop, local, within in self._blocks():
            ours = values.take(local, axis=0)
            ours = ours if table is None else table.take(ours)
            unbroken = len(within) and within[-1] - within[0] == len(within) - 1
            shares = ranks.gather((slice(within[0], within[-1] + 1) if unbroken else within.astype(np.uint16), ours))
            if ranks.rank == 0:
                block = np.empty((stop - start, *ours.shape[1:]), ours.dtype)
                for rows, share in shares:
                    block[rows] = share
                yield block

    def pick(self, dataset: Any) -> np.ndarray:
        """This rank's rows of an HDF5 dataset."""
        values = np.empty((len(self._ids), *dataset.shape[1:]), dataset.dtype)
        for start, stop, local, within in self._blocks():
            if len(local):
                values[local] = dataset[start:stop][within]
        return values

    def _blocks(self) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        for index, start in enumerate(range(0, self.count, BLOCK)):
            local = self._order[self._cuts[index] : self._cuts[index + 1]]
            yield start, min(start + BLOCK, self.count), local, self._ids[local] - start


def in_space(vectors: np.ndarray) -> np.ndarray:
    """(k, d) vectors as (k, 3)."""
    full = np.zeros((len(vectors), 3))
    for column, axis in enumerate(AXES[vectors.shape[1]]):
        full[:, axis] = vectors[:, column]
    return full
