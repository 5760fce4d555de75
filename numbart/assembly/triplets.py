"""The sparsity pattern of the mesh, and the map that sums each element's COO triplets into it."""

from __future__ import annotations

import numpy as np

from numbart.errors import InputError
from numbart.linear.pattern import Pattern
from numbart.runtime.jit import kernel
from numbart.runtime.routines import routine
from numbart.runtime.threads import Threads, share


def build_pattern(cells: np.ndarray, owned: int, threads: Threads) -> tuple[Pattern, np.ndarray]:
    """The pattern, and `slots[cell, a, b]`: where in a's row the triplet of a and b goes.

    A thread owns some rows and visits every cell that touches them. So no two write to one entry, and each entry is
    summed in the same order whatever their number.
    """
    corners = cells.shape[1]
    cells = cells.view(np.uint32)
    start = np.zeros(owned + 1, np.int64)
    ranges = np.array(threads.run(_count, cells, start), np.int64)
    np.cumsum(start, out=start)
    columns, lengths = np.empty(start[-1], np.int32), np.zeros(owned + 1, np.int32)
    threads.run(_collect, cells, ranges, start, columns, lengths)
    if lengths.max() > 2**16:
        raise InputError(f"a node of the mesh has {lengths.max():,} neighbours; remesh it to have at most 65,535")
    indptr = np.cumsum(lengths, dtype=np.int32)
    pattern = Pattern(indptr, np.empty(indptr[-1], np.int32), np.empty(owned, np.int32))
    slots = np.zeros((len(cells), corners, corners), np.uint16)
    threads.run(_place, cells, ranges, start, columns, pattern, slots)
    rows = np.arange(owned, dtype=np.int32)
    pattern.width = (pattern.indices[indptr[1:] - 1] - rows).max(initial=0)
    return pattern, slots


@kernel
def _count(part: int, parts: int, cells: np.ndarray, room: np.ndarray) -> tuple[int, int]:
    """Room enough for each row's columns, and the range of cells that touch this thread's rows."""
    low, high = share(part, parts, len(room) - 1)
    first, last = len(cells), 0
    for row in range(low, high):
        room[row + 1] = 1
    for cell in range(len(cells)):
        for a in range(cells.shape[1]):
            if low <= cells[cell, a] < high:
                room[cells[cell, a] + 1] += cells.shape[1] - 1
                first, last = min(first, cell), cell + 1
    return first, last


@kernel
def _collect(
    part: int,
    parts: int,
    cells: np.ndarray,
    ranges: np.ndarray,
    start: np.ndarray,
    columns: np.ndarray,
    lengths: np.ndarray,
) -> None:
    low, high = share(part, parts, len(start) - 1)
    for cell in range(ranges[part, 0], ranges[part, 1]):
        for a in range(cells.shape[1]):
            row = cells[cell, a]
            if low <= row < high:
                first = start[row]
                end = first + lengths[row + 1]
                for b in range(cells.shape[1]):
                    column, place = cells[cell, b], end
                    while place > first and columns[place - 1] > column:
                        place -= 1
                    if place == first or columns[place - 1] != column:
                        for later in range(end, place, -1):
                            columns[later] = columns[later - 1]
                        columns[place] = column
                        end += 1
                lengths[row + 1] = end - first


@kernel
def _place(
    part: int,
    parts: int,
    cells: np.ndarray,
    ranges: np.ndarray,
    start: np.ndarray,
    columns: np.ndarray,
    pattern: Pattern,
    slots: np.ndarray,
) -> None:
    low, high = share(part, parts, len(start) - 1)
    indptr, indices, diagonal = pattern.indptr, pattern.indices, pattern.diagonal
    for row in range(low, high):
        for slot in range(indptr[row], indptr[row + 1]):
            indices[slot] = columns[start[row] + slot - indptr[row]]
            if indices[slot] == row:
                diagonal[row] = slot
    for cell in range(ranges[part, 0], ranges[part, 1]):
        for a in range(cells.shape[1]):
            node = cells[cell, a]
            if low <= node < high:
                for b in range(cells.shape[1]):
                    place = np.int64(indptr[node])
                    while indices[place] != cells[cell, b]:
                        place += 1
                    slots[cell, a, b] = place - indptr[node]


@routine
def hold_rows(
    pattern: Pattern, nodes: np.ndarray, held: np.ndarray, diagonal: np.ndarray, factor: float, values: np.ndarray
) -> None:
    """Leave only `factor * diagonal` in the rows of those `nodes` whose `held` is positive."""
    for node in nodes:
        if held[node] > 0:
            for slot in range(pattern.indptr[node], pattern.indptr[node + 1]):
                values[slot] = 0.0
            values[pattern.diagonal[node]] = factor * (diagonal[node] if diagonal[node] > 0 else 1.0)
