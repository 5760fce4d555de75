"""Block Gauss-Seidel over the fields, with an approximate inverse of the chosen kind for each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from numbart.linear.multigrid.hierarchy import Hierarchy
from numbart.linear.multigrid.product import Operator, subtract_product
from numbart.linear.multigrid.sparse import Sparse
from numbart.linear.solver import Blocks, LinearFailure
from numbart.runtime.workers import Workers

if TYPE_CHECKING:
    from numbart.linear.pattern import Pattern


class Inverse(Protocol):
    """An approximate one, of one field's matrix."""

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        """Follow a new matrix, as far as it can."""

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None: ...


Kind = Callable[[Sparse, np.ndarray, Workers], Inverse]


class Sweeps:
    """Symmetric Gauss-Seidel. Where storage dominates, it is done before a hierarchy could be built."""

    def __init__(self, matrix: Sparse, diagonal: np.ndarray, workers: Workers) -> None:
        self.hierarchy = Hierarchy(matrix, diagonal, None, workers)

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        self.hierarchy.update(matrix)

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        self.hierarchy.apply(rhs, result)


class Classical(Sweeps):
    """Ruge-Stüben multigrid."""

    def __init__(self, matrix: Sparse, diagonal: np.ndarray, workers: Workers) -> None:
        from numbart.linear.multigrid.classical import coarsen

        self.hierarchy = Hierarchy(matrix, diagonal, coarsen, workers)


class Air(Sweeps):
    """Multigrid for advection, on the matrix with its columns scaled to a unit diagonal."""

    def __init__(self, matrix: Sparse, diagonal: np.ndarray, workers: Workers) -> None:
        from numbart.linear.multigrid.air import coarsen

        self.hierarchy = Hierarchy(*self._scaled(matrix, diagonal), coarsen, workers)

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        self.hierarchy.update(self._scaled(matrix, diagonal)[0])

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        self.hierarchy.apply(rhs, result)
        result *= self._scale

    def _scaled(self, matrix: Sparse, diagonal: np.ndarray) -> tuple[Sparse, np.ndarray]:
        centres = matrix.values.take(diagonal)
        self._scale = 1 / np.where(np.abs(centres) > 1e-300, centres, 1.0)
        return matrix._replace(values=matrix.values * self._scale[matrix.indices]), diagonal


class Incomplete(Air):
    """SuperLU's incomplete factors, for a system too large for complete ones. They cannot follow a new matrix."""

    def __init__(self, matrix: Sparse, diagonal: np.ndarray, workers: Workers) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import spilu

        scaled = csr_array(self._scaled(matrix, diagonal)[0][::-1], shape=(matrix.size,) * 2).tocsc()
        scaled.eliminate_zeros()
        try:
            self._factors = spilu(scaled, drop_tol=1e-2, fill_factor=10, permc_spec="NATURAL", diag_pivot_thresh=0.0)
        except (RuntimeError, MemoryError):
            raise LinearFailure("the linear system has no incomplete LU factors") from None

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        pass

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        np.multiply(self._factors.solve(rhs), self._scale, out=result)


KINDS: dict[str, Kind] = {"sweeps": Sweeps, "classical": Classical, "air": Air, "incomplete": Incomplete}


class BlockGaussSeidel:
    """Each field in turn, given those before it."""

    def __init__(self, pattern: Pattern, kinds: Sequence[Kind], workers: Workers) -> None:
        self._pattern, self._kinds, self._workers = pattern, kinds, workers
        self._inverses: list[Inverse] = []
        self._rest = np.empty(len(pattern.diagonal))

    def update(self, blocks: Blocks, refresh: bool = False) -> None:
        """Precondition this matrix from now on. The first is the one that the hierarchies are built for.

        With `refresh`, classical hierarchies also renew their smallest levels.
        """
        for field, kind in enumerate(self._kinds):
            matrix = Sparse(self._pattern.indptr, self._pattern.indices, blocks[field, field])
            diagonal = self._pattern.diagonal
            if field < len(self._inverses):
                (inverse := self._inverses[field]).update(matrix, diagonal)
                if refresh and isinstance(inverse, Classical):
                    inverse.hierarchy.refresh(matrix)
            else:
                self._inverses.append(kind(matrix, diagonal, self._workers))
        self._blocks = {(f, g): block for (f, g), block in blocks.items() if g < f}
        self._coupled = {f for f, _ in self._blocks}
        if self._coupled:
            self._lower = Operator.of(self._pattern, self._blocks)

    @property
    def levels(self) -> np.ndarray | None:
        """Those of a single hierarchy, if one cycle on it is all there is to do."""
        first, *others = self._inverses
        is_plain = not others and isinstance(first, Sweeps) and not isinstance(first, Air)
        return cast(Sweeps, first).hierarchy.levels if is_plain else None

    def repeat_sweeps(self, count: int) -> None:
        for inverse in self._inverses:
            assert type(inverse) is Sweeps
            inverse.hierarchy.repeat_sweeps(count)

    def __call__(self, rhs: np.ndarray, result: np.ndarray) -> None:
        for field, inverse in enumerate(self._inverses):
            rest = rhs[field]
            if field in self._coupled:
                self._workers.threads.run(subtract_product, *self._lower, field, rest, result, self._rest)
                rest = self._rest
            inverse.apply(rest, result[field])
