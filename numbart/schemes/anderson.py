"""Anderson acceleration of the L-scheme.

One iteration maps x to g(x), by the increment f = g(x) − x. With ΔF and ΔG the changes of f and g over the last few
iterations, the next iterate is

    g − ΔG γ,        where γ minimises ‖f − ΔF γ‖.

That takes g to be smooth. So the history is dropped when the active set changes, no value is carried across a bound,
and an iterate that turns out much worse than the one before is given up for the plain one that it replaced.
"""

from __future__ import annotations

from math import inf, sqrt
from typing import Any

import numpy as np

from numbart.runtime.intrinsics import clear, copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import add_up, anywhere, total
from numbart.schemes.equations import Equations
from numbart.soils.response import CAPILLARY_PRESSURE

GROWTH = 2.0  # of the increment in one iteration, past which an accelerated iterate is given up
INDEPENDENT = 1e-10  # the least share of a column's square that the newer ones must leave unexplained


class Anderson(Struct):
    """A vector holds the heads, each pair's p, and the concentrations. Increments are kept times `weights`."""

    equations: Equations
    depth: int
    weights: Doubles  # they make the 2-norm an L2 norm with no units
    x: Doubles
    f: Doubles
    g: Doubles  # with `f`, of the last iteration, if `size` is finite
    size: float  # of `f`
    new: Doubles
    f_changes: Table  # with the next, a ring of rows
    g_changes: Table
    newest: int
    count: int
    gram: Table  # the products of the rows of `f_changes`
    sums: Table  # by age: the products with the newest row, those with `f`, and γ
    factor: Table  # of `gram`
    is_accelerated: bool  # the iterate

    def __init__(self, equations: Equations, depth: int) -> None:
        water, self.equations, self.depth = equations.flow.water, equations, depth
        length = len(water.head) + len(water.p) + equations.flow.point.c.size
        self.weights, self.x, self.f, self.g, self.new = np.zeros((5, length))
        self.f_changes, self.g_changes = np.zeros((2, depth, length))
        self.gram, self.factor = np.zeros((2, depth, depth))
        self.sums = np.zeros((3, depth))


@feature
def forget(anderson: Anderson) -> None:
    _drop_history(anderson)


@inline
def _drop_history(anderson: Anderson) -> None:
    anderson.size, anderson.count, anderson.is_accelerated = inf, 0, False


@feature
def note_iterate(anderson: Anderson, afresh: bool) -> None:
    """Call it before each move. `afresh` says that earlier iterations tell nothing of the next."""
    _gather(anderson.equations, anderson.x)
    if afresh:
        _drop_history(anderson)


@feature
def retreat(anderson: Anderson) -> bool:
    """Put the plain iterate in the place of an accelerated one. Returns whether it was one."""
    if not anderson.is_accelerated:
        return False
    _scatter(anderson.g, anderson.equations)
    _drop_history(anderson)
    return True


@feature
def accelerate(anderson: Anderson, wanted: bool) -> bool:
    """Call it after a move of the L-scheme, to learn from it. Returns whether it has replaced the iterate."""
    workers, new = anderson.equations.flow.domain.workers, anderson.new
    _gather(anderson.equations, new)
    if anderson.size == inf:
        _find_weights(anderson)
    squares = 0.0
    for k, weight in enumerate(anderson.weights):
        squares += (weight * (new[k] - anderson.x[k])) ** 2
    size = sqrt(total(workers, squares))
    if not size <= GROWTH * anderson.size and retreat(anderson):
        return True
    if anywhere(workers, _meets_a_bound(anderson)):
        _drop_history(anderson)
        return False
    _remember(anderson)
    anderson.size, anderson.is_accelerated = size, wanted and anderson.count > 0
    if anderson.is_accelerated:
        _fit(anderson)
        _combine(anderson)
    return anderson.is_accelerated


@routine
def _gather(equations: Equations, vector: np.ndarray) -> None:
    water = equations.flow.water
    copy(water.head, vector)
    copy(water.p, vector[len(water.head) :])
    copy(equations.flow.point.c, vector[len(water.head) + len(water.p) :])


@routine
def _scatter(vector: np.ndarray, equations: Equations) -> None:
    water, nodes = equations.flow.water, len(equations.flow.water.head)
    copy(vector[:nodes], water.head)
    copy(vector[nodes : nodes + len(water.p)], water.p)
    copy(vector[nodes + len(water.p) :], equations.flow.point.c)


@inline
def _side(soil: Any, p: float) -> int:
    """−1 where θ is held at θ_r, 1 where it is held at θ_s, and otherwise 0."""
    return 0 if soil.kind != CAPILLARY_PRESSURE else 1 if p >= 0 else -1 if p <= -soil.scale else 0


@routine
def _find_weights(anderson: Anderson) -> None:
    """θ counts only where the L-scheme takes it for an unknown of its own. Elsewhere it follows the head."""
    domain, weights, nodes = anderson.equations.flow.domain, anderson.weights, len(anderson.equations.flow.water.head)
    for node, mass in enumerate(domain.mass):
        weights[node] = sqrt(mass) / domain.scale
    for pair, mass in enumerate(domain.own_mass):
        soil = domain.soils[domain.pairs.soil[pair]]
        is_free = soil.l_bounded and _side(soil, anderson.x[nodes + pair]) == 0
        weights[nodes + pair] = sqrt(mass) / soil.scale if is_free else 0.0
    greatest = 0.0
    for solute in anderson.equations.solutes:
        greatest = max(greatest, solute.scale)
    for index, solute in enumerate(anderson.equations.solutes):
        scale = solute.scale if solute.scale > 0 else greatest if greatest > 0 else 1.0
        for node, mass in enumerate(domain.mass):
            weights[(1 + index) * nodes + len(domain.own_mass) + node] = sqrt(mass) / scale


@routine
def _meets_a_bound(anderson: Anderson) -> bool:
    """Whether θ has reached or left one in the last move, where it is an unknown."""
    domain, nodes = anderson.equations.flow.domain, len(anderson.equations.flow.water.head)
    for pair, index in enumerate(domain.pairs.soil):
        soil = domain.soils[index]
        if soil.l_bounded and _side(soil, anderson.x[nodes + pair]) != _side(soil, anderson.new[nodes + pair]):
            return True
    return False


@routine
def _remember(anderson: Anderson) -> None:
    if anderson.size < inf:
        anderson.newest = (anderson.newest + 1) % anderson.depth
        anderson.count = min(anderson.count + 1, anderson.depth)
    f_change, g_change = anderson.f_changes[anderson.newest], anderson.g_changes[anderson.newest]
    for k, g in enumerate(anderson.new):
        f = anderson.weights[k] * (g - anderson.x[k])
        f_change[k], g_change[k], anderson.f[k], anderson.g[k] = f - anderson.f[k], g - anderson.g[k], f, g
    clear(anderson.sums)
    for age in range(anderson.count):
        other, with_newest, with_f = anderson.f_changes[_row(anderson, age)], 0.0, 0.0
        for k, value in enumerate(other):
            with_newest, with_f = with_newest + value * f_change[k], with_f + value * anderson.f[k]
        anderson.sums[0, age], anderson.sums[1, age] = with_newest, with_f
    add_up(anderson.equations.flow.domain.workers, anderson.sums)
    for age in range(anderson.count):
        anderson.gram[anderson.newest, _row(anderson, age)] = anderson.sums[0, age]


@inline
def _row(anderson: Anderson, age: int) -> int:
    return (anderson.newest + anderson.depth - age) % anderson.depth


@routine
def _fit(anderson: Anderson) -> None:
    """γ by Cholesky's factors, newest column first. A column that adds nothing goes, with all that are older."""
    lower, rhs, gamma = anderson.factor, anderson.sums[1], anderson.sums[2]
    for i in range(anderson.count):
        for j in range(i + 1):
            rest = anderson.gram[_row(anderson, j), _row(anderson, i)]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = rest / lower[j, j] if j < i else sqrt(max(rest, 0.0))
        if not lower[i, i] ** 2 > INDEPENDENT * anderson.gram[_row(anderson, i), _row(anderson, i)]:
            anderson.count = i
            break
        gamma[i] = rhs[i]
        for k in range(i):
            gamma[i] -= lower[i, k] * gamma[k]
        gamma[i] /= lower[i, i]
    for i in range(anderson.count - 1, -1, -1):
        for k in range(i + 1, anderson.count):
            gamma[i] -= lower[k, i] * gamma[k]
        gamma[i] /= lower[i, i]


@routine
def _combine(anderson: Anderson) -> None:
    """Make g − ΔG γ the iterate, but for the values that this would take across a bound."""
    domain, new, g = anderson.equations.flow.domain, anderson.new, anderson.g
    nodes = len(anderson.equations.flow.water.head)
    for age in range(anderson.count):
        gamma = anderson.sums[2, age]
        for k, change in enumerate(anderson.g_changes[_row(anderson, age)]):
            new[k] -= gamma * change
    for k, index in enumerate(domain.pairs.soil, nodes):
        if _side(domain.soils[index], new[k]) != _side(domain.soils[index], g[k]):
            new[k] = g[k]
    for k in range(nodes + len(domain.pairs.soil), len(new)):
        if new[k] < 0 <= g[k]:
            new[k] = g[k]
    _scatter(new, anderson.equations)
