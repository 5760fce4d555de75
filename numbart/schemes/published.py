"""The six schemes of Illiano, Pop and Radu, with no safeguard: Newton, L and mixed, each monolithic or splitting.

They stop when the L2 norms of δΨ, δθ and δc are all under the tolerance.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from numbart.runtime.intrinsics import copy
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import total
from numbart.schemes.equations import (
    DISAGREED,
    NOT_FINITE,
    UNCONVERGED,
    Equations,
    correct_group,
    evaluate_solutes,
    fail,
    take_iteration,
)
from numbart.schemes.solute_newton import move_solutes, solve_solutes
from numbart.schemes.system import System
from numbart.solutes.equation import carry
from numbart.water.laws import L_SCHEME, NEWTON
from numbart.water.richards import evaluate, is_finite
from numbart.water.updates import move_plainly

LINEAR_TOLERANCE = 1e-3
ITERATIONS = {"newton": 50, "mixed": 100, "l-scheme": 5000}


class Fields(Struct):
    head: Doubles
    saturation: Doubles
    c: Table

    def __init__(self, equations: Equations) -> None:
        water, c = equations.flow.water, equations.flow.point.c
        super().__init__(*(np.zeros(each.shape) for each in (water.head, water.saturation, c)))


class Published(Struct):
    equations: Equations
    first: System  # all the fields or, in splitting, the water
    second: System | None  # in splitting, the solutes
    is_coupled: bool  # the water depends on a solute
    has_chain: bool
    tolerance: float
    limit: int
    l_iterations: int
    l_solute: float
    last_iterate: Fields
    last_round: Fields
    increment: float  # the norm of the last one
    is_laboured: bool  # a longer step would probably fail

    def __init__(self, equations: Equations) -> None:
        solver, everything = equations.flow.domain.problem.solver, tuple(range(len(equations.solutes)))
        self.equations, splits = equations, solver.coupling == "splitting" and everything
        self.first = equations.system(True, () if splits else everything)
        self.second = equations.system(False, everything) if splits else None
        self.is_coupled, self.has_chain = bool(equations.coupled), any(each.parents for each in equations.solutes)
        self.tolerance, self.limit = solver.tolerance or 1e-6, solver.max_iterations or ITERATIONS[solver.linearization]
        self.l_iterations = {"newton": 0, "mixed": min(solver.l_iterations, 2**62), "l-scheme": 2**62}[
            solver.linearization
        ]
        l = equations.flow.point.l
        l.head, l.theta = solver.l.head or 0.0, solver.l.theta or 0.0
        l.capillary, self.l_solute = (
            -1.0 if given is None else given for given in (solver.l.capillary, solver.l.solute)
        )
        self.last_iterate, self.last_round = Fields(equations), Fields(equations)


@feature
def solve_published(scheme: Published) -> bool:
    """Solve a stage that has begun."""
    equations, before = scheme.equations, scheme.equations.iterations
    if not (_split(scheme, scheme.second) if scheme.second else _iterate(scheme, scheme.first, scheme.l_iterations)):
        return False
    scheme.is_laboured = equations.iterations - before > scheme.limit / 2
    return len(equations.solutes) == 0 or _correct(scheme)


@feature
def _correct(scheme: Published) -> bool:
    equations, changed = scheme.equations, False
    for group in equations.groups:
        # Flux correction changes what a parent passes on.
        if changed and not solve_solutes(equations, group, scheme.tolerance, scheme.limit):
            return False
        if not correct_group(equations, group):
            return False
        for solute in group.solutes:
            changed |= scheme.has_chain and equations.corrections[solute.species.number].was_needed
    return True


@feature
def _split(scheme: Published, solutes: System) -> bool:
    """Each half spends its L iterations once in a stage."""
    equations, water_left, solutes_left = scheme.equations, scheme.l_iterations, scheme.l_iterations
    for _ in range(scheme.limit):
        _note(equations, scheme.last_round)
        start = equations.iterations
        if not _iterate(scheme, scheme.first, water_left):
            return False
        for solute in equations.solutes:
            carry(solute)
        middle = equations.iterations
        if not _iterate(scheme, solutes, solutes_left):
            return False
        water_left, solutes_left = water_left - (middle - start), solutes_left - (equations.iterations - middle)
        if not scheme.is_coupled or _distance(equations, scheme.last_round) < scheme.tolerance:
            return True
    return fail(equations, DISAGREED, scheme.limit, -1)


@routine
def _iterate(scheme: Published, system: System, l_iterations: int) -> bool:
    """The equations are left evaluated at the solution."""
    equations, flow, starved = scheme.equations, scheme.equations.flow, -1.0
    for iteration in range(scheme.limit + 1):
        exact, switched = iteration >= l_iterations, False
        if system.has_flow:
            measure = evaluate(flow, NEWTON if exact else L_SCHEME)
            if not is_finite(measure):
                return fail(equations, NOT_FINITE, 0, -1)
            switched = measure.switched > 0
        if len(system.solutes):
            found = evaluate_solutes(equations, system, exact, scheme.l_solute, False)
            if found.total != found.total:
                return False
            switched, starved = switched or found.starved != starved, found.starved
        if iteration:
            scheme.increment = _distance(equations, scheme.last_iterate)
            if scheme.increment < scheme.tolerance and not switched:
                return True
        if iteration < scheme.limit:
            _note(equations, scheme.last_iterate)
            if not take_iteration(equations, system, LINEAR_TOLERANCE, exact, True):
                return False
            if len(system.solutes):
                move_solutes(system, False)
            if system.has_flow:
                flow.is_leaping, c = False, system.acting_steps if exact else flow.no_change
                move_plainly(flow.domain.workers, flow.point, flow.slopes, system.linear.x[0], c)
    return fail(equations, UNCONVERGED, scheme.limit, -1)


@routine
def _note(equations: Equations, fields: Fields) -> None:
    copy(equations.flow.water.head, fields.head)
    copy(equations.flow.water.saturation, fields.saturation)
    copy(equations.flow.point.c, fields.c)


@routine
def _distance(equations: Equations, fields: Fields) -> float:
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
