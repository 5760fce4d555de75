"""Estimate the time error of a step, as a multiple of what the tolerance allows.

Backward Euler's local error is Δt/2 times the change of the rate since the last step. It is taken relative to each
field's range, as a root mean square over the volume; one node alone may be `LOCAL` times worse.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt

import numpy as np

from numbart.runtime.jit import kernel
from numbart.runtime.threads import share
from numbart.stepping.data_error import DataError
from numbart.water.domain import Domain
from numbart.water.state import State

WATER, SOLUTES = 2e-4, 5e-5  # default tolerances; errors in a plume add up, while a wetting front sharpens itself
LOCAL = 100.0
DAMP = 0.01  # a water content below which a concentration's error counts for less


class Accuracy:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._time = domain, domain.problem.time
        self._tolerance, self._solute_tolerance = self._time.tolerance or WATER, self._time.tolerance or SOLUTES
        self.data = DataError(domain, self._tolerance)
        self.horizon = 0.0  # from the start to the next output
        # A fixed value jumps as it is told to, so it has no error.
        contacts, weight = domain.boundaries.contacts, domain.own_mass / domain.volume
        free = np.ones(domain.nodes, bool)
        free[contacts.nodes[contacts.fixed_by >= 0]] = False
        self._water = weight * free[domain.pairs.node]
        self._elastic = domain.layout.per_node(self._water * (domain.per_pair("storage") > 0))
        self._is_elastic = bool(domain.soils["storage"].any())
        self._solutes = [domain.mass / domain.volume * (fixing < 0) for fixing in domain.boundaries.concentration_by]

    def look_ahead(self, last_output: float, next_output: float) -> None:
        if next_output - self._time.start != self.horizon:
            self.horizon = next_output - self._time.start
            self.data.look_ahead(last_output, next_output)

    def of_state(self, old: State, new: State, trimmed: Sequence[np.ndarray | None]) -> float:
        """`trimmed` is what the bounds changed in each solute. Shorter steps cannot make it more exact than that."""
        dt = new.time - old.time
        error = self._norm(new.saturation_rate, old.saturation_rate, self._water)
        if self._is_elastic:
            domain, weight = self._domain, self._elastic * (new.water.head > 0)
            levels = np.concatenate([(state.water.head + domain.elevation)[weight > 0] for state in (old, new)])
            spread = domain.ranks.max(np.array([levels.max(initial=-np.inf), -levels.min(initial=np.inf)])).sum()
            error = max(error, self._norm(new.head_rate, old.head_rate, weight) / max(spread, domain.head_step))
        error /= self._tolerance
        if self._solutes:
            # A solute that is still rising from nothing has not shown its range yet, so look a little ahead.
            before, after = self._domain.ranks.max(np.array([old.c.max(axis=1), new.c.max(axis=1)]))
            ahead = np.clip((after - before) / dt * 0.02 * self.horizon, 0, 1e4 * after) * (after >= new.c_scale)
            damp = self._dampness(new)
            for index, (size, cut, weight) in enumerate(zip(new.c_scale + ahead + 1e-300, trimmed, self._solutes)):
                allowed = size * self._solute_tolerance + (0.0 if cut is None else self._norm(cut, 0 * cut, weight))
                error = max(error, self._norm(damp * new.c_rate[index], damp * old.c_rate[index], weight) / allowed)
        return 0.5 * dt * error

    def _dampness(self, state: State) -> np.ndarray | float:
        """Where hardly any water is left, the concentration swings widely and carries no mass."""
        if self._domain.soils["theta_r"].min() >= DAMP:
            return 1.0
        theta = self._domain.per_pair("theta_r") + self._domain.per_pair("span") * state.water.saturation
        return np.minimum(self._domain.layout.per_node(theta) / DAMP, 1.0)

    def _norm(self, new: np.ndarray, old: np.ndarray, weight: np.ndarray) -> float:
        ranks, (squares, largest) = self._domain.ranks, zip(*self._domain.run(_difference, new, old, weight))
        return max(sqrt(ranks.sum(sum(squares))), ranks.max(max(largest)) / LOCAL)


@kernel
def _difference(part: int, parts: int, new: np.ndarray, old: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    squares = largest = 0.0
    first, last = share(part, parts, len(weight))
    for index in range(np.uint64(first), np.uint64(last)):
        if weight[index] > 0:
            difference = abs(new[index] - old[index])
            squares, largest = squares + weight[index] * difference**2, max(largest, difference)
    return squares, largest
