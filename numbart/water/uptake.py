"""Water uptake by roots: the demand, shared out by the root density and reduced by stress."""

from __future__ import annotations

import numpy as np

from numbart.errors import InputError
from numbart.problem.roots import ByDemand, Roots
from numbart.runtime.intrinsics import clear
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, interpreted
from numbart.runtime.structs import Doubles, Ints, Struct
from numbart.runtime.workers import Workers, total
from numbart.water.domain import Domain
from numbart.water.forcing import Forcing
from numbart.water.laws import Balance

_UNSTRESSED, _FEDDES, _S_SHAPE = range(3)


class Stress(Struct):
    model: int
    h1: float
    h2: float
    h3: float  # at the stage's demand
    h4: float
    demands: Doubles  # h3 is linear between its values at these
    h3_values: Doubles
    h50: float
    exponent: float

    def __init__(self, roots: Roots) -> None:
        if feddes := roots.feddes:
            super().__init__(model=_FEDDES, h1=feddes.h1, h2=feddes.h2, h4=feddes.h4)
            h3 = feddes.h3
            curve = sorted(zip(h3.demand, h3.values)) if isinstance(h3, ByDemand) else [(0.0, h3)]
            self.demands, self.h3_values = np.array(curve, float).T.copy()
        elif roots.s_shape:
            super().__init__(model=_S_SHAPE, h50=roots.s_shape.h50, exponent=roots.s_shape.exponent)


class Uptake(Struct):
    forcing: Forcing
    stress: Stress
    mass: Doubles
    ground: float  # its area, as seen from above
    grows: bool
    count: int  # of the nodes with roots, which are the first of `nodes`
    nodes: Ints
    weight: Doubles  # the area of ground whose demand each of them meets
    demand: float  # the stage's potential transpiration
    rate: Doubles  # the volume per time that each owned node loses
    slope: Doubles  # its derivative by the head

    def __init__(self, roots: Roots, domain: Domain, forcing: Forcing) -> None:
        self.forcing, self.stress, self.mass, self.grows = forcing, Stress(roots), domain.mass, forcing.roots_grow
        upward = np.maximum(domain.part.outline.normal[:, -1], 0)
        self.ground = domain.ranks.sum(float(upward @ domain.boundaries.areas().sum(axis=1)))
        self.nodes, (self.weight, self.rate, self.slope) = np.zeros(domain.owned, int), np.zeros((3, domain.owned))
        _spread_roots(domain.workers, self)


@feature
def read_roots(workers: Workers, roots: Uptake) -> None:
    """Take the stage's demand and density from the forcing."""
    stress, demand = roots.stress, roots.forcing.transpiration[0]
    roots.demand = demand
    if roots.grows:
        _spread_roots(workers, roots)
    for k in range(len(stress.demands)):
        if k == 0 or demand >= stress.demands[k]:
            stress.h3 = stress.h3_values[k]
        elif demand > stress.demands[k - 1]:
            part = (demand - stress.demands[k - 1]) / (stress.demands[k] - stress.demands[k - 1])
            stress.h3 += part * (stress.h3_values[k] - stress.h3)


@feature
def _spread_roots(workers: Workers, roots: Uptake) -> None:
    density, count, whole = roots.forcing.root_density, 0, 0.0
    for node in range(len(density)):
        if density[node] > 0:
            roots.nodes[count], roots.weight[count] = node, roots.mass[node] * density[node]
            whole += roots.weight[count]
            count += 1
    roots.count, whole = count, total(workers, whole)
    if whole == 0 and (roots.demand > 0 or not roots.grows):
        refuse_rootless(roots.forcing.time)
    for k in range(count):
        roots.weight[k] *= roots.ground / whole
    clear(roots.rate)
    clear(roots.slope)


@interpreted
def refuse_rootless(time: float) -> None:
    raise InputError(f"roots.density is 0 at every node at t = {time:g}; check it against the mesh, where z points up")


@feature
def restrain(roots: Uptake, head: np.ndarray, step: np.ndarray) -> None:
    """Feddes' uptake is flat on both sides of the range in which roots wilt, so Newton would leap to and fro."""
    low, high = roots.stress.h4, roots.stress.h3
    margin = 0.05 * (high - low)
    for k in range(roots.count if roots.stress.model == _FEDDES and roots.demand != 0 else 0):
        node = roots.nodes[k]
        if head[node] > high:
            step[node] = max(step[node], high - margin - head[node])
        elif head[node] < low:
            step[node] = min(step[node], low + margin - head[node])


@inline
def _feddes(stress: Stress, head: float) -> tuple[float, float]:
    if head >= stress.h1 or head <= stress.h4:
        return 0.0, 0.0
    if head > stress.h2:
        return (stress.h1 - head) / (stress.h1 - stress.h2), -1 / (stress.h1 - stress.h2)
    if head < stress.h3:
        return (head - stress.h4) / (stress.h3 - stress.h4), 1 / (stress.h3 - stress.h4)
    return 1.0, 0.0


@inline
def _s_shape(stress: Stress, head: float) -> tuple[float, float]:
    if head >= 0:
        return 1.0, 0.0
    factor = 1 / (1 + abs(head / stress.h50) ** stress.exponent)
    return factor, -stress.exponent * factor * (1 - factor) / head


@feature
def take_up(roots: Uptake, head: np.ndarray, dt: float, exact: bool, balance: Balance) -> float:
    """Add the sink to the balance, and return its total over the stage."""
    stress, taken = roots.stress, 0.0
    for k in range(roots.count):
        node, factor, by_head = np.uint64(roots.nodes[k]), 1.0, 0.0
        if stress.model == _FEDDES:
            factor, by_head = _feddes(stress, head[node])
        elif stress.model == _S_SHAPE:
            factor, by_head = _s_shape(stress, head[node])
        rate, slope = roots.demand * roots.weight[k] * factor, roots.demand * roots.weight[k] * by_head
        roots.rate[node], roots.slope[node] = rate, slope
        balance.residual[node] += dt * rate
        balance.capacity[node] += dt * (slope if exact else max(slope, 0.0))
        balance.stored_noise[node] += dt * (rate + abs(slope * head[node]))
        taken += dt * rate
    return taken
