"""Water uptake by roots: the demand, shared out by the root density and reduced by stress."""

from __future__ import annotations

import numpy as np

from numbart.assembly.pairs import Layout
from numbart.errors import InputError
from numbart.problem.roots import Roots
from numbart.runtime.jit import inline, kernel
from numbart.water.contacts import Boundaries
from numbart.water.laws import Balance

_UNSTRESSED, _FEDDES, _S_SHAPE = range(3)


class Uptake:
    """`rate` is the volume per time that each owned node loses, and `slope` its derivative by the head."""

    def __init__(self, roots: Roots, layout: Layout, boundaries: Boundaries, mass: np.ndarray) -> None:
        self._roots, self._ranks, self._mass = roots, layout.ranks, mass
        with self._ranks.together():
            self._density = layout.bind(roots.density, "roots.density", slice(layout.part.owned), low=0)
        upward = np.maximum(layout.part.outline.normal[:, -1], 0)
        self._ground = self._ranks.sum(float(upward @ boundaries.areas().sum(axis=1)))  # as seen from above
        self.rate, self.slope = np.zeros((2, len(mass)))
        self.grows = self._density.varies
        self.read(layout.problem.time.start, 0.0, first=True)

    def read(self, time: float, demand: float, first: bool = False) -> None:
        """Take the density at a time, and the step's potential transpiration."""
        if first or self.grows:
            with self._ranks.together():
                weight = self._mass * self._density.at(time)
            total = self._ranks.sum(float(weight.sum()))
            if total == 0 and (demand > 0 or not self.grows):
                raise InputError(
                    f"roots.density is 0 at every node at t = {time:g}; check it against the mesh, where z points up"
                )
            self._nodes = np.flatnonzero(weight)
            self._weight = weight[self._nodes] * (self._ground / total if total else 0.0)
            self.rate[:] = self.slope[:] = 0
        feddes, s_shape, self._demand = self._roots.feddes, self._roots.s_shape, demand
        if feddes:
            self._stress = _FEDDES, (feddes.h1, feddes.h2, float(feddes.h3_at(demand)), feddes.h4)
        elif s_shape:
            self._stress = _S_SHAPE, (s_shape.h50, s_shape.exponent, 0.0, 0.0)
        else:
            self._stress = _UNSTRESSED, (0.0, 0.0, 0.0, 0.0)

    def add(self, head: np.ndarray, dt: float, exact: bool, balance: Balance) -> float:
        """Add the sink to the balance, and return its total over the step."""
        arrays = self._nodes, self._weight, self.rate, self.slope
        return _take_up(arrays, *self._stress, self._demand, head, dt, exact, balance)

    def restrain(self, head: np.ndarray, step: np.ndarray) -> None:
        """Feddes' uptake is flat on both sides of the range in which roots wilt, so Newton would leap to and fro."""
        model, (_, _, h3, h4) = self._stress
        if model == _FEDDES and self._demand:
            _stop_in_range(self._nodes, h4, h3, head, step)


@kernel
def _stop_in_range(nodes: np.ndarray, low: float, high: float, head: np.ndarray, step: np.ndarray) -> None:
    margin = 0.05 * (high - low)
    for node in nodes:
        if head[node] > high:
            step[node] = max(step[node], high - margin - head[node])
        elif head[node] < low:
            step[node] = min(step[node], low + margin - head[node])


@inline
def _feddes(head: float, h: tuple[float, ...]) -> tuple[float, float]:
    if head >= h[0] or head <= h[3]:
        return 0.0, 0.0
    if head > h[1]:
        return (h[0] - head) / (h[0] - h[1]), -1 / (h[0] - h[1])
    if head < h[2]:
        return (head - h[3]) / (h[2] - h[3]), 1 / (h[2] - h[3])
    return 1.0, 0.0


@inline
def _s_shape(head: float, h50: float, exponent: float) -> tuple[float, float]:
    if head >= 0:
        return 1.0, 0.0
    factor = 1 / (1 + abs(head / h50) ** exponent)
    return factor, -exponent * factor * (1 - factor) / head


@kernel
def _take_up(
    arrays: tuple[np.ndarray, ...],
    model: int,
    keys: tuple[float, ...],
    demand: float,
    head: np.ndarray,
    dt: float,
    exact: bool,
    balance: Balance,
) -> float:
    nodes, weight, rate, slope = arrays
    total = 0.0
    for index, node in enumerate(nodes):
        factor, by_head = 1.0, 0.0
        if model == _FEDDES:
            factor, by_head = _feddes(head[node], keys)
        elif model == _S_SHAPE:
            factor, by_head = _s_shape(head[node], keys[0], keys[1])
        rate[node], slope[node] = demand * weight[index] * factor, demand * weight[index] * by_head
        balance.residual[node] += dt * rate[node]
        balance.capacity[node] += dt * (slope[node] if exact else max(slope[node], 0.0))
        balance.stored_noise[node] += dt * (rate[node] + abs(slope[node] * head[node]))
        total += dt * rate[node]
    return total
