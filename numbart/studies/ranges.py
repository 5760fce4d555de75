"""The keys' bounds, and the coordinates in which a fit moves between them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from numbart.mistakes import Findings

_DECADES = 50  # bounds whose ratio is at least this get a log scale


class Ranges:
    """A key's share is 0 at its lower bound and 1 at its upper. With an infinite bound, it counts in first guesses."""

    def __init__(self, bounds: Mapping[str, tuple[float, float]], guess: np.ndarray, starts: int) -> None:
        found = Findings()
        for (key, (low, high)), value in zip(bounds.items(), guess):
            if not low <= value <= high:
                fault = f"the first guess of {value:g} lies outside the bounds, {low:g} to {high:g}"
                found.add(key, f"{fault}; widen them, or change its value in the case")
            if starts > 1 and high - low == np.inf:
                found.add(key, "further starts are spread between the bounds, so give finite ones")
        found.raise_any()
        self.low, self.high = np.array(list(bounds.values())).T
        self.finite = np.isfinite(self.high - self.low)
        self.log = self.finite & (self.low > 0) & (self.high >= _DECADES * self.low)
        self._zero = np.where(self.finite, self._straight(self.low), 0.0)
        self._width = np.where(
            self.finite, self._straight(self.high) - self._zero, np.where(guess == 0, 1.0, np.abs(guess))
        )

    def _straight(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.copy(), where=self.log)

    def shares(self, values: np.ndarray) -> np.ndarray:
        return (self._straight(values) - self._zero) / self._width

    def values(self, shares: np.ndarray) -> np.ndarray:
        straight = self._zero + shares * self._width
        return np.clip(np.exp(straight, out=straight, where=self.log), self.low, self.high)

    def per_share(self, values: np.ndarray) -> np.ndarray:
        """d value / d share."""
        return self._width * np.where(self.log, values, 1.0)

    def sizes(self, values: np.ndarray) -> np.ndarray:
        """Each value's size, or near 0 a hundredth of its range; negative where there is more room below."""
        size = np.where(self.log, values, np.clip(np.abs(values), 0.01 * self._width, None))
        size = np.where(self.finite & ~self.log, np.minimum(size, 100 * self._width), size)
        return np.where(self.high - values < values - self.low, -size, size)
