"""How fast an iteration converges, and what a preconditioner loses with age."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

BEST_RATE = 1.1  # digits per iteration; a first solve that does better had an easy right-hand side


class Outcome(NamedTuple):
    solved: bool
    iterations: int
    residual: float  # relative to the right-hand side


class Wear:
    """The iterations that a preconditioner wastes as the matrices drift away from the one it was built for."""

    def __init__(self, cost: float, rate: float) -> None:
        """`cost` is that of a rebuild in iterations, and `rate` the digits per iteration to expect from a new one."""
        self._cost, self._rate = cost, min(max(rate, 0.02), BEST_RATE)
        self._wasted, self._solves = 0.0, 1
        self.worn_out = False
        self._recent = 0.0

    def allowance(self, tolerance: float) -> float:
        """How many iterations are as dear as starting afresh."""
        return self._cost + digits(tolerance) / self._rate

    def repays(self, cost: float) -> bool:
        """Whether a repair of this cost is due: as much has been wasted since the last time that one was."""
        due = self._recent >= cost
        if due:
            self._recent = 0.0
        return due

    def note(self, outcome: Outcome) -> None:
        """Worn out is when one solve wastes more than the average so far, the cost of the build included."""
        waste = outcome.iterations - digits(outcome.residual) / self._rate
        self._wasted = max(self._wasted + waste, 0.0)
        self._recent = max(self._recent + waste, 0.0)
        self._solves += 1
        self.worn_out = self._wasted > self._cost / 2 and waste * self._solves > self._cost + self._wasted


def digits(residual: float) -> float:
    return -math.log10(min(max(residual, 1e-16), 1.0))


@register_jitable(_nrt=False)  # type: ignore[untyped-decorator]
def still_needed(history: list[float] | np.ndarray, tolerance: float) -> float:
    """Iterations to go after those that left these residuals, at the rate of their later half."""
    if history[-1] <= tolerance:
        return 0.0
    span = len(history) // 2
    rate = math.log(history[-1 - span] / history[-1]) / span
    return math.log(history[-1] / max(tolerance, 1e-16)) / rate if rate > 0 else math.inf
