"""Water uptake by roots: the demand, shared out by the root density and reduced by stress.

With compensation (Jarvis 1989), it is divided by the mean stress factor ω, or by the critical one if that is larger.
"""

from __future__ import annotations

import numpy as np

from numbart.errors import InputError
from numbart.mesh.lines import depth_below_surface, reach_along
from numbart.problem.roots import ByDemand, Roots
from numbart.runtime.intrinsics import clear
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, interpreted, routine
from numbart.runtime.structs import Doubles, Ints, Struct
from numbart.runtime.workers import Workers, total
from numbart.water.domain import Domain
from numbart.water.forcing import Forcing
from numbart.water.laws import Balance, Origin, Water
from numbart.water.sharing import Sharing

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
    workers: Workers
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
    slope: Doubles  # its derivative by the head, at a fixed ω
    critical: float
    sharing: Sharing | None  # with compensation
    shallowest: Doubles  # the range of depth that each owned node stands for, if the roots have a depth
    deepest: Doubles

    def __init__(self, roots: Roots, domain: Domain, forcing: Forcing) -> None:
        self.forcing, self.stress, self.mass, self.grows = forcing, Stress(roots), domain.mass, forcing.roots_grow
        upward = np.maximum(domain.part.outline.normal[:, -1], 0)
        self.ground = domain.ranks.sum(float(upward @ domain.boundaries.areas().sum(axis=1)))
        self.nodes, (self.weight, self.rate, self.slope) = np.zeros(domain.owned, int), np.zeros((3, domain.owned))
        self.workers, self.critical, self.sharing = domain.workers, roots.compensation, None
        if roots.compensation < 1 or "compensation" in roots.given():
            self.sharing = Sharing(self.nodes, *np.zeros((2, domain.owned)))
        if roots.depth is not None:
            depth = domain.layout.with_ghosts(depth_below_surface(domain.part))
            self.shallowest, self.deepest = reach_along(domain.part, depth)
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
        rooted = 1.0
        for depth in roots.forcing.root_depth:
            top = roots.shallowest[node]
            rooted = min((depth - top) / (roots.deepest[node] - top), 1.0) if depth > top else 0.0
        if density[node] * rooted > 0:
            roots.nodes[count], roots.weight[count] = node, roots.mass[node] * density[node] * rooted
            whole += roots.weight[count]
            count += 1
    roots.count, whole = count, total(workers, whole)
    if whole == 0 and (roots.demand > 0 or not roots.grows):
        refuse_rootless(roots.forcing)
    for k in range(count):
        roots.weight[k] *= roots.ground / whole
    clear(roots.rate)
    clear(roots.slope)


@interpreted
def refuse_rootless(forcing: Forcing) -> None:
    time = forcing.time
    for depth in forcing.root_depth:
        raise InputError(
            f"there are no roots to meet the transpiration at t = {time:g}, when roots.depth is {depth:g}; it is a "
            "length below the surface, and roots.density must be above 0 somewhere within it"
        )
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
        elif head[node] > low + 0.02 * margin:  # soil with next to no capacity would be thrown back from just beyond
            step[node] = max(step[node], low + 0.002 * margin - head[node])


@feature
def has_overdrawn(roots: Uptake, old: Water, origin: Origin, new: Water) -> bool:
    """Whether a node has passed wilting through its second stage's origin, and not by a flow in that stage."""
    for k in range(roots.count if roots.stress.model == _FEDDES else 0):
        node = roots.nodes[k]
        if old.head[node] > roots.stress.h4 > new.head[node]:
            lost = old.saturation[node] - new.saturation[node]
            if lost > 1e-12 and origin.saturation[node] - new.saturation[node] < 0.05 * lost:
                return True
    return False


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


@inline
def _factor(stress: Stress, head: float) -> tuple[float, float]:
    if stress.model == _FEDDES:
        return _feddes(stress, head)
    return _s_shape(stress, head) if stress.model == _S_SHAPE else (1.0, 0.0)


@routine
def _compensate(roots: Uptake, sharing: Sharing, head: np.ndarray, dt: float, exact: bool) -> float:
    """Returns what the uptake is divided by."""
    mean = varies = 0.0
    for k in range(roots.count):
        factor, by_head = _factor(roots.stress, head[roots.nodes[k]])
        by_head = by_head if exact else max(by_head, 0.0)
        sharing.loss[k], sharing.slope[k] = roots.weight[k] * factor, roots.weight[k] * by_head
        mean, varies = mean + sharing.loss[k], varies + abs(by_head)
    mean, varies = total(roots.workers, mean) / roots.ground, total(roots.workers, varies)
    divisor = max(mean, roots.critical)
    for k in range(roots.count):
        sharing.loss[k] *= dt * roots.demand / divisor
        sharing.slope[k] /= roots.ground * divisor
    sharing.count, sharing.is_active = roots.count, mean > roots.critical and varies > 0
    return divisor


@feature
def take_up(roots: Uptake, head: np.ndarray, dt: float, exact: bool, balance: Balance) -> float:
    """Add the sink to the balance, and return its total over the stage."""
    demand, taken = roots.demand, 0.0
    if roots.sharing:
        demand /= _compensate(roots, roots.sharing, head, dt, exact)
    for k in range(roots.count):
        node = np.uint64(roots.nodes[k])
        factor, by_head = _factor(roots.stress, head[node])
        rate, slope = demand * roots.weight[k] * factor, demand * roots.weight[k] * by_head
        roots.rate[node], roots.slope[node] = rate, slope
        balance.residual[node] += dt * rate
        balance.capacity[node] += dt * (slope if exact else max(slope, 0.0))
        balance.stored_noise[node] += dt * (rate + abs(slope * head[node]))
        taken += dt * rate
    return taken
