"""Krylov iteration with the cheapest preconditioner that works, kept for as long as that pays.

Every decision rests on counts of iterations, never on a clock, so that runs repeat and ranks agree.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from numbart.linear.norms import norms, scale
from numbart.linear.solver import Blocks, LinearFailure
from numbart.linear.wear import Outcome, Wear, digits
from numbart.runtime.ranks import Ranks

LARGEST_LU = {1: math.inf, 2: 400_000, 3: 25_000}  # unknowns, by dimension, beyond which complete factors are too dear
CHEAP_LU = 0.025  # of that: up to here they cost less than AIR
FIRST_WAIT, LONGEST_WAIT = 4, 64  # builds on a higher rung before the lower ones are tried again


class Rung(NamedTuple):
    """A kind of preconditioner. `cost`, `patience` and `limit` count iterations."""

    name: str
    cost: float  # of a build; for sweeps, of the multigrid set-up that they avoid
    patience: int  # before its rate is judged
    limit: float  # it is given up if at that rate it needs more than this many more
    rival: float = 0.0  # for sweeps: the digits that multigrid gains in the time of one iteration


SWEEPS = Rung("sweeps", 18, 4, math.nan, 0.8)  # its limit follows from the tolerance
CLASSICAL = Rung("classical", 18, 8, 60)
AIR = Rung("air", 60, 10, 100)
INCOMPLETE = Rung("incomplete", 200, 24, 400)
DIRECT = Rung("direct", 0, 4, 10)


def ladder(kinds: Sequence[str], nodes: int, dimension: int) -> list[Rung]:
    """The rungs for a system with these fields."""
    share = nodes * len(kinds) / LARGEST_LU[dimension]
    rungs = [CLASSICAL, DIRECT] if share <= CHEAP_LU else [CLASSICAL, AIR, DIRECT if share <= 1 else INCOMPLETE]
    if "transport" not in kinds:
        return rungs
    # Beside the flow's multigrid, a sweep more for a solute costs a cycle too.
    return [SWEEPS._replace(cost=4) if "flow" in kinds else SWEEPS, *rungs]


class System(NamedTuple):
    """One call's arguments, contiguous, with a right-hand side of norm 1, and room for the solution."""

    blocks: Blocks
    guide: Blocks
    rhs: np.ndarray
    weights: np.ndarray
    tolerance: float
    x: np.ndarray


class IterativeSolver(ABC):
    """A `LinearSolver` that tries the preconditioner at hand, then climbs a ladder of ever sturdier new ones."""

    _failure = "the linear system is singular, or no preconditioner makes its iteration converge"

    def __init__(self, rungs: Sequence[Rung], ranks: Ranks) -> None:
        self.iterations = 0
        self._rungs, self._ranks = rungs, ranks
        self._at = 0  # the rung that last worked
        self._builds, self._wait = 0, FIRST_WAIT
        self._wear: Wear | None = None  # of the preconditioner at hand

    @abstractmethod
    def _attempt(self, system: System, rung: Rung, fresh: bool) -> Outcome:
        """Solve from zero, with a `fresh` preconditioner of this kind or with the last one."""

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
            if guide:
                guide = blocks | {key: np.ascontiguousarray(block, float) for key, block in guide.items()}
            factors = np.ones(len(rhs)) if weights is None or len(rhs) == 1 else np.divide(weights, max(weights))
            rhs = np.ascontiguousarray(rhs, float)
            own, spread = norms(rhs, factors)
            total = self._require_finite(own)
            if total == 0:
                return np.zeros(rhs.shape)
            # With a right-hand side of norm 1, no square overflows or vanishes.
            norm, root = math.sqrt(self._ranks.sum((own / total * spread) ** 2)), math.sqrt(total)
            unit, x = np.empty(rhs.shape), np.empty(rhs.shape)
            scale(rhs, 1 / root, 1 / (root * norm), unit)
            self._climb(System(blocks, guide or blocks, unit, factors, tolerance, x))
            self._require_finite(scale(x, root * norm, root, x))
        return x

    def _climb(self, system: System) -> None:
        start, wear = self._at, self._wear
        if wear and not wear.worn_out:
            rung = self._rungs[start]._replace(patience=3, limit=wear.allowance(system.tolerance))
            outcome = self._attempt(system, rung, fresh=False)
            self.iterations += outcome.iterations
            if outcome.solved:
                wear.note(outcome)
                return
        self._require_finite(sum(block.sum() for block in system.blocks.values()))
        self._wear = None
        if wear and self._rungs[start].name == SWEEPS.name:  # they do not age, so new ones would do no better
            start += 1
        elif start and self._builds >= self._wait:
            start, self._builds, self._wait = 0, 0, min(2 * self._wait, LONGEST_WAIT)

        for at, rung in enumerate(self._rungs[start:], start):
            wear = Wear(rung.cost, rung.rival) if rung.name == SWEEPS.name else None
            outcome = self._attempt(
                system, rung._replace(limit=wear.allowance(system.tolerance)) if wear else rung, True
            )
            self.iterations += outcome.iterations
            if outcome.solved:
                if rung.cost:
                    self._wear = wear or Wear(rung.cost, digits(outcome.residual) / max(outcome.iterations, 1))
                if at < self._at:
                    self._wait = FIRST_WAIT
                self._at, self._builds = at, self._builds + 1 if at == self._at else 0
                return
        self._builds = self._wait  # the caller will shorten its step, and that system may be easy
        raise LinearFailure(self._failure)

    def _require_finite(self, number: float) -> float:
        """Its sum over the ranks."""
        if not math.isfinite(total := self._ranks.sum(float(number))):
            raise LinearFailure("the linear system or its solution is not finite")
        return total
