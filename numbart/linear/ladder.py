"""When to rebuild a preconditioner, and which kind to try. Decided by counting iterations, so that runs repeat."""

from __future__ import annotations

import math
from collections.abc import Iterator

FIRST_WAIT = 4  # fresh builds on a higher rung before a cheaper one is tried again


class Ladder:
    """Remembers which of several ever costlier methods last worked."""

    def __init__(self, rungs: list[str]) -> None:
        self._rungs = rungs
        self._at = self._builds = 0
        self._wait = FIRST_WAIT

    def climb(self) -> Iterator[str]:
        """The methods to try on one system, until the caller reports that one `worked`."""
        start = self._at
        if start and self._builds >= self._wait:
            start, self._builds, self._wait = 0, 0, min(2 * self._wait, 16 * FIRST_WAIT)
        yield from self._rungs[start:]
        self._builds = self._wait  # the caller will shorten its step, and that system may be easy

    def worked(self, rung: str) -> None:
        at = self._rungs.index(rung)
        if at < self._at:
            self._wait = FIRST_WAIT
        self._at, self._builds = at, self._builds + 1 if at == self._at else 0


class Wear:
    """The iterations that a preconditioner wastes as the matrices drift away from the one it was built for."""

    def __init__(self, cost: float, rate: float) -> None:
        """`cost` is that of a rebuild in iterations, and `rate` the digits per iteration to expect from a new one."""
        self.cost, self._rate = cost, max(rate, 0.02)
        self._wasted, self._solves = 0.0, 1
        self.worn_out = False

    def allowance(self, tolerance: float) -> float:
        """How many iterations are as dear as starting afresh."""
        return self.cost + digits(tolerance) / self._rate

    def note(self, iterations: int, residual: float) -> None:
        """Worn out is when one solve wastes more than the average so far, the cost of the build included."""
        waste = iterations - digits(residual) / self._rate
        self._wasted = max(self._wasted + waste, 0.0)
        self._solves += 1
        self.worn_out = self._wasted > self.cost / 2 and waste * self._solves > self.cost + self._wasted


def digits(residual: float) -> float:
    return -math.log10(min(max(residual, 1e-16), 1.0))
