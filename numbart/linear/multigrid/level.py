"""One level of a hierarchy, as the cycle reads it: in `slices`, with values in single precision, vectors in double."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.linear.multigrid.slices import FINE, FIRST, LAST, rounded
from numbart.runtime.intrinsics import keep_rolled, pointer, prefetch, raw
from numbart.runtime.jit import inline, kernel
from numbart.runtime.lanes import LANES, add_at, any_of, gather, load, store, where
from numbart.runtime.routines import routine
from numbart.runtime.workers import Workers, shared

AHEAD = 512  # entries to prefetch; the processor does not foresee a sweep that skips, or that goes backward
NEGLIGIBLE = 0.01  # of the sum of a row's entries off the diagonal, or of the diagonal if that is less
LARGEST_GAIN = 4.0  # a diagonal that fell further has more likely lost its storage than its conductivity

_FIELDS = (
    "size",
    "places",
    "parts",  # threads that share the level
    "extra",  # pairs of sweeps after the first, on a level that is alone
    # The rest are addresses, so that one build of a kernel serves any number of levels.
    "spans",  # these two as in `Slices`
    "nodes",
    "bounds",  # these four as in `Columns`
    "targets",
    "sources",
    "shared",
    "centres",  # by place: the matrix's diagonal entry
    "cuts",  # by slice: where its kept columns start, pass the diagonal and stop
    "kept",  # by kept column: where its targets are
    "values",  # by kept column: its entries, divided by the diagonal
    "needed",  # by fine slice: whether the backward sweep reads it before replacing it
    "inverse",  # by place: 1 / diagonal
    "original",  # by place: the diagonal when the level was built, or 0 until then
    "gain",  # by place: that over the present one
    "scaled",  # by place: the right-hand side over the diagonal
    "x",  # by place, and with threads a copy after that
    "result",  # by node
    "next_rhs",  # by node of the next level
    "restricted",  # by thread: its share of that
    "up_indptr",  # the interpolation, from `slice_transfer`
    "up_indices",
    "up_values",
    "down_indptr",  # likewise the restriction's transpose
    "down_indices",
    "down_values",
    "dense",  # the inverse of the last level's matrix, or 0 to smooth there
)
LEVEL = np.dtype([(name, np.int64) for name in _FIELDS])


@inline
def span_of(level: Any, part: int) -> Any:
    return pointer(level.spans + 40 * part, np.int64)


@routine
def load_smoother(workers: Workers, levels: np.ndarray, depth: int, entries: np.ndarray, scratch: np.ndarray) -> None:
    """Copy a matrix's entries into its level, less the columns that are negligible in every lane.

    `scratch` has room for the widest slice, for each thread.
    """
    _load(workers, levels, depth, entries, scratch)


@shared
def _load(part: int, parts: int, levels: np.ndarray, depth: int, entries: np.ndarray, scratch: np.ndarray) -> None:
    level, row = levels[depth], raw(scratch[part])
    bounds, targets = pointer(level.bounds, np.int32), pointer(level.targets, np.int32)
    sources, centres = pointer(level.sources, np.int32), pointer(level.centres, np.int32)
    cuts, kept = pointer(level.cuts, np.int32), pointer(level.kept, np.int32)
    values, needed = pointer(level.values, np.float32), pointer(level.needed, np.uint8)
    inverse, original = pointer(level.inverse, np.float64), pointer(level.original, np.float64)
    for piece in range(part, level.parts, parts):
        span = span_of(level, piece)
        end = np.int64(bounds[2 * span[FIRST]])
        for s in range(span[FIRST], span[LAST]):
            start, middle, stop = bounds[2 * s], bounds[2 * s + 1], bounds[2 * s + 2]
            centre, total = gather(raw(entries), centres, LANES * s), 0.0
            for column in range(start, stop):
                keep_rolled()
                prefetch(sources, LANES * column + AHEAD)
                prefetch(targets, LANES * column + AHEAD)
                prefetch(raw(entries), sources[LANES * column] + AHEAD)
                entry = where(load(targets, LANES * column) > 0.0, gather(raw(entries), sources, LANES * column), 0.0)
                store(row, LANES * (column - start), entry)
                total += abs(entry)
            least, diagonal = NEGLIGIBLE * min(total, abs(centre)), centre
            cuts[3 * s] = cuts[3 * s + 1] = begin = end
            needed[s] = 0
            for column in range(start, stop):
                keep_rolled()
                entry = load(row, LANES * (column - start))
                if not any_of(abs(entry) > least):
                    diagonal += entry
                    continue
                store(row, LANES * (end - begin), entry)
                kept[end] = LANES * column
                end += 1
                if column < middle:
                    cuts[3 * s + 1] = end
                    if any_of(load(targets, LANES * column) >= LANES * span[FINE]):
                        for at in range(LANES * column, LANES * (column + 1)):
                            needed[targets[at] // LANES] = 1
            cuts[3 * s + 2] = end
            factor = where(abs(diagonal) > 1e-300, 1.0 / diagonal, 0.0)
            others, carried = min(total * abs(factor), 1.0), 0.0
            for column in range(begin, end):
                keep_rolled()
                carried += load(row, LANES * (column - begin)) * factor
                value = rounded(carried, others)
                store(values, LANES * column, value)
                carried -= value
            first = where(load(original, LANES * s) == 0.0, diagonal, load(original, LANES * s))
            store(inverse, LANES * s, factor)
            store(original, LANES * s, first)
            store(pointer(level.gain, np.float32), LANES * s, min(abs(first * factor), LARGEST_GAIN))


@kernel
def transfer(levels: np.ndarray, depth: int, upward: bool, fine: np.ndarray, coarse: np.ndarray) -> None:
    """Add the interpolation of `coarse` to `fine`, as the cycle would, or else its transpose's product with `fine`."""
    level = levels[depth]
    bounds, columns = pointer(level.up_indptr, np.int32), pointer(level.up_indices, np.int32)
    weights, nodes = pointer(level.up_values, np.float32), pointer(level.nodes, np.int32)
    for s in range(1, level.places // LANES):
        total = 0.0 if upward else gather(raw(fine), nodes, LANES * s)
        for at in range(LANES * bounds[s], LANES * bounds[s + 1], LANES):
            keep_rolled()
            if upward:
                total += load(weights, at) * gather(raw(coarse), columns, at)
            else:
                add_at(raw(coarse), columns, at, load(weights, at) * total)
        if upward:
            add_at(raw(fine), nodes, LANES * s, load(pointer(level.gain, np.float32), LANES * s) * total)
