"""One step of classical coarsening: strong connections, Ruge and Stüben's splitting, and interpolation.

pyamg splits the nodes. Its interpolation runs on one thread and reaches only direct neighbours, which needs a second
splitting pass and so dense coarse levels in 3D. This one is classical where a fine neighbour shares a coarse one, and
De Sterck, Falgout, Nolting and Yang's "extended+i" where it does not.
"""

from __future__ import annotations

import numpy as np
from pyamg.amg_core import rs_cf_splitting

from numbart.linear.multigrid.sparse import Scratch, Sparse, build_rows, threads_for, transpose
from numbart.runtime.intrinsics import keep_rolled, raw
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
    strong = build_rows(_strong_connections, size, size, len(matrix.values) + size, threads, matrix, diagonal, number)
    influence = transpose(strong._replace(values=np.empty(0)), size)
    splitting = np.empty(size, np.int32)
    rs_cf_splitting(size, *strong[:2], *influence[:2], np.zeros(size, np.int32), splitting)
    del influence
    coarse = splitting == 1
    chosen = np.flatnonzero(coarse)
    number[chosen] = np.arange(len(chosen), dtype=np.int32)
    middles = splitting
    threads_for(size, threads).run(_coarse_first, strong, number, middles)
    room = MOST_WEIGHTS * (size + threads.count)
    interpolation = build_rows(_interpolation, size, size, room, threads, matrix, diagonal, strong, middles, number)
    return coarse, interpolation, interpolation


@kernel
def _leave_out(part: int, parts: int, matrix: Sparse, diagonal: np.ndarray, number: np.ndarray) -> None:
    indptr, values = raw(matrix.indptr), raw(matrix.values)
    first, last = share(part, parts, number.size)
    for i in range(first, last):
        total = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            keep_rolled()
            total += abs(values[k])
        number[i] = _FINE if total > (1 + DOMINATED) * abs(diagonal[i]) else _LEFT_OUT


@kernel
def _strong_connections(
    part: int, parts: int, result: Sparse, scratch: Scratch, matrix: Sparse, diagonal: np.ndarray, number: np.ndarray
) -> int:
    """The strong entries of each row, made positive."""
    indptr, indices, values, kind = raw(matrix.indptr), raw(matrix.indices), raw(matrix.values), raw(number)
    columns, links = raw(result.indices), raw(result.values)
    end, limit = share(part, parts, result.indices.size)
    first, last = share(part, parts, number.size)
    for i in range(first, last):
        if end + indptr[i + 1] - indptr[i] > limit:
            return -1
        if kind[i] == _FINE:
            sign, largest = -1.0 if diagonal[i] >= 0 else 1.0, 0.0
            for k in range(indptr[i], indptr[i + 1]):
                keep_rolled()
                largest = max(largest, sign * values[k] * (kind[indices[k]] == _FINE))
            for k in range(indptr[i], indptr[i + 1]):
                keep_rolled()
                columns[end], links[end] = indices[k], sign * values[k]
                end += (sign * values[k] > STRONG * largest) & (kind[indices[k]] == _FINE)
        result.indptr[i + 1] = end
    return end


@kernel
def _coarse_first(part: int, parts: int, strong: Sparse, number: np.ndarray, middles: np.ndarray) -> None:
    """Move each fine node's coarse neighbours to the start of its row, and note where they end."""
    indptr, indices, values, kind = raw(strong.indptr), raw(strong.indices), raw(strong.values), raw(number)
    first, last = share(part, parts, number.size)
    for i in range(first, last):
        middle = np.int64(indptr[i])
        for k in range(middle, indptr[i + 1] if kind[i] == _FINE else middle):
            keep_rolled()
            if kind[indices[k]] >= 0:
                indices[k], indices[middle] = indices[middle], indices[k]
                values[k], values[middle] = values[middle], values[k]
                middle += 1
        middles[i] = middle


@kernel
def _interpolation(
    part: int,
    parts: int,
    result: Sparse,
    scratch: Scratch,
    matrix: Sparse,
    diagonal: np.ndarray,
    strong: Sparse,
    middles: np.ndarray,
    number: np.ndarray,
) -> int:
    indptr, indices, values, kind = raw(matrix.indptr), raw(matrix.indices), raw(matrix.values), raw(number)
    starts, middle, neighbours, links = raw(strong.indptr), raw(middles), raw(strong.indices), raw(strong.values)
    source, apart = raw(scratch.marks[part, 0]), raw(scratch.marks[part, 1])
    sources, weight = raw(scratch.columns[part]), raw(scratch.values[part])
    end = share(part, parts, result.values.size)[0]
    first, last = share(part, parts, number.size)
    for i in range(first, last):
        if kind[i] >= 0:
            result.indices[end], result.values[end] = kind[i], 1.0
            end += 1
        elif kind[i] == _FINE:
            # A neighbour that is left out counts as zero, and a weak one as this node.
            stamp, count, centre = np.int32(i + 1), 0, 0.0
            for a in range(indptr[i], indptr[i + 1]):
                keep_rolled()
                centre += values[a] if kind[indices[a]] != _LEFT_OUT else 0.0
            centre *= 1.0 if diagonal[i] >= 0 else -1.0

            # The sources are the strong coarse neighbours, and those of any strong fine one that shares none of them.
            for a in range(starts[i], middle[i]):
                keep_rolled()
                source[neighbours[a]], sources[count], weight[neighbours[a]] = stamp, neighbours[a], links[a]
                centre += links[a]
                count += 1
            for a in range(middle[i], starts[i + 1]):
                j, shares = neighbours[a], False
                for b in range(starts[j], middle[j]):
                    keep_rolled()
                    shares |= source[neighbours[b]] == stamp
                if not shares:
                    apart[j] = stamp
                    for b in range(starts[j], middle[j]):
                        keep_rolled()
                        source[neighbours[b]], sources[count], weight[neighbours[b]] = stamp, neighbours[b], 0.0
                        count += 1

            # A strong fine neighbour counts as its own mean over the sources and, if it shared none, this node.
            for a in range(middle[i], starts[i + 1]):
                j, total, back = neighbours[a], 0.0, 0.0
                for b in range(starts[j], middle[j]):
                    keep_rolled()
                    total += links[b] if source[neighbours[b]] == stamp else 0.0
                for b in range(middle[j], starts[j + 1] if apart[j] == stamp else middle[j]):
                    keep_rolled()
                    back += links[b] if neighbours[b] == i else 0.0
                if total > 0.0:
                    factor = links[a] / (total + back)
                    centre += factor * total
                    for b in range(starts[j], middle[j]):
                        keep_rolled()
                        weight[neighbours[b]] += factor * links[b]  # harmless if it is no source
            end = _keep_largest(result, end, sources, count, weight, centre, kind)
        result.indptr[i + 1] = end
    return end


@inline
def _keep_largest(
    result: Sparse,
    end: int,
    sources: np.ndarray,
    count: int,
    weight: np.ndarray,
    centre: float,
    number: np.ndarray,
) -> int:
    """Append the largest of the weights `weight / centre`, scaled to the sum of them all."""
    indices, values = raw(result.indices), raw(result.values)
    total = largest = kept = 0.0
    for a in range(count):
        total += weight[sources[a]]
        largest = max(largest, weight[sources[a]])
    if not total > 0.0:
        return end
    start = end
    for a in range(count):
        value = weight[sources[a]]
        if value > LEAST_WEIGHT * largest:
            at = end
            if end - start < MOST_WEIGHTS:
                end += 1
            else:
                at = start
                for k in range(start + 1, end):
                    keep_rolled()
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
