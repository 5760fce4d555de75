"""One step of classical coarsening: strong connections, Ruge and Stüben's splitting, and interpolation.

pyamg splits the nodes. Its interpolation runs on one thread and reaches only direct neighbours, which needs a second
splitting pass and so dense coarse levels in 3D. This one is De Sterck, Falgout, Nolting and Yang's "extended+i".
"""

from __future__ import annotations

import numpy as np
from pyamg.amg_core import rs_cf_splitting

from numbart.linear.intrinsics import raw
from numbart.linear.sparse import Scratch, Sparse, build_rows, threads_for, transpose
from numbart.runtime.jit import inline, kernel
from numbart.runtime.threads import Threads, share

STRONG = 0.25  # of the row's most negative entry
DOMINATED = 0.3  # a row whose other entries sum to less than this much of its diagonal is left to the smoother
MOST_WEIGHTS = 4  # per interpolated node
LEAST_WEIGHT = 0.1  # of the row's largest
LARGEST_SUM = 1.5  # of a row's weights; more comes from a diagonal that has nearly cancelled

_FINE, _LEFT_OUT = -1, -2  # in place of a node's number on the coarse level


def coarsen(matrix: Sparse, diagonal: np.ndarray, threads: Threads) -> tuple[np.ndarray, Sparse, Sparse]:
    """A `hierarchy.Coarsening`."""
    size = matrix.size
    number = np.empty(size, np.int32)
    threads_for(size, threads).run(_leave_out, matrix, diagonal, number)
    strong = build_rows(
        _strong_connections, size, size, len(matrix.values) + size, threads, matrix, diagonal, number, valued=False
    )
    influence = transpose(strong, size)
    splitting = np.empty(size, np.int32)
    rs_cf_splitting(size, *strong[:2], *influence[:2], np.zeros(size, np.int32), splitting)
    del influence
    coarse = splitting == 1
    chosen = np.flatnonzero(coarse)
    number[chosen] = np.arange(len(chosen), dtype=np.int32)
    room = MOST_WEIGHTS * (size + threads.count)
    interpolation = build_rows(_interpolation, size, size, room, threads, matrix, diagonal, strong, number)
    return coarse, interpolation, interpolation


@kernel
def _leave_out(part: int, parts: int, matrix: Sparse, diagonal: np.ndarray, number: np.ndarray) -> None:
    indptr, values = raw(matrix.indptr), raw(matrix.values)
    first, last = share(part, parts, number.size)
    for i in range(first, last):
        total = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            total += abs(values[k])
        number[i] = _FINE if total > (1 + DOMINATED) * abs(diagonal[i]) else _LEFT_OUT


@kernel
def _strong_connections(
    part: int, parts: int, result: Sparse, scratch: Scratch, matrix: Sparse, diagonal: np.ndarray, number: np.ndarray
) -> int:
    indptr, indices, values, kind = raw(matrix.indptr), raw(matrix.indices), raw(matrix.values), raw(number)
    columns = raw(result.indices)
    end, limit = share(part, parts, result.indices.size)
    first, last = share(part, parts, number.size)
    for i in range(first, last):
        if end + indptr[i + 1] - indptr[i] > limit:
            return -1
        if kind[i] == _FINE:
            sign, largest = -1.0 if diagonal[i] >= 0 else 1.0, 0.0
            for k in range(indptr[i], indptr[i + 1]):
                largest = max(largest, sign * values[k] * (kind[indices[k]] == _FINE))
            for k in range(indptr[i], indptr[i + 1]):
                columns[end] = indices[k]
                end += (sign * values[k] > STRONG * largest) & (kind[indices[k]] == _FINE)
        result.indptr[i + 1] = end
    return end


@kernel
def _interpolation(
    part: int,
    parts: int,
    result: Sparse,
    scratch: Scratch,
    matrix: Sparse,
    diagonal: np.ndarray,
    strong: Sparse,
    number: np.ndarray,
) -> int:
    indptr, indices, values, kind = raw(matrix.indptr), raw(matrix.indices), raw(matrix.values), raw(number)
    s_indptr, s_indices = raw(strong.indptr), raw(strong.indices)
    source, spread = raw(scratch.marks[part, 0]), raw(scratch.marks[part, 1])
    sources, weight = raw(scratch.lists[part, 0]), raw(scratch.sums[part, 0])
    end = share(part, parts, result.values.size)[0]
    first, last = share(part, parts, number.size)
    for i in range(first, last):
        if kind[i] >= 0:
            result.indices[end], result.values[end] = kind[i], 1.0
            end += 1
        elif kind[i] == _FINE:
            # The sources are the strong coarse neighbours, and those of any strong fine one that shares none of them.
            stamp, count = np.int32(i + 1), 0
            for a in range(s_indptr[i], s_indptr[i + 1]):
                j = s_indices[a]
                if kind[j] >= 0:
                    source[j], sources[count], weight[j] = stamp, j, 0.0
                    count += 1
            for a in range(s_indptr[i], s_indptr[i + 1]):
                j = s_indices[a]
                if kind[j] < 0:
                    spread[j], shares = stamp, False
                    for b in range(s_indptr[j], s_indptr[j + 1]):
                        shares |= source[s_indices[b]] == stamp
                    if not shares:
                        for b in range(s_indptr[j], s_indptr[j + 1]):
                            far = s_indices[b]
                            if kind[far] >= 0:
                                source[far], sources[count], weight[far] = stamp, far, 0.0
                                count += 1

            # A strong fine neighbour is replaced by its own mean over the sources and this node, a weak one by this
            # node, and one that is left out by zero.
            source[i], weight[i] = stamp, 0.0
            for a in range(indptr[i], indptr[i + 1]):
                j = indices[a]
                if source[j] == stamp:
                    weight[j] += values[a]
                elif spread[j] == stamp:
                    sign, total = -1.0 if diagonal[j] >= 0 else 1.0, 0.0
                    for b in range(indptr[j], indptr[j + 1]):
                        total += max(sign * values[b], 0.0) * (source[indices[b]] == stamp)
                    if total > 0.0:
                        for b in range(indptr[j], indptr[j + 1]):
                            fraction = max(sign * values[b], 0.0) * (source[indices[b]] == stamp)
                            weight[indices[b]] += fraction * (values[a] / total)
                    else:
                        weight[i] += values[a]
                elif kind[j] != _LEFT_OUT:
                    weight[i] += values[a]
            sign = 1.0 if diagonal[i] >= 0 else -1.0
            end = _keep_largest(result, end, sources, count, weight, -sign, sign * weight[i], kind)
        result.indptr[i + 1] = end
    return end


@inline
def _keep_largest(
    result: Sparse,
    end: int,
    sources: np.ndarray,
    count: int,
    weight: np.ndarray,
    sign: float,
    centre: float,
    number: np.ndarray,
) -> int:
    """Append the largest of the weights `sign * weight / centre`, scaled to the sum of them all."""
    indices, values = raw(result.indices), raw(result.values)
    total = largest = kept = 0.0
    for a in range(count):
        total += sign * weight[sources[a]]
        largest = max(largest, sign * weight[sources[a]])
    if not total > 0.0:
        return end
    start = end
    for a in range(count):
        value = sign * weight[sources[a]]
        if value > LEAST_WEIGHT * largest:
            at = end
            if end - start < MOST_WEIGHTS:
                end += 1
            else:
                at = start
                for k in range(start + 1, end):
                    if values[k] < values[at]:
                        at = k
                if value <= values[at]:
                    continue
            indices[at], values[at] = number[sources[a]], value
    for k in range(start, end):
        kept += values[k]
    factor = total / max(centre, total / LARGEST_SUM) / kept
    for k in range(start, end):
        values[k] *= factor
    return end
