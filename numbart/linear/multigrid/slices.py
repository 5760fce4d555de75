"""Group a level's rows into slices of `LANES`, which a Gauss-Seidel sweep can update at once.

Each thread has a range of the nodes, and sweeps its coarse ones and then its fine ones. A node joins the first slice
with room that follows those of its earlier neighbours, so the sweep gives what one node after another would. Its
*place* is `LANES` times its slice plus its lane. Spare lanes repeat the node before them, but nothing reads them.
Slice 0 is kept for zeros.

A slice's rows are stored as *columns* of `LANES` entries, and a row that is shorter than the others is padded.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numbart.linear.multigrid.sparse import Sparse
from numbart.runtime.intrinsics import keep_rolled, raw
from numbart.runtime.jit import inline, kernel
from numbart.runtime.lanes import LANES
from numbart.runtime.threads import Threads, share

FIRST, FINE, LAST, LOW, HIGH = range(5)


class Slices(NamedTuple):
    spans: np.ndarray  # by thread: its FIRST slice, first FINE one and end; the coarse nodes that it restricts to
    places: np.ndarray  # by node
    nodes: np.ndarray  # by place


class Columns(NamedTuple):
    """Each slice has the columns that lead to earlier slices of its thread, and then the rest."""

    bounds: np.ndarray  # slice s starts at column bounds[2 s], passes the diagonal at the next, and ends at the third
    targets: np.ndarray  # places, or 0 for padding. Another thread's has their number added, and so leads to a copy
    sources: np.ndarray  # the matrix's entries; the diagonal one for padding
    shared: np.ndarray  # by slice: whether another thread reads it


def slice_rows(matrix: Sparse, coarse: np.ndarray, pieces: int, threads: Threads) -> Slices:
    spans, places = np.zeros((pieces, 5), np.int64), np.empty(matrix.size, np.int32)
    work = np.zeros((2, matrix.size + pieces), np.int32)
    threads.run(_schedule, matrix, coarse.view(np.uint8), spans, places, work)
    spans[:, :LOW] += (1 + np.cumsum(spans[:, LAST]) - spans[:, LAST])[:, None]
    slices = Slices(spans, places, np.zeros(LANES * spans[-1, LAST], np.int32))
    threads.run(_number, slices)
    return slices


def lay_out(matrix: Sparse, diagonal: np.ndarray, slices: Slices, threads: Threads) -> Columns:
    count = len(slices.nodes) // LANES
    bounds, none = np.zeros(2 * count + 1, np.int32), np.empty(0, np.int32)
    columns = Columns(bounds, none, none, np.zeros(count, np.uint8))
    threads.run(_lay_out, matrix, diagonal, slices, columns)
    entries = LANES * int(np.cumsum(bounds, out=bounds)[-1])
    columns = columns._replace(targets=np.empty(entries, np.int32), sources=np.empty(entries, np.int32))
    if entries:
        threads.run(_lay_out, matrix, diagonal, slices, columns)
    return columns


def slice_transfer(transfer: Sparse, slices: Slices, threads: Threads) -> Sparse:
    """A matrix of (node, coarse node) in columns, with `indptr` by slice. The spans note what each thread reaches."""
    sliced = Sparse(np.zeros(len(slices.nodes) // LANES + 1, np.int32), np.empty(0, np.int32), np.empty(0, np.float32))
    threads.run(_slice_transfer, transfer, slices, sliced)
    entries = LANES * int(np.cumsum(sliced.indptr, out=sliced.indptr)[-1])
    sliced = Sparse(sliced.indptr, np.empty(entries, np.int32), np.empty(entries, np.float32))
    threads.run(_slice_transfer, transfer, slices, sliced)
    return sliced


_SHIFT = 1.5 * 2.0**28


@inline
def rounded(value: Any, size: Any) -> Any:
    """The nearest multiple of about `size` / 2²⁴, which single precision holds exactly.

    Passing the remainder on to the next entry keeps a row's sum, on which the smoothest errors depend.
    """
    return (value + size * _SHIFT) - size * _SHIFT


@kernel
def _schedule(
    part: int, parts: int, matrix: Sparse, coarse: np.ndarray, spans: np.ndarray, places: np.ndarray, work: np.ndarray
) -> None:
    """Count each thread's slices, and give its nodes places as if those started at 0."""
    indptr, indices, place, is_coarse = raw(matrix.indptr), raw(matrix.indices), raw(places), raw(coarse)
    for piece in range(part, len(spans), parts):
        first, last = share(piece, len(spans), coarse.size)
        filled, onward = raw(work[0, first + piece :]), raw(work[1, first + piece :])  # a full slice leads onward
        for i in range(first, last):
            place[i] = -LANES
        count = 0
        for turn in range(2):
            spans[piece, FINE] = start = count
            for i in range(first, last):
                if is_coarse[i] == turn:
                    continue
                latest = -LANES
                for k in range(indptr[i], indptr[i + 1]):
                    keep_rolled()
                    latest = max(latest, place[indices[k]] if first <= indices[k] < last else latest)
                found = tried = max(latest // LANES + 1, start)
                while filled[found] == LANES:
                    found = onward[found]
                while tried < found:
                    onward[tried], tried = found, onward[tried]
                place[i] = LANES * found + filled[found]
                filled[found] += 1
                onward[found], count = found + 1, max(count, found + 1)
        spans[piece, LAST] = count


@kernel
def _number(part: int, parts: int, slices: Slices) -> None:
    spans, places, nodes = slices.spans, raw(slices.places), raw(slices.nodes)
    for piece in range(part, len(spans), parts):
        first, last = share(piece, len(spans), slices.places.size)
        for place in range(LANES * spans[piece, FIRST], LANES * spans[piece, LAST]):
            nodes[place] = -1
        for i in range(first, last):
            places[i] += LANES * spans[piece, FIRST]
            nodes[places[i]] = i
        for place in range(LANES * spans[piece, FIRST], LANES * spans[piece, LAST]):
            if nodes[place] < 0:
                nodes[place] = nodes[place - 1]


@kernel
def _lay_out(part: int, parts: int, matrix: Sparse, diagonal: np.ndarray, slices: Slices, columns: Columns) -> None:
    """Fill the columns or, while they have no room, count them."""
    indptr, indices, places, nodes = raw(matrix.indptr), raw(matrix.indices), raw(slices.places), raw(slices.nodes)
    bounds, targets, sources = raw(columns.bounds), raw(columns.targets), raw(columns.sources)
    for piece in range(part, len(slices.spans), parts):
        first, last = slices.spans[piece, FIRST], slices.spans[piece, LAST]
        low, high = LANES * first, LANES * last
        for s in range(first, last):
            for lane in range(LANES):
                i = np.int64(nodes[LANES * s + lane])
                start, stop, centre = indptr[i], indptr[i + 1], raw(diagonal)[i]
                if not columns.targets.size:
                    before = 0
                    for k in range(start, stop):
                        keep_rolled()
                        before += (low <= places[indices[k]]) & (places[indices[k]] < LANES * s)
                    bounds[2 * s + 1] = max(bounds[2 * s + 1], before)
                    bounds[2 * s + 2] = max(bounds[2 * s + 2], stop - start - 1 - before)
                    continue
                before, after = int(bounds[2 * s]), int(bounds[2 * s + 1])
                for k in range(start, stop):
                    keep_rolled()
                    if k == centre:
                        continue
                    target = np.int64(places[indices[k]])
                    early = (low <= target) & (target < LANES * s)
                    if not low <= target < high:
                        columns.shared[target // LANES] = 1
                        target += slices.nodes.size
                    at = LANES * (before if early else after) + lane
                    targets[at], sources[at] = target, k
                    before, after = before + early, after + (not early)
                for column in range(before, bounds[2 * s + 1]):
                    keep_rolled()
                    targets[LANES * column + lane], sources[LANES * column + lane] = 0, centre
                for column in range(after, bounds[2 * s + 2]):
                    keep_rolled()
                    targets[LANES * column + lane], sources[LANES * column + lane] = 0, centre


@kernel
def _slice_transfer(part: int, parts: int, transfer: Sparse, slices: Slices, sliced: Sparse) -> None:
    """Fill the columns or, while they have no room, count them. Padding has no weight, and repeats another target."""
    indptr, indices, weights = raw(transfer.indptr), raw(transfer.indices), raw(transfer.values)
    bounds, targets, values, nodes = raw(sliced.indptr), raw(sliced.indices), raw(sliced.values), raw(slices.nodes)
    for piece in range(part, len(slices.spans), parts):
        span, low, high = slices.spans[piece], 1 << 31, 0
        for s in range(span[FIRST], span[LAST]):
            target = -1
            for lane in range(LANES):
                i = nodes[LANES * s + lane]
                if not sliced.values.size:
                    bounds[s + 1] = max(bounds[s + 1], indptr[i + 1] - indptr[i])
                elif indptr[i] < indptr[i + 1]:
                    target = indices[indptr[i]]
            for lane in range(LANES if target >= 0 else 0):
                i, carried = nodes[LANES * s + lane], 0.0
                spare = lane > 0 and nodes[LANES * s + lane - 1] == i
                k = np.int64(indptr[i])
                for at in range(LANES * bounds[s] + lane, LANES * bounds[s + 1], LANES):
                    keep_rolled()
                    value = 0.0
                    if k < indptr[i + 1]:
                        target, value = indices[k], rounded(carried + weights[k], 1.0)
                        carried += weights[k] - value
                        low, high = min(low, target), max(high, target + 1)
                    targets[at], values[at] = target, value if not spare else 0.0
                    k += 1
        span[LOW], span[HIGH] = min(low, high), high
