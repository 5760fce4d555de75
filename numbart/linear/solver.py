"""The one interface to the linear solvers, and the choice among them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from numbart.assembly.pattern import Pattern
    from numbart.mesh.part import Part
    from numbart.runtime.threads import Threads

NARROW = 30  # the half width up to which a band's LU factors are cheaper than multigrid

Blocks = Mapping[tuple[int, int], np.ndarray]
"""A matrix by (row field, column field): values on the pattern, or one per node for a diagonal block. Missing is 0."""


class LinearFailure(ArithmeticError):
    """The system is singular, not finite, or beyond every method. A shorter time step may cure it."""


class LinearSolver(Protocol):
    iterations: int
    """Krylov iterations so far. A direct solve counts as one."""

    def solve(
        self,
        blocks: Blocks,
        rhs: np.ndarray,
        tolerance: float,
        weights: Sequence[float] | np.ndarray | None = None,
        guide: Blocks | None = None,
    ) -> np.ndarray:
        """A new x, shaped like `rhs` (fields, owned nodes), with ‖w (rhs − A x)‖₂ ≤ tolerance ‖w rhs‖₂.

        `weights` is w, one positive number per field. A residual that round-off keeps above the tolerance passes too:
        see `accuracy.acceptable`. Anything else raises `LinearFailure`, on every rank. `guide` is a nearby matrix with
        M-matrices on its diagonal, to precondition with when `blocks` has none. No argument is changed.
        """


def make_solver(pattern: Pattern, part: Part, kinds: Sequence[str], method: str, threads: Threads) -> LinearSolver:
    """A solver for a run's systems in fields of these `kinds`, "flow" or "transport", by "auto", "amg" or "direct"."""
    # Each solver is imported when chosen: a column never loads SciPy or pyamg, nor a serial run PETSc.
    if part.ranks.comm is not None:
        from numbart.linear.petsc import PetscSolver

        return PetscSolver(pattern, part, kinds, method)
    from numbart.linear.direct import DirectSolver

    direct = DirectSolver(pattern, part.points, len(kinds))
    if method == "direct" or (method == "auto" and direct.width <= NARROW):
        return direct
    from numbart.linear.multigrid import MultigridSolver

    return MultigridSolver(pattern, part.points, kinds, threads)
