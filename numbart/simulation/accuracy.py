"""Estimate the time error of a step, as a multiple of what the tolerance allows.

Backward Euler's local error is Δt/2 times the change of the rate since the last step. It is taken relative to each
field's range, as a root mean square over the volume; one node alone may be `LOCAL` times worse.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from numbart.assembly.domain import Domain
from numbart.runtime.jit import kernel
from numbart.runtime.threads import share
from numbart.schemes.state import State
from numbart.values.field import Field

WATER, SOLUTES = 2e-4, 5e-5  # default tolerances; errors in a plume add up, while a wetting front sharpens itself
LOCAL = 100.0
SAMPLES = np.arange(1, 13) * 0.6180339887498949 % 1  # of the horizon; spaced so as to miss no period


class Accuracy:
    def __init__(self, domain: Domain) -> None:
        self._domain, self._time = domain, domain.problem.time
        self._tolerance, self._solute_tolerance = self._time.tolerance or WATER, self._time.tolerance or SOLUTES
        self._horizon = 0.0
        # A fixed value jumps as it is told to, so it has no error.
        contacts, weight = domain.boundaries.contacts, domain.own_mass / domain.volume
        free = np.ones(domain.nodes, bool)
        free[contacts.nodes[contacts.fixed_by >= 0]] = False
        self._water = weight * free[domain.pairs.node]
        self._elastic = domain.layout.per_node(self._water * (domain.per_pair("storage") > 0))
        self._is_elastic = bool(domain.soils["storage"].any())
        self._solutes = [domain.mass / domain.volume * (fixing < 0) for fixing in domain.boundaries.concentration_by]
        self._fields = domain.forcing.unresolved

    def look_ahead(self, output_time: float) -> None:
        """Judge by the time up to the next output, not to the end: an extended run then steps like an unbroken one."""
        if (horizon := output_time - self._time.start) != self._horizon:
            self._horizon = horizon
            with self._domain.ranks.together():
                self._ranges = np.array([_range(field, self._time.start + horizon * SAMPLES) for field in self._fields])

    def of_data(self, start: float, end: float) -> float:
        """How far a formula of time moves within a step. It is read only at the end, so steps must follow it."""
        if not self._fields:
            return 0.0
        moved = np.zeros(len(self._fields))
        with self._domain.ranks.together():
            for index, field in enumerate(self._fields):
                first, middle, last = (field.at(start + at * (end - start)) for at in (1e-6, 0.5, 1 - 1e-6))
                moved[index] = np.maximum(np.abs(middle - first), np.abs(last - middle)).max(initial=0) * 2
        moved, ranges = self._domain.ranks.max(np.array([moved, self._ranges]))
        part = float(np.max(moved / np.maximum(np.maximum(ranges, moved), 1e-300)))
        brief = (end - start) / self._horizon * 100  # lets a step get across a jump
        return min(part**2 / 4, part * brief) / self._tolerance

    def of_state(self, old: State, new: State) -> float:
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
            ahead = np.clip((after - before) / dt * 0.02 * self._horizon, 0, 1e4 * after) * (after >= new.c_scale)
            for index, size in enumerate(new.c_scale + ahead + 1e-300):
                error = max(
                    error,
                    self._norm(new.c_rate[index], old.c_rate[index], self._solutes[index])
                    / (size * self._solute_tolerance),
                )
        return 0.5 * dt * error

    def _norm(self, new: np.ndarray, old: np.ndarray, weight: np.ndarray) -> float:
        ranks, (squares, largest) = self._domain.ranks, zip(*self._domain.threads.run(_difference, new, old, weight))
        return max(sqrt(ranks.sum(sum(squares))), ranks.max(max(largest)) / LOCAL)


def _range(field: Field, times: np.ndarray) -> float:
    """The most that the field changes at any one point."""
    lowest = highest = field.at(times[0])
    for time in times[1:]:
        lowest, highest = np.minimum(lowest, field.at(time)), np.maximum(highest, field.at(time))
    return float((highest - lowest).max(initial=0))


@kernel
def _difference(part: int, parts: int, new: np.ndarray, old: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    squares = largest = 0.0
    first, last = share(part, parts, len(weight))
    for index in range(np.uint64(first), np.uint64(last)):
        if weight[index] > 0:
            difference = abs(new[index] - old[index])
            squares, largest = squares + weight[index] * difference**2, max(largest, difference)
    return squares, largest
