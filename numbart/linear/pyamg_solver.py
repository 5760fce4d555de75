"""pyamg's own hierarchies and cycles, or whatever a user's function builds, as the preconditioner of each field."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pyamg
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from numbart.errors import InputError
from numbart.linear.direct import DirectSolver
from numbart.linear.iterative import AIR, DIRECT, INCOMPLETE, IterativeSolver, Rung, System, ladder
from numbart.linear.multigrid.krylov import Krylov
from numbart.linear.multigrid.preconditioners import BlockGaussSeidel, Incomplete, Inverse
from numbart.linear.multigrid.sparse import Sparse
from numbart.linear.solver import LinearFailure
from numbart.linear.wear import Outcome
from numbart.runtime.ranks import Ranks
from numbart.runtime.threads import Threads
from numbart.runtime.workers import Workers

if TYPE_CHECKING:
    from numbart.linear.pattern import Pattern

Builder = Callable[[csr_array], Any]

GIVEN = Rung("given", 18, 100, 10_000)  # nothing takes over from it, so it is given up only when it is hopeless
_COARSEST = {"max_coarse": 300, "coarse_solver": "splu"}  # coarsening may stop at any size, so not a dense inverse
NEGLIGIBLE = 0.01  # of what a row's diagonal has in excess of its other entries
_CURE = (
    "it must return a pyamg solver, as pyamg.ruge_stuben_solver(matrix) does, or a SciPy LinearOperator that "
    "approximates the matrix's inverse"
)


def ruge_stuben(matrix: csr_array) -> Any:
    """One sweep down and its reverse up, and no coarse levels for dry soil, where storage outweighs all else."""
    storage = 2 * np.abs(matrix.diagonal()) - abs(matrix).sum(axis=1)
    matrix.data[np.abs(matrix.data) < NEGLIGIBLE * np.repeat(storage, np.diff(matrix.indptr))] = 0
    matrix.eliminate_zeros()
    hierarchy = pyamg.ruge_stuben_solver(
        matrix,
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        interpolation="direct",
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        **_COARSEST,
    )
    return _sound(hierarchy)


def air(matrix: csr_array) -> Any:
    return _sound(pyamg.air_solver(matrix, **_COARSEST))


def _sound(hierarchy: Any) -> Any:
    coarsest = hierarchy.levels[-1].A
    if not (np.isfinite(coarsest.data).all() and coarsest.diagonal().all()):
        raise LinearFailure("the coarsest level cannot be factorised")
    return hierarchy


class Built:
    """An `Inverse` that a function builds from a copy of the first matrix. `update` it before it is applied."""

    def __init__(self, build: Builder, matrix: Sparse) -> None:
        size = matrix.size
        operator = csr_array((matrix.values, matrix.indices, matrix.indptr), shape=(size, size), copy=True)
        operator.eliminate_zeros()
        built = build(operator)
        self._inverse = built.aspreconditioner() if isinstance(built, pyamg.MultilevelSolver) else built
        if not isinstance(self._inverse, LinearOperator):
            kind = "None" if built is None else f"a {type(built).__name__}"
            raise InputError(f"solver.linear: the function returned {kind}; {_CURE}")
        if self._inverse.shape != (size, size) or np.dtype(self._inverse.dtype).kind == "c":
            found = f"{self._inverse.dtype} and shape {self._inverse.shape}"
            raise InputError(
                f"solver.linear: the function returned an operator of {found}; it must be real, and of the shape "
                f"{(size, size)} of the matrix that it is given"
            )

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        """Only the fixed nodes follow the matrix: their rows have nothing but a diagonal, and are solved exactly."""
        centres = matrix.values.take(diagonal)
        entries = np.add.reduceat(matrix.values != 0, matrix.indptr[:-1], dtype=np.int32)
        self._fixed = np.flatnonzero((entries == 1) & (centres != 0))
        self._centres = centres[self._fixed]

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        result[:] = self._inverse.matvec(rhs.copy())
        result[self._fixed] = rhs[self._fixed] / self._centres


class Following(Built):
    """It takes a change of K since the build for a scaling of the columns, and so lasts several times as long."""

    def __init__(self, build: Builder, matrix: Sparse, diagonal: np.ndarray, to_unit_diagonal: bool) -> None:
        self._built_for = np.ones(matrix.size) if to_unit_diagonal else _centres(matrix, diagonal)
        scale = self._built_for / _centres(matrix, diagonal)
        super().__init__(build, matrix._replace(values=matrix.values * scale[matrix.indices]))

    def update(self, matrix: Sparse, diagonal: np.ndarray) -> None:
        super().update(matrix, diagonal)
        self._gain = self._built_for / _centres(matrix, diagonal)
        self._gain[self._fixed] = 1

    def apply(self, rhs: np.ndarray, result: np.ndarray) -> None:
        super().apply(rhs, result)
        result *= self._gain


def _centres(matrix: Sparse, diagonal: np.ndarray) -> np.ndarray:
    centres = matrix.values.take(diagonal)
    return np.where(np.abs(centres) > 1e-300, centres, 1.0)


class PyamgSolver(IterativeSolver):
    """Without a function to `build` with, it climbs the usual ladder, less the sweeps."""

    def __init__(
        self, pattern: Pattern, points: np.ndarray, fields: int, threads: Threads, build: Builder | None = None
    ) -> None:
        super().__init__([GIVEN] if build else ladder(["flow"] * fields, *points.shape), Ranks())
        self._pattern, self._fields, self._workers, self._build = pattern, fields, Workers(threads), build
        self._direct, self._krylov = DirectSolver(pattern, points, fields), Krylov(pattern, fields, self._workers)
        if build:
            self._failure = "it is singular, or the preconditioner from solver.linear is too weak for it"

    def _attempt(self, system: System, rung: Rung, fresh: bool) -> Outcome:
        if self._build:
            return self._iterate(system, rung, fresh)
        try:
            if rung is DIRECT:
                system.x[:] = self._direct.solve(system.blocks, system.rhs, system.tolerance, system.weights)
                return Outcome(True, 1, 0.0)
            with warnings.catch_warnings(action="ignore"):  # of a matrix that the residual will show to be too hard
                return self._iterate(system, rung, fresh)
        except (LinearFailure, RuntimeError, np.linalg.LinAlgError):  # the last two from a singular coarsest level
            return Outcome(False, 1, math.inf)

    def _iterate(self, system: System, rung: Rung, fresh: bool) -> Outcome:
        def invert(matrix: Sparse, diagonal: np.ndarray, workers: Workers) -> Inverse:
            if rung.name == INCOMPLETE.name:
                return Incomplete(matrix, diagonal, workers)
            is_air = rung.name == AIR.name
            build = air if is_air else ruge_stuben
            inverse = Built(self._build, matrix) if self._build else Following(build, matrix, diagonal, is_air)
            inverse.update(matrix, diagonal)
            return inverse

        if fresh:
            self._preconditioner = BlockGaussSeidel(self._pattern, [invert] * self._fields, self._workers)
        self._preconditioner.update(system.guide)
        return self._krylov.solve(system, self._preconditioner, rung.patience, rung.limit)
