"""The iterative solver of a run in one process."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from numbart.linear.direct import DirectSolver
from numbart.linear.iterative import CLASSICAL, DIRECT, SWEEPS, IterativeSolver, Rung, System, ladder
from numbart.linear.multigrid.krylov import Krylov
from numbart.linear.multigrid.preconditioners import KINDS, BlockGaussSeidel
from numbart.linear.solver import LinearFailure
from numbart.linear.wear import Outcome, digits
from numbart.runtime.ranks import Ranks
from numbart.runtime.threads import Threads
from numbart.runtime.workers import Workers

if TYPE_CHECKING:
    from numbart.linear.pattern import Pattern

# A sweep costs less than the Krylov step around it, so an iteration has as many as gain this many digits.
DIGITS, MOST_SWEEPS = 2.0, 4
# Refreshing a hierarchy costs REFRESH iterations. On fewer than LARGE nodes its overhead soon outweighs the gain.
REFRESH, LARGE = 0.7, 100_000


class MultigridSolver(IterativeSolver):
    def __init__(self, pattern: Pattern, points: np.ndarray, kinds: Sequence[str], threads: Threads) -> None:
        super().__init__(ladder(kinds, len(pattern.diagonal), points.shape[1]), Ranks())
        self._pattern, self._kinds, self._workers = pattern, kinds, Workers(threads)
        self._sweeps = 2
        self._direct = DirectSolver(pattern, points, len(kinds))
        self._krylov = Krylov(pattern, len(kinds), self._workers)

    def _attempt(self, system: System, rung: Rung, fresh: bool) -> Outcome:
        if fresh and rung is not DIRECT:
            # Sweeps would leave smooth errors in the head, which a loose tolerance does not see.
            names = [
                CLASSICAL.name if (rung.name, kind) == (SWEEPS.name, "flow") else rung.name for kind in self._kinds
            ]
            self._preconditioner = BlockGaussSeidel(self._pattern, [KINDS[name] for name in names], self._workers)
        try:
            if rung is DIRECT:
                system.x[:] = self._direct.solve(system.blocks, system.rhs, system.tolerance, system.weights)
                return Outcome(True, 1, 0.0)
            cost = REFRESH + (LARGE / len(self._pattern.diagonal)) ** 2
            self._preconditioner.update(system.guide, refresh=bool(self._wear and self._wear.repays(cost)))
        except LinearFailure:
            return Outcome(False, 1, math.inf)
        only_sweeps = rung.name == SWEEPS.name and "flow" not in self._kinds
        guided = system.guide is not system.blocks  # then the guide's own error soon sets the rate
        if only_sweeps:
            self._preconditioner.repeat_sweeps(min(self._sweeps, 2) if guided else self._sweeps)
        outcome = self._krylov.solve(system, self._preconditioner, rung.patience, rung.limit)
        if only_sweeps and outcome.solved and not guided:
            per_sweep = max(digits(outcome.residual), 1e-3) / (outcome.iterations * self._sweeps)
            self._sweeps = min(math.ceil(DIGITS / per_sweep), MOST_SWEEPS)
        return outcome
