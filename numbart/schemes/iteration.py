"""One iteration of Newton's method or of the L-scheme, as published, and the paper's rule for stopping.

The rule is that the L2 norms of δΨ, δθ and δc are all under the tolerance.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from numbart.runtime.intrinsics import copy
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import total
from numbart.schemes.anderson import Anderson, accelerate, forget, note_iterate, retreat
from numbart.schemes.equations import NOT_FINITE, Equations, evaluate_solutes, fail, take_iteration
from numbart.schemes.solute_newton import move_solutes
from numbart.schemes.system import System
from numbart.water.laws import L_SCHEME, NEWTON
from numbart.water.richards import evaluate, is_finite, norm_of
from numbart.water.updates import move_plainly

LINEAR_TOLERANCE = 1e-3


class Fields(Struct):
    head: Doubles
    saturation: Doubles
    c: Table

    def __init__(self, equations: Equations) -> None:
        water, c = equations.flow.water, equations.flow.point.c
        super().__init__(*(np.zeros(each.shape) for each in (water.head, water.saturation, c)))


class Iteration(Struct):
    """A scheme calls `start`, and then `examine` and `improve` in turn. Those two return whether they succeeded."""

    equations: Equations
    tolerance: float
    limit: int  # of iterations
    l_solute: float
    anderson: Anderson | None
    last: Fields  # the iterate before this one
    is_plain: bool  # this one came from that by the scheme's own increment
    # What `examine` leaves:
    increment: float  # the norm of the last one
    residual: float  # the water's or, without that, the solutes'
    starved: float
    has_switched: bool  # a condition at the boundary, or a sink
    has_converged: bool

    def __init__(self, equations: Equations, limit: int) -> None:
        solver, l = equations.flow.domain.problem.solver, equations.flow.point.l
        self.equations, self.tolerance, self.limit = equations, equations.flow.domain.tolerance, limit
        l.head, l.theta = solver.l.head or 0.0, solver.l.theta or 0.0
        l.capillary, self.l_solute = (
            -1.0 if given is None else given for given in (solver.l.capillary, solver.l.solute)
        )
        self.anderson = Anderson(equations, solver.anderson) if solver.anderson else None
        self.last = Fields(equations)


@routine
def start(iteration: Iteration) -> None:
    iteration.is_plain, iteration.starved = False, -1.0
    if iteration.anderson:
        forget(iteration.anderson)


@routine
def examine(iteration: Iteration, system: System, exact: bool) -> bool:
    """Evaluate the equations at the iterate: for Newton's method if `exact`, and otherwise for the L-scheme."""
    while not _evaluate(iteration, system, exact):
        if not (iteration.anderson and retreat(iteration.anderson)):
            return False
    iteration.increment = distance(iteration.equations, iteration.last)
    is_small = iteration.is_plain and iteration.increment < iteration.tolerance
    iteration.has_converged = is_small and not iteration.has_switched
    return True


@routine
def _evaluate(iteration: Iteration, system: System, exact: bool) -> bool:
    equations, iteration.has_switched = iteration.equations, False
    if system.has_flow:
        measure = evaluate(equations.flow, NEWTON if exact else L_SCHEME)
        if not is_finite(measure):
            return fail(equations, NOT_FINITE, 0, -1)
        iteration.residual, iteration.has_switched = norm_of(measure), measure.switched > 0
    if len(system.solutes):
        found = evaluate_solutes(equations, system, exact, iteration.l_solute, False)
        if found.total != found.total:
            return False
        iteration.has_switched |= found.starved != iteration.starved
        iteration.starved = found.starved
        if not system.has_flow:
            iteration.residual = found.total
    return True


@routine
def improve(iteration: Iteration, system: System, exact: bool) -> bool:
    """Solve the linear system, and move to the next iterate."""
    equations, flow, anderson = iteration.equations, iteration.equations.flow, iteration.anderson
    note(equations, iteration.last)
    if anderson:
        note_iterate(anderson, exact or iteration.has_switched)
    if not take_iteration(equations, system, LINEAR_TOLERANCE, exact, True):
        return False
    leaps = system.has_flow and flow.is_leaping
    if len(system.solutes):
        move_solutes(system, False)
    if system.has_flow:
        flow.is_leaping, c = False, system.acting_steps if exact else flow.no_change
        move_plainly(flow.domain.workers, flow.point, flow.slopes, system.linear.x[0], c)
    iteration.is_plain = True
    if anderson and not (exact or leaps):
        # An increment that may be the last is left as it is, so that the rule for stopping means the same.
        iteration.is_plain = not accelerate(anderson, distance(equations, iteration.last) >= iteration.tolerance)
    return True


@routine
def note(equations: Equations, fields: Fields) -> None:
    copy(equations.flow.water.head, fields.head)
    copy(equations.flow.water.saturation, fields.saturation)
    copy(equations.flow.point.c, fields.c)


@routine
def distance(equations: Equations, fields: Fields) -> float:
    """The largest L2 norm by which a field has moved from these values."""
    domain, water, c, squares = equations.flow.domain, equations.flow.water, equations.flow.point.c, 0.0
    for pair, mass in enumerate(domain.own_mass):
        span = domain.soils[domain.pairs.soil[pair]].span
        squares += mass * (span * (water.saturation[pair] - fields.saturation[pair])) ** 2
    most = total(domain.workers, squares)
    for field in range(-1, len(c)):
        new, old, squares = water.head if field < 0 else c[field], fields.head if field < 0 else fields.c[field], 0.0
        for node, mass in enumerate(domain.mass):
            squares += mass * (new[node] - old[node]) ** 2
        most = max(most, total(domain.workers, squares))
    return sqrt(most)
