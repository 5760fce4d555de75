"""LU factorisation: in a band where the mesh is narrow, and by SuperLU elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from numbart.linear.acceptance import acceptable
from numbart.linear.banded import band_room, solve_banded
from numbart.linear.solver import Blocks, LinearFailure

if TYPE_CHECKING:
    from numbart.linear.pattern import Pattern

WIDEST_BAND = 100  # half width; beyond it SuperLU's smaller fill wins
LARGEST_BAND = 50_000_000  # numbers stored
REFINEMENTS = 2
SINGULAR = "the linear system is singular or not finite"


class DirectSolver:
    """A `LinearSolver` that factorises every matrix anew."""

    def __init__(self, pattern: Pattern, points: np.ndarray, fields: int) -> None:
        self.iterations = 0
        self._pattern, self._points, self._fields = pattern, points, fields
        self._nodes = len(pattern.diagonal)
        self._layout: list[tuple[tuple[int, int], int]] = []
        self._entries = np.empty((2, 0), np.int32)

    @cached_property
    def width(self) -> int:
        """The half width of the band, with the fields of a node side by side."""
        return (self._numbering[1] + 1) * self._fields - 1

    def solve(
        self,
        blocks: Blocks,
        rhs: np.ndarray,
        tolerance: float,
        weights: Sequence[float] | np.ndarray | None = None,
        guide: Blocks | None = None,
    ) -> np.ndarray:
        self.iterations += 1
        self.entries(blocks)
        if self._fields == 1:  # one weight changes nothing
            values, row_weights = np.ascontiguousarray(blocks[0, 0]), self._ones
        else:
            values = np.concatenate(list(blocks.values()))
            row_weights = self._ones if weights is None else (self._ones.reshape(-1, self._fields) * weights).ravel()
        rhs = np.ascontiguousarray(rhs)
        if self.room is not None:
            x = np.empty(rhs.shape)
            residual, terms = solve_banded(
                self._entries, values, self.place, self.width, row_weights, rhs, x, self.room
            )
            if acceptable(residual, terms, tolerance):
                return x
            if not residual < 1:
                raise LinearFailure(SINGULAR)
        return self._solve_sparse(values, row_weights, rhs, tolerance)

    def _solve_sparse(self, values: np.ndarray, weights: np.ndarray, rhs: np.ndarray, tolerance: float) -> np.ndarray:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        size = rhs.size
        b = np.empty(size)
        b[self.place] = rhs.ravel()
        with np.errstate(all="ignore"):
            b *= weights
            values = values * weights[self._entries[0]]
            scale = np.abs(b).max()
            if not (np.isfinite(scale) and np.isfinite(values).all()):
                raise LinearFailure(SINGULAR)
            if scale == 0:
                return np.zeros(rhs.shape)
            b /= scale
            kept = values != 0
            (rows, columns), values = self._entries[:, kept], values[kept]
            matrix = csc_array((values, (rows, columns)), shape=(size, size))
            # Fixed nodes are solved here, exactly, and their columns left out so that no pivot is taken from them.
            diagonal = matrix.diagonal()
            fixed = (np.bincount(rows, minlength=size) == 1) & (diagonal != 0)
            kept = ~fixed[columns] | (rows == columns)
            free = csc_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))
            # Diagonal pivots keep the fill of a symmetric ordering. Full row pivoting is the slower, surer way.
            for ordering, threshold in (("MMD_AT_PLUS_A", 1e-3), ("COLAMD", 1.0)):
                try:
                    factors = splu(free, ordering, threshold, options={"SymmetricMode": threshold < 1})
                except RuntimeError:
                    break
                except MemoryError:
                    raise LinearFailure('the LU factors do not fit in memory: set solver.linear = "auto"') from None
                x = np.where(fixed, b / diagonal, 0.0)
                for _ in range(1 + REFINEMENTS):
                    x += factors.solve(np.where(fixed, 0.0, b - matrix @ x))
                    residual, terms = _norm(b - matrix @ x), _norm(abs(matrix) @ np.abs(x) + np.abs(b))
                    if acceptable(residual / _norm(b), terms / _norm(b), tolerance) and np.isfinite(x * scale).all():
                        return (x * scale)[self.place].reshape(rhs.shape)
        raise LinearFailure(SINGULAR)

    def entries(self, blocks: Blocks) -> np.ndarray:
        """The row and column of each value of the blocks, laid end to end."""
        if self._layout != [(key, len(block)) for key, block in blocks.items()]:
            self._lay_out(blocks)
        return self._entries

    def _lay_out(self, blocks: Blocks) -> None:
        place = self.place.reshape(self._fields, -1)
        rows = np.repeat(np.arange(self._nodes, dtype=np.int32), np.diff(self._pattern.indptr))
        self._layout = [(key, len(block)) for key, block in blocks.items()]
        self._entries = np.hstack(
            [
                (place[f][rows], place[g][self._pattern.indices]) if length == len(rows) else (place[f], place[g])
                for (f, g), length in self._layout
            ]
        )

    @cached_property
    def _numbering(self) -> tuple[np.ndarray, int]:
        """Each node's position and the half width that results: as numbered, or along an axis if that is narrower."""
        starts, columns = self._pattern.indptr[:-1], self._pattern.indices
        best = np.arange(self._nodes, dtype=np.int32)
        width = int((best - columns[starts]).max())
        dimension = self._points.shape[1]
        for axis in range(dimension if width > 1 and self._nodes * 3 * WIDEST_BAND < LARGEST_BAND else 0):
            position = np.empty_like(best)
            position[np.lexsort(np.roll(self._points, axis, axis=1).T)] = np.arange(self._nodes)
            reach = int((position - np.minimum.reduceat(position[columns], starts)).max())
            if reach < width:
                best, width = position, reach
        return best, width

    @cached_property
    def place(self) -> np.ndarray:
        return (self._numbering[0] * self._fields + np.arange(self._fields, dtype=np.int32)[:, None]).ravel()

    @cached_property
    def _ones(self) -> np.ndarray:
        return np.ones(self._nodes * self._fields)

    @cached_property
    def room(self) -> np.ndarray | None:
        size = self._nodes * self._fields
        fits = self.width <= WIDEST_BAND and size * 3 * self.width <= LARGEST_BAND
        return band_room(size, self.width) if fits else None


def _norm(vector: np.ndarray) -> float:
    return float(np.sqrt(np.square(vector).sum()))
