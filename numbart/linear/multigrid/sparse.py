"""Compressed sparse rows, and the operations on them that building a hierarchy needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from numbart.runtime.intrinsics import keep_rolled, raw
from numbart.runtime.jit import kernel
from numbart.runtime.threads import Threads, share

ROWS_PER_THREAD = 4000  # on a smaller level, waking the threads costs more than they save


class Sparse(NamedTuple):
    """The columns of a row need not be sorted. A graph has no values."""

    indptr: np.ndarray
    indices: np.ndarray
    values: np.ndarray

    @property
    def size(self) -> int:
        return len(self.indptr) - 1


class Scratch(NamedTuple):
    """Room for each thread to gather a sparse row in: two sets of marks, which start at zero, and the row."""

    marks: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def threads_for(size: int, threads: Threads) -> Threads:
    return threads if size >= ROWS_PER_THREAD * threads.count else Threads(1)


def build_rows(
    fill: Callable[..., int], size: int, columns: int, room: int, threads: Threads, *arguments: Any
) -> Sparse:
    """A matrix whose row lengths are not known beforehand, with `room` entries as a first guess.

    `fill(part, parts, result, scratch, *arguments)` writes its share of the rows into its share of the room, notes
    where each ends, and returns where the last does, or -1 if they do not fit. Untouched room takes no memory.
    """
    threads = threads_for(columns, threads)
    while True:
        result = Sparse(np.zeros(size + 1, np.int32), np.empty(room, np.int32), np.empty(room))
        shape = (threads.count, columns)
        scratch = Scratch(np.zeros((threads.count, 2, columns), np.int32), np.empty(shape, np.int32), np.empty(shape))
        ends = threads.run(fill, result, scratch, *arguments)
        if min(ends) >= 0:
            break
        room *= 2
    indptr, indices, values = result
    end, parts = ends[0], threads.count
    if parts > 1:
        pieces = [slice(room * part // parts, ends[part]) for part in range(parts)]
        indices, values = (np.concatenate([array[piece] for piece in pieces]) for array in (indices, values))
        for part in range(1, parts):
            indptr[size * part // parts + 1 : size * (part + 1) // parts + 1] -= pieces[part].start - end
            end += pieces[part].stop - pieces[part].start
    return Sparse(indptr, indices[:end], values[:end])


def transpose(matrix: Sparse, columns: int) -> Sparse:
    result = Sparse(np.zeros(columns + 2, np.int32), np.empty_like(matrix.indices), np.empty_like(matrix.values))
    _transpose(matrix, result)
    return result._replace(indptr=result.indptr[:-1])


def triple_product(left: Sparse, middle: Sparse, right: Sparse, threads: Threads) -> Sparse:
    """The square matrix `left @ middle @ right`, with each row's diagonal entry first."""
    room = min(2 * len(middle.values) + threads.count * left.size, 2**30)
    return build_rows(_triple_product, left.size, middle.size, room, threads, left, middle, right)


@kernel
def _transpose(matrix: Sparse, result: Sparse) -> None:
    indptr, indices, values = raw(matrix.indptr), raw(matrix.indices), raw(matrix.values)
    cursor, rows, moved = raw(result.indptr), raw(result.indices), raw(result.values)
    for k in range(matrix.indices.size):
        cursor[indices[k] + 2] += 1
    for j in range(2, result.indptr.size):
        cursor[j] += cursor[j - 1]
    for i in range(matrix.indptr.size - 1):
        for k in range(indptr[i], indptr[i + 1]):
            at = cursor[indices[k] + 1]
            cursor[indices[k] + 1] = at + 1
            rows[at] = i
            if matrix.values.size:
                moved[at] = values[k]
            keep_rolled()


@kernel
def _triple_product(
    part: int,
    parts: int,
    result: Sparse,
    scratch: Scratch,
    left: Sparse,
    middle: Sparse,
    right: Sparse,
) -> int:
    """A row of `left @ middle` is summed and multiplied at once, so that product is never stored.

    A column's mark says where its entry is, counted over all rows so far: one from an earlier row is then too low.
    """
    fine_mark, mark = raw(scratch.marks[part, 0]), raw(scratch.marks[part, 1])
    fine_columns, fine_values = raw(scratch.columns[part]), raw(scratch.values[part])
    l_indptr, l_indices, l_values = raw(left.indptr), raw(left.indices), raw(left.values)
    m_indptr, m_indices, m_values = raw(middle.indptr), raw(middle.indices), raw(middle.values)
    r_indptr, r_indices, r_values = raw(right.indptr), raw(right.indices), raw(right.values)
    indices, values, size = raw(result.indices), raw(result.values), left.indptr.size - 1
    end, limit = share(part, parts, result.values.size)
    first, last = share(part, parts, size)
    passed = 1
    for row in range(first, last):
        if end + size > limit:
            return -1
        count = 0
        for a in range(l_indptr[row], l_indptr[row + 1]):
            i, factor = l_indices[a], l_values[a]
            for b in range(m_indptr[i], m_indptr[i + 1]):
                j, value = m_indices[b], factor * m_values[b]
                if fine_mark[j] >= passed:
                    fine_values[fine_mark[j] - passed] += value
                elif value != 0.0:
                    fine_mark[j], fine_columns[count], fine_values[count] = passed + count, j, value
                    count += 1
                keep_rolled()
        passed += count
        start = end
        mark[row], indices[end], values[end] = end + 1, row, 0.0
        end += 1
        for a in range(count):
            i, factor = fine_columns[a], fine_values[a]
            for b in range(r_indptr[i], r_indptr[i + 1]):
                j, value = r_indices[b], factor * r_values[b]
                if mark[j] > start:
                    values[mark[j] - 1] += value
                else:
                    mark[j], indices[end], values[end] = end + 1, j, value
                    end += 1
                keep_rolled()
        result.indptr[row + 1] = end
    return end
