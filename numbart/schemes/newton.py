"""Safeguarded Newton, with a stopping rule that has no units.

A stage has converged when, for the tolerance ε,

- no node's residual exceeds ε times its volume and its flux;
- the error in head, estimated from the last increment and the rate of convergence, is under ε (|Ψ| + scale);
- the water that it loses or invents is under ε / 5 of what crosses the boundary;

or when what is left is round-off.
"""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from numbart.runtime.intrinsics import copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import copy_all
from numbart.schemes.equations import (
    NO_HEAD,
    NOT_FINITE,
    UNCONVERGED,
    Equations,
    evaluate_solutes,
    fail,
    take_iteration,
)
from numbart.schemes.floating import is_afloat, pin, shift
from numbart.schemes.solute_newton import move_solutes
from numbart.schemes.system import System
from numbart.water.laws import BY_SOLUTE, LEAST_CAPACITY, TIED
from numbart.water.richards import Measure, evaluate, is_finite, move, norm_of

STEADY = 1e-11  # a residual, against the node's flux, that is not worth an iteration
RESTLESS = 6  # iterations in which boundary nodes switch
PARTS = (1.0, 0.5, 0.25, 0.1)  # of a Newton step, to try in turn


class Saved(Struct):
    """An iterate to come back to."""

    water: Doubles
    c: Table

    def __init__(self, equations: Equations) -> None:
        self.water, self.c = np.zeros(equations.flow.water.values.shape), np.zeros(equations.flow.point.c.shape)


@inline
def save(equations: Equations, saved: Saved) -> None:
    copy_all(equations.flow.domain.workers, equations.flow.water.values, saved.water)
    copy(equations.flow.point.c, saved.c)


@inline
def restore(equations: Equations, saved: Saved) -> None:
    copy(saved.water, equations.flow.water.values)
    copy(saved.c, equations.flow.point.c)


class Newton(Struct):
    equations: Equations
    tolerance: float
    limit: int
    saved: Saved
    whole_step: Table  # for the line search

    def __init__(self, equations: Equations, tolerance: float, limit: int) -> None:
        whole_step = np.zeros((1 + len(equations.coupled), equations.flow.domain.owned))
        super().__init__(equations, tolerance, limit, Saved(equations), whole_step)


@routine
def converge(newton: Newton, system: System, damped: bool, slack: float) -> bool:
    """Iterate on a system that has the flow, until the error is within the tolerance divided by `slack`."""
    equations, flow = newton.equations, newton.equations.flow
    change, last_norm, excess, switches = inf, inf, inf, 0
    for iteration in range(newton.limit + 1):
        # A rough iterate can release a node that the next must hold again. If that goes on, converge first.
        measure = evaluate(flow, TIED, iteration == 0, switches < RESTLESS or excess < 1e3)
        switches += measure.switched > 0
        if is_finite(measure) and is_afloat(flow, measure):
            if abs(measure.total) <= _allowed_loss(newton, measure):
                pin(flow)
            elif shift(flow, -1.0 if measure.total > 0 else 1.0, newton.saved.water):
                measure = evaluate(flow, TIED, True)
            else:
                return fail(equations, NO_HEAD, 0, -1)
        if not is_finite(measure):
            return fail(equations, NOT_FINITE, 0, -1)
        norm = norm_of(measure)
        rate = min(norm / last_norm, 1.0) if 0 < last_norm < inf else 1.0
        excess = slack * _excess(newton, measure, change * rate)
        if len(system.solutes):
            worst = evaluate_solutes(equations, system, True, 0.0, True).worst
            if worst != worst:
                return False
            excess = max(excess, slack * worst / newton.tolerance)
        if excess <= 1 and not measure.switched:
            return True
        if iteration < newton.limit:
            if len(system.acting_steps):
                _ignore_traces(equations)
            if not take_iteration(equations, system, _linear_tolerance(rate, excess)):
                return False
            change = _search(newton, system, norm) if damped and not measure.switched else _move(system)
            last_norm = norm
    return fail(equations, UNCONVERGED, newton.limit, -1)


@inline
def _linear_tolerance(rate: float, excess: float) -> float:
    """No tighter than the nonlinearity rewards (Eisenstat and Walker's second choice), or than the last step needs."""
    rewarded, needed = 0.1 * rate**2, 0.03 / max(excess, 1.0)
    return min(max(rewarded, needed, 1e-4), 0.03)


@inline
def _allowed_loss(newton: Newton, measure: Measure) -> float:
    unseen = sqrt(measure.noise_squares) + 10 * LEAST_CAPACITY * newton.equations.flow.domain.volume
    return 0.2 * newton.tolerance * measure.gross + unseen


@inline
def _excess(newton: Newton, measure: Measure, head_error: float) -> float:
    """How many times too large the error is."""
    loss = abs(measure.total) / _allowed_loss(newton, measure)
    if measure.unsteady <= STEADY:
        return loss
    return max(loss, measure.worst / newton.tolerance, min(head_error, 1.0) / newton.tolerance)


@feature
def _ignore_traces(equations: Equations) -> None:
    """A law like sqrt(c) is vertical at c = 0, where its slope would throw the water far off."""
    domain, slopes = equations.flow.domain, equations.flow.slopes
    for k, index in enumerate(domain.acting):
        solute, variable = equations.solutes[index], BY_SOLUTE + k
        for pair, node in enumerate(domain.pairs.node):
            if solute.c[node] <= 1e-6 * solute.scale:
                slopes.p[variable, pair] = slopes.theta[variable, pair] = slopes.conductivity[variable, pair] = 0.0


@routine
def _move(system: System) -> float:
    if len(system.solutes):
        move_solutes(system, True)
    return move(system.flow, system.linear.x[0], system.acting_steps)


@routine
def _search(newton: Newton, system: System, norm: float) -> float:
    """Take the longest part of the step that lowers the residual. This breaks cycles between kinks."""
    equations, x, change = newton.equations, system.linear.x, 0.0
    save(equations, newton.saved)
    copy(x, newton.whole_step)
    for part in PARTS:
        for node in range(x.shape[1]):
            for field in range(len(x)):
                x[field, node] = part * newton.whole_step[field, node]
            for k in range(len(system.acting_steps)):
                system.acting_steps[k, node] = x[system.field_of[system.flow.domain.acting[k]], node]
        change = _move(system) / part
        if part == PARTS[-1] or norm_of(evaluate(system.flow)) < norm:
            break
        restore(equations, newton.saved)
        evaluate(system.flow)
    return change
