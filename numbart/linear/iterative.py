"""Krylov iteration with the cheapest preconditioner that works, kept for as long as that pays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from numbart.linear.direct import DirectSolver
from numbart.linear.krylov import Krylov, Outcome
from numbart.linear.ladder import Ladder, Wear, digits
from numbart.linear.preconditioners import KINDS, BlockGaussSeidel
from numbart.linear.solver import Blocks, LinearFailure
from numbart.linear.team import Team
from numbart.runtime.threads import Threads

if TYPE_CHECKING:
    from numbart.assembly.pattern import Pattern

LARGEST_LU = {1: math.inf, 2: 400_000, 3: 25_000}  # unknowns, by dimension, beyond which complete factors are too dear
SWEEP_RATE = 0.4  # digits for which multigrid takes as long as one sweep does
LIMITS = {"classical": (8, 60), "air": (10, 100), "incomplete": (24, 400)}  # patience and limit of `Krylov.solve`


class IterativeSolver:
    """A `LinearSolver` that climbs from the preconditioner at hand through ever sturdier new ones to LU."""

    def __init__(self, pattern: Pattern, points: np.ndarray, kinds: Sequence[str], threads: Threads) -> None:
        self.iterations = 0
        self._pattern, self._kinds, self._team = pattern, kinds, Team(threads)
        self._direct = DirectSolver(pattern, points, len(kinds))
        self._krylov = Krylov(pattern, len(kinds), self._team)
        small = len(kinds) * len(pattern.diagonal) <= LARGEST_LU[points.shape[1]]
        first = ["sweeps"] if "transport" in kinds else []
        self._ladder = Ladder([*first, "classical", "air", "direct" if small else "incomplete"])
        self._kept: tuple[BlockGaussSeidel, Wear] | None = None

    def solve(
        self,
        blocks: Blocks,
        rhs: np.ndarray,
        tolerance: float,
        weights: Sequence[float] | np.ndarray | None = None,
        guide: Blocks | None = None,
    ) -> np.ndarray:
        with np.errstate(all="ignore"):
            blocks = {key: np.ascontiguousarray(block, float) for key, block in blocks.items()}
            guide = blocks | {key: np.ascontiguousarray(block, float) for key, block in (guide or {}).items()}
            factors = np.ones(len(rhs)) if weights is None or len(rhs) == 1 else np.array(weights, float)
            factors /= factors.max()
            largest = float((np.maximum(rhs.max(axis=1), -rhs.min(axis=1)) * factors).max())
            if largest == 0:
                return np.zeros(rhs.shape)
            if not math.isfinite(largest):
                raise LinearFailure("the linear system is not finite")
            # With a right-hand side of norm 1, no square overflows or vanishes.
            unit = np.divide(rhs, largest, order="C")
            norm = math.sqrt(np.einsum("fi,fi->f", unit, unit) @ factors**2)
            unit *= 1 / norm
            x = self._solve_unit(blocks, guide, unit, factors, tolerance)
            x *= largest * norm
            if not math.isfinite(x.sum()):
                raise LinearFailure("the solution of the linear system is not finite")
        return x

    def _solve_unit(
        self, blocks: Blocks, guide: Blocks, rhs: np.ndarray, weights: np.ndarray, tolerance: float
    ) -> np.ndarray:
        x = np.empty(rhs.shape)

        def attempt(preconditioner: BlockGaussSeidel, patience: int, limit: float) -> Outcome:
            preconditioner.update(guide)
            outcome = self._krylov.solve(blocks, rhs, weights, tolerance, preconditioner, x, patience, limit)
            self.iterations += outcome.iterations
            return outcome

        if self._kept and not self._kept[1].worn_out:
            outcome = attempt(self._kept[0], 3, self._kept[1].allowance(tolerance))
            if outcome.solved:
                self._kept[1].note(outcome.iterations, outcome.residual)
                return x
        if not all(math.isfinite(block.sum()) for block in blocks.values()):
            raise LinearFailure("the linear system is not finite")
        self._kept = None
        for rung in self._ladder.climb():
            if rung == "direct":
                self.iterations += 1
                x = self._direct.solve(blocks, rhs, tolerance, weights)
            else:
                kinds = ["classical" if (rung, kind) == ("sweeps", "flow") else rung for kind in self._kinds]
                preconditioner = BlockGaussSeidel(self._pattern, kinds, self._team)
                if rung == "sweeps":
                    wear = Wear(2 * KINDS["classical"].cost, SWEEP_RATE)
                    outcome = attempt(preconditioner, 4, wear.allowance(tolerance))
                else:
                    outcome = attempt(preconditioner, *LIMITS[rung])
                    wear = Wear(KINDS[rung].cost, digits(outcome.residual) / outcome.iterations)
                if not outcome.solved:
                    continue
                self._kept = preconditioner, wear
            self._ladder.worked(rung)
            return x
        raise LinearFailure("no preconditioner makes the linear iteration converge")
