"""Estimate the time error of a step, as a multiple of what the tolerance allows.

Two successive rates give Δt² times a field's second derivative: at first order those of this step and the last, at
second order those of its two stages. It is taken relative to the field's range, as a root mean square over the volume.
"""

from __future__ import annotations

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.threads import share
from numbart.runtime.workers import Largest, everywhere, largest, shared
from numbart.soils.sorption import isotherm_at
from numbart.solutes.stores import Stores
from numbart.stepping.stages import DAMP, GAMMA, Stages
from numbart.water.domain import Domain
from numbart.water.updates import Trend

WATER, SOLUTES = 2e-4, 5e-5  # default tolerances; errors in a plume add up, while a wetting front sharpens itself
TRACE = 1e-6  # of the largest concentration; down to it, what a node is allowed falls as the root of its own
# At second order the error is taken as these shares of Δt² times the second derivative, where first order has 1/2.
SMOOTH = 0.03
DYNAMIC = 0.1  # for water with τ, whose overshoot is a small difference of large numbers
SETTLING = 1 / 6  # a further factor for water just after a jump: the stages differ mostly by what they have damped
SHALLOW = 0.1  # of the soils' scale of head: a pond below it has little left to give
LOCAL = 100.0  # times worse that one node alone may be


class ErrorControl(Struct):
    stages: Stages
    tolerance: float
    solute_tolerance: float
    share: float  # for water
    horizon: float  # from the start to the next output
    # Each entry's share of the volume. A fixed value jumps as it is told to, so it has no error and no share.
    water: Doubles  # per pair
    matrix: Doubles  # per pair, fixed or not; or empty
    elastic: Doubles  # per node with specific storage; or empty
    solutes: Table
    volumes: Doubles  # per owned node, fixed or not
    weight: Doubles  # work space

    def __init__(self, stages: Stages) -> None:
        self.stages, domain = stages, stages.equations.flow.domain
        tolerance, contacts = domain.problem.time.tolerance, domain.contacts
        self.tolerance, self.solute_tolerance = tolerance or WATER, tolerance or SOLUTES
        self.share = DYNAMIC if domain.is_dynamic else SMOOTH
        free = np.ones(domain.nodes, bool)
        free[contacts.nodes[contacts.fixed_by >= 0]] = False
        self.water, self.elastic = domain.own_mass / domain.volume * free[domain.pairs.node], np.empty(0)
        if domain.is_elastic:
            self.elastic = domain.layout.per_node(self.water * (domain.per_pair("storage") > 0))
        self.matrix = domain.own_mass[: len(stages.old.water.immobile)] / domain.volume
        self.volumes = domain.mass / domain.volume
        fixing = np.reshape(domain.boundaries.concentration_by, (-1, domain.owned))
        self.solutes, self.weight = domain.mass / domain.volume * (fixing < 0), np.zeros(domain.nodes)


class _Spread(NamedTuple):
    largest: Largest
    squares: float


@shared
def _spread(part: int, parts: int, new: np.ndarray, old: np.ndarray, weight: np.ndarray) -> _Spread:
    squares = most = 0.0
    first, last = share(part, parts, len(weight))
    for index in range(np.uint64(first), np.uint64(last)):
        difference = abs(new[index] - (old[index] if len(old) else 0.0)) if weight[index] > 0 else 0.0
        squares, most = squares + weight[index] * difference**2, max(most, difference)
    return _Spread(most, squares)


@routine
def _norm(domain: Domain, new: np.ndarray, old: np.ndarray, weight: np.ndarray) -> float:
    found = everywhere(domain.workers, _spread(domain.workers, new, old, weight))
    return max(sqrt(found.squares), found.largest / LOCAL)


@feature
def estimate_error(control: ErrorControl, at_jump: bool) -> float:
    stages, domain = control.stages, control.stages.equations.flow.domain
    earlier, later = stages.old.trend if stages.order == 1 else stages.middle, stages.new.trend
    error = _norm(domain, later.saturation, earlier.saturation, control.water)
    if len(later.immobile):
        error = max(error, _norm(domain, later.immobile, earlier.immobile, control.matrix))
    if len(control.elastic):
        error = max(error, _of_elastic_head(control, earlier))
    if stages.order == 2:
        error = max(error, _of_ponds(stages))
    error *= _constant(stages, control.share * (SETTLING if at_jump else 1.0)) / control.tolerance
    if len(later.c):
        error = max(error, _constant(stages, SMOOTH) * _of_solutes(control, earlier))
    return (stages.new.time - stages.old.time) * error


@inline
def _constant(stages: Stages, share: float) -> float:
    """From Δt times the difference of the rates to the error. A step of less than full reach has one of first order."""
    if stages.order == 1:
        return 0.5
    weight = GAMMA * stages.reach
    return (share + (1 - GAMMA - weight) * (1 - GAMMA)) * GAMMA / (1 - weight)


@routine
def _of_elastic_head(control: ErrorControl, earlier: Trend) -> float:
    """Against the spread of the hydraulic head where specific storage holds water."""
    old, new, domain = control.stages.old.water, control.stages.new.water, control.stages.equations.flow.domain
    highest, lowest = -inf, inf
    for node, weight in enumerate(control.elastic):
        control.weight[node] = weight * (new.head[node] > 0)
        if control.weight[node] > 0:
            highest = max(highest, max(old.head[node], new.head[node]) + domain.elevation[node])
            lowest = min(lowest, min(old.head[node], new.head[node]) + domain.elevation[node])
    spread = largest(domain.workers, highest) + largest(domain.workers, -lowest)
    return _norm(domain, control.stages.new.trend.head, earlier.head, control.weight) / max(spread, domain.head_step)


@routine
def _of_ponds(stages: Stages) -> float:
    """Against the pond's depth. A solute that evaporation concentrates bends as 1 / depth does."""
    domain, dt, worst = stages.equations.flow.domain, stages.new.time - stages.old.time, 0.0
    for k, node in enumerate(domain.contacts.node):
        deepest = domain.contacts.ponding[k]
        if deepest > 0:
            head, row = stages.old.water.head[node], domain.contacts.row[k]
            old, new = min(max(head, 0.0), deepest), min(max(stages.new.water.head[node], 0.0), deepest)
            middle = min(max(head + GAMMA * dt * stages.middle.head[node], 0.0), deepest)
            bend = (new - middle) / (1 - GAMMA) - (middle - old) / GAMMA
            worst = max(worst, abs(bend) / max(old, new, domain.scale))
            for index in range(len(stages.new.c) if 0 < new < old else 0):
                before, after = stages.old.pond_c[index, row], stages.new.pond_c[index, row]
                if after > before:
                    rise = (after - before) / max(after, stages.old.c_scale[index])
                    worst = max(worst, 2 * rise * (old - new) / max(new, SHALLOW * domain.scale))
    return largest(domain.workers, worst) / dt


@feature
def _of_solutes(control: ErrorControl, earlier: Trend) -> float:
    stages, domain, error = control.stages, control.stages.equations.flow.domain, 0.0
    old, new, weight = stages.old, stages.new, control.weight[: domain.owned]
    for index, correction in enumerate(stages.equations.corrections):
        before = after = 0.0
        for node in range(domain.owned):
            damp = min(correction.solute.amounts.water[node] / (DAMP * domain.mass[node]), 1.0)
            before, after = max(before, damp * old.c[index, node]), max(after, damp * new.c[index, node])
            weight[node] = damp * (new.trend.c[index, node] - earlier.c[index, node])
        stores = correction.solute.species.stores
        if stores and stores.has_interface:
            _discount_release(control, stores, earlier, index)
        before, after = largest(domain.workers, before), largest(domain.workers, after)
        # A solute that is still rising from nothing has not shown its range yet, so look a little ahead.
        ahead = min(max((after - before) / (new.time - old.time) * 0.02 * control.horizon, 0.0), 1e4 * after)
        scale = new.c_scale[index] + ahead * (after >= new.c_scale[index]) + 1e-300
        allowed = scale * control.solute_tolerance
        if correction.was_needed:  # shorter steps cannot make it more exact than the bounds have left it
            allowed += _norm(domain, correction.trimmed, weight[:0], control.solutes[index])
        for node in range(domain.owned if stages.order == 2 else 0):
            level = max(old.c[index, node], new.c[index, node]) / scale
            cut = abs(correction.trimmed[node]) * correction.was_needed
            if GAMMA * (new.time - old.time) * abs(weight[node]) > cut:  # or the bounds make this trace, not the step
                weight[node] /= sqrt(min(max(level, TRACE), 1.0))
        error = max(error, _norm(domain, weight, weight[:0], control.solutes[index]) / allowed)
        if stores:
            error = max(error, _of_stores(control, stores, earlier, index, scale) / allowed)
    return error


@feature
def _discount_release(control: ErrorControl, stores: Stores, earlier: Trend, index: int) -> None:
    """What the interface releases or takes back as θ moves is found exactly, however it bends c. Only the change in
    what it and the water hold together has an error."""
    new, amounts, pairs = control.stages.new, control.stages.equations.solutes[index].amounts, stores.pairs
    later, before = new.trend.held[index][2 * len(pairs.node) :], earlier.held[index][2 * len(pairs.node) :]
    for node, crowd in enumerate(stores.crowd):
        capacity, adsorbed, pair = amounts.water[node] + amounts.sorbed_slope[node], 0.0, node
        while pair >= 0:
            adsorbed, pair = adsorbed + later[pair] - before[pair], pairs.next[pair]
        beside = capacity - stores.area[node] * crowd / (crowd + stores.per_a * abs(new.c[index, node])) ** 2
        together = (beside * (new.trend.c[index, node] - earlier.c[index, node]) + adsorbed) / capacity
        control.weight[node] = min(abs(control.weight[node]), abs(together))


@feature
def _of_stores(control: ErrorControl, stores: Stores, earlier: Trend, index: int, scale: float) -> float:
    """Those that lag, as the concentration that the node would gain from them in equilibrium."""
    solute, later = control.stages.equations.solutes[index], control.stages.new.trend.held[index]
    domain, before, here, out = solute.flow.domain, earlier.held[index], stack(2), stack(2)
    pairs, weight = domain.pairs, control.weight[: domain.owned]
    for node in range(domain.owned):
        bend, capacity, pair = 0.0, solute.amounts.water[node] + DAMP * domain.mass[node], node
        while pair >= 0:
            immobile = pair + len(pairs.node)
            bend += abs(later[pair] - before[pair]) + abs(later[immobile] - before[immobile])
            sorbed = isotherm_at(stores.records[pairs.soil[pair]], scale, here, out)[0]
            capacity, pair = capacity + stores.now.water[pair] + pairs.mass[pair] * sorbed / scale, pairs.next[pair]
        weight[node] = bend / capacity
    return _norm(domain, weight, weight[:0], control.volumes)
