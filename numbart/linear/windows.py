"""Solve only the rows where something happens.

Most of a field barely changes in a step, and its right-hand side there is far below the tolerance. Nodes are numbered
by depth, so the others are a run of rows: a *window*. The answer is 0 outside it, and is accepted on the residual of
the whole system.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from numbart.linear.pattern import Pattern
from numbart.linear.solver import Blocks, LinearSolver
from numbart.runtime.intrinsics import add_freely, raw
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
        first, last, total, norm = _significant(np.ascontiguousarray(rhs), factors, LEFT_OUT * tolerance)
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
            spilt = np.abs(window.spill(blocks, inner)) * (factors[:, None] / (2 * LEFT_OUT * tolerance * total))
            if spilt.sum() <= 1 and np.square(spilt).sum() <= norm**2:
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
        self._slots = slice(indptr[first], indptr[last])
        columns = pattern.indices[self._slots] - first
        self._inside = (columns >= 0) & (columns < self.size)
        before = np.concatenate([[0], np.cumsum(self._inside)]).astype(np.int32)  # entries that are kept, by slot
        starts, diagonal = (before[each - indptr[first]] for each in (indptr[first : last + 1], pattern.diagonal[rows]))
        self.solver = make(Pattern(starts, columns[self._inside], diagonal, pattern.width), points[rows])

        low, high = max(first - pattern.width, 0), min(last + pattern.width, len(pattern.diagonal))
        near = np.r_[indptr[low] : indptr[first], indptr[last] : indptr[high]]
        self._rim = near[(first <= pattern.indices[near]) & (pattern.indices[near] < last)]
        self._rim_rows = np.unique(np.searchsorted(indptr, self._rim, "right"), return_inverse=True)[1]
        self._rim_columns = pattern.indices[self._rim] - first

    def cut(self, blocks: Blocks) -> Blocks:
        return {
            key: block[self._slots][self._inside] if len(block) == self._entries else block[self.rows]
            for key, block in blocks.items()
        }

    def spill(self, blocks: Blocks, x: np.ndarray) -> np.ndarray:
        """A x by field, in the rows outside that have neighbours inside."""
        spilt = np.zeros((len(x), self._rim_rows.max(initial=-1) + 1))
        for (row, column), block in blocks.items():
            if len(block) == self._entries:
                spilt[row] += np.bincount(self._rim_rows, block[self._rim] * x[column, self._rim_columns])
        return spilt


@kernel
def _significant(rhs: np.ndarray, weights: np.ndarray, share: float) -> tuple[int, int, float, float]:
    """The rows beyond each end of which lies at most this share of w b, in both the 1-norm and the 2-norm.

    Then its 1-norm, and its 2-norm over that. If it is 0 or not finite, the rows are all.
    """
    size, total, squares = rhs.shape[1], 0.0, 0.0
    for field in range(len(rhs)):
        for i in range(size):
            total = add_freely(total, weights[field] * abs(raw(rhs[field])[i]))
    if not 1e-280 < total < inf:
        return 0, size, total, 1.0
    for field in range(len(rhs)):
        factor = weights[field] / total
        for i in range(size):
            squares = add_freely(squares, (factor * raw(rhs[field])[i]) ** 2)
    first = _skip(rhs, weights, 1 / total, 0, 1, share, share**2 * squares)
    return first, _skip(rhs, weights, 1 / total, size - 1, -1, share, share**2 * squares) + 1, total, squares**0.5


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
