"""The one interface to the linear solvers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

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
        see `acceptance.acceptable`. Anything else raises `LinearFailure`, on every rank. `guide` is a nearby matrix
        with M-matrices on its diagonal, to precondition with when `blocks` has none. No argument is changed.
        """
