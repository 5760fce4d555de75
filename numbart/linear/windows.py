"""Solve only the rows where something happens.

Most of a field barely changes in a step, and its right-hand side there is far below the tolerance. Nodes are numbered
by depth, so the others are a run of rows: a *window*. The answer is 0 outside it, and is accepted on the residual of
the whole system.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from numbart.linear.norms import norms
from numbart.linear.pattern import Pattern
from numbart.linear.solver import Blocks, LinearSolver
from numbart.runtime.intrinsics import copy, raw
from numbart.runtime.jit import inline, kernel

LEFT_OUT = 0.05  # of the tolerance, beyond each end, and twice that for what the answer adds there
INSIDE = 0.97  # of the tolerance: what those leave, in the sum of squares
FEWEST_ROWS = 2000  # a window with fewer would cost no less
SPARE = 0.15  # of its length, that a new window has at each end, so that it outlasts a moving front
OVERSIZE = 1.8  # times the rows that are needed, beyond which a new window repays its hierarchy
KEPT = 5  # windows

Make = Callable[[Pattern, np.ndarray], LinearSolver]
"""A solver for a pattern and its nodes' positions."""


class Windows:
    """A `LinearSolver`. Each window has a solver of its own, which keeps its preconditioner from one use to the next.

    A small residual can still mean a large error. So `restless` gives rows that a window must hold in any case.
    """

    def __init__(
        self, pattern: Pattern, points: np.ndarray, make: Make, restless: Callable[[], tuple[int, int]]
    ) -> None:
        self.iterations = 0
        self._pattern, self._points, self._make, self._restless = pattern, points, make, restless
        self._whole = make(pattern, points)
        self._windows: list[_Window] = []  # the last used is last
        self._margin = 1.0  # in half widths of the band: how far answers reach beyond their right-hand sides

    def solve(
        self,
        blocks: Blocks,
        rhs: np.ndarray,
        tolerance: float,
        weights: Sequence[float] | np.ndarray | None = None,
        guide: Blocks | None = None,
    ) -> np.ndarray:
        factors = np.ones(len(rhs)) if weights is None else np.array(weights, float)
        rhs = np.ascontiguousarray(rhs)
        total, norm = norms(rhs, factors)
        if not 1e-280 < total < inf:
            return self._count(self._whole, blocks, rhs, tolerance, weights, guide)
        first, last = _significant(rhs, factors, total, LEFT_OUT * tolerance, norm)
        low, high = self._restless()
        first, last = (min(first, low), max(last, high)) if low < high else (first, last)
        while window := self._window(first, last):
            inner = self._count(
                window.solver,
                window.cut(blocks),
                rhs[:, window.rows],
                INSIDE * tolerance,
                weights,
                guide and window.cut(guide),
            )
            spilt, its_norm = norms(window.spill(blocks, inner), factors)
            if spilt * max(its_norm / norm, 1.0) <= 2 * LEFT_OUT * tolerance * total:
                self._margin = max(0.99 * self._margin, 1.0)
                x = np.zeros(rhs.shape)
                x[:, window.rows] = inner
                return x
            self._margin = min(2 * self._margin + 2, len(self._points) / self._pattern.width)
            first, last = window.rows.start, window.rows.stop
        self._margin = max(0.99 * self._margin, 1.0)
        return self._count(self._whole, blocks, rhs, tolerance, weights, guide)

    def _count(self, solver: LinearSolver, *arguments: object) -> np.ndarray:
        before = solver.iterations
        try:
            return solver.solve(*arguments)  # type: ignore[arg-type]
        finally:
            self.iterations += solver.iterations - before

    def _window(self, first: int, last: int) -> _Window | None:
        """The smallest that holds these rows and the margin, or None if the whole would do as well."""
        size, margin = len(self._pattern.diagonal), int(self._margin * self._pattern.width)
        first, last = max(first - margin, 0), min(last + margin, size)
        largest = OVERSIZE * max(last - first, FEWEST_ROWS)
        fitting = [each for each in self._windows if each.rows.start <= first and last <= each.rows.stop]
        window = min(fitting, key=lambda each: each.size, default=None)
        if window and window.size <= largest:
            self._windows.remove(window)
        elif largest >= size:
            return None
        else:
            spare = int(max(SPARE * (last - first), (FEWEST_ROWS - last + first) / 2))
            rows = slice(max(first - spare, 0), min(last + spare, size))
            window = _Window(self._pattern, self._points, rows, self._make)
        self._windows = [*self._windows[1 - KEPT :], window]
        return window


class _Window:
    def __init__(self, pattern: Pattern, points: np.ndarray, rows: slice, make: Make) -> None:
        first, last, indptr = rows.start, rows.stop, pattern.indptr
        self.rows, self.size, self._entries = rows, last - first, len(pattern.indices)
        columns = pattern.indices[indptr[first] : indptr[last]] - first
        inside = (columns >= 0) & (columns < self.size)
        self._runs = indptr[first] + np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        before = np.concatenate([[0], np.cumsum(inside)]).astype(np.int32)  # entries that are kept, by slot
        starts, diagonal = (before[each - indptr[first]] for each in (indptr[first : last + 1], pattern.diagonal[rows]))
        self.solver = make(Pattern(starts, columns[inside], diagonal, pattern.width), points[rows])
        self._kept = int(starts[-1])

        low, high = max(first - pattern.width, 0), min(last + pattern.width, len(pattern.diagonal))
        near = np.r_[indptr[low] : indptr[first], indptr[last] : indptr[high]]
        slots = near[(first <= pattern.indices[near]) & (pattern.indices[near] < last)]
        outside, its_rows = np.unique(np.searchsorted(indptr, slots, "right"), return_inverse=True)
        self._outside, self._rim = len(outside), np.column_stack([slots, its_rows, pattern.indices[slots] - first])

    def cut(self, blocks: Blocks) -> Blocks:
        cut = {}
        for key, block in blocks.items():
            if len(block) == self._entries:
                cut[key] = np.empty(self._kept)
                _join(block, self._runs, cut[key])
            else:
                cut[key] = block[self.rows]
        return cut

    def spill(self, blocks: Blocks, x: np.ndarray) -> np.ndarray:
        """A x by field, in the rows outside that have neighbours inside."""
        spilt = np.zeros((len(x), self._outside))
        for (row, column), block in blocks.items():
            if len(block) == self._entries:
                _add_products(block, self._rim, x[column], spilt[row])
        return spilt


@kernel
def _join(values: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    end = 0
    for k in range(len(runs)):
        copy(values[runs[k, 0] : runs[k, 1]], out[end:])
        end += runs[k, 1] - runs[k, 0]


@kernel
def _add_products(values: np.ndarray, entries: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Each of the `entries` is a slot, a row and a column."""
    for k in range(len(entries)):
        out[entries[k, 1]] += values[entries[k, 0]] * x[entries[k, 2]]


@kernel
def _significant(rhs: np.ndarray, weights: np.ndarray, total: float, share: float, norm: float) -> tuple[int, int]:
    """The rows beyond each end of which lies at most this share of w b, in both its `norms`."""
    first = _skip(rhs, weights, 1 / total, 0, 1, share, (share * norm) ** 2)
    return first, _skip(rhs, weights, 1 / total, rhs.shape[1] - 1, -1, share, (share * norm) ** 2) + 1


@inline
def _skip(
    rhs: np.ndarray, weights: np.ndarray, factor: float, row: int, step: int, total: float, squares: float
) -> int:
    """Go on from a row until the entries that were passed would exceed this `total`, or these `squares`."""
    while 0 <= row + step < rhs.shape[1]:
        for field in range(len(rhs)):
            entry = factor * weights[field] * abs(raw(rhs[field])[row])
            total, squares = total - entry, squares - entry * entry
        if total < 0 or squares < 0:
            break
        row += step
    return row
