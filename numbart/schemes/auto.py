"""The default scheme: Newton's method, from ever better first guesses until it converges.

After the plain one come the solutions of softened soils, then some iterations of the L-scheme and, if the step is
fixed or shortening it has not helped, two kinds of continuation through shorter ones, and with roots Picard's
iteration. A stage that succeeds has solved the true equations.
"""

from __future__ import annotations

import numpy as np

from numbart.linear.windows import Windows
from numbart.runtime.intrinsics import clear, copy
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import anywhere, largest
from numbart.schemes.equations import DISAGREED, NOT_FINITE, Equations, correct_group, fail, take_iteration
from numbart.schemes.newton import Newton, Saved, converge, restore, save
from numbart.schemes.solute_newton import solve_solutes
from numbart.schemes.system import System
from numbart.solutes.carrying import allow_for_defect, carry
from numbart.water.laws import NEWTON, TIED_L_SCHEME
from numbart.water.rest import Fluxes
from numbart.water.richards import begin, evaluate, is_finite, move
from numbart.water.surface import pond_at
from numbart.water.updates import Trend, extrapolate

SOFTENINGS = (0.1, 0.02, 0.004, 0.0005)  # of the soil's scale of head
MOST_RELAXATIONS, MOST_DRIFT = 5, 20  # times the limit of iterations
L_SHARES = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003)  # of the soil's L, in the iterations that Newton falls back on
STEADY_REACH = 1000  # times the stage in which the flow did not move; in a shorter one, a drift could hide in round-off


class Auto(Struct):
    equations: Equations
    newton: Newton
    water: System
    coupled: System | None  # the solutes that the water depends on
    together: System  # those and the water
    may_continue: bool  # through shorter stages: the step is fixed, or shortening it has not helped
    is_steep: bool  # some soil's K, at saturation
    can_fold: bool  # solutions come and go: a wetter node may lose less or, with τ, draw more
    splits: bool
    splits_when_damped: bool
    start: Saved  # of the stage
    reached: Saved  # by continuation
    round: Saved  # before the last one, in splitting
    origin: Table  # the stage's own saturation, deficit and matrix's saturation, while `_settle` moves them
    old_pond: Doubles
    steady_in: float  # the length of a stage in which the flow did not move, and since which nothing has; or 0
    has_moved: bool  # the water, since the caller last cleared this
    is_laboured: bool  # a longer step would probably fail

    def __init__(self, equations: Equations) -> None:
        domain, coupled = equations.flow.domain, equations.coupled
        solver, self.may_continue = domain.problem.solver, domain.problem.time.step is not None
        self.equations, self.is_steep = equations, bool((domain.soils["exponent"] < 1).any())
        self.can_fold = self.is_steep or domain.is_dynamic or bool(domain.problem.roots)
        self.newton = Newton(equations, domain.tolerance, solver.max_iterations or (60 if self.may_continue else 25))
        self.water, self.together = equations.system(True), equations.system(True, coupled)
        self.coupled = equations.system(False, coupled) if coupled else None
        if isinstance(self.water.linear.solver, Windows):
            equations.flow.fluxes = Fluxes(domain, equations.flow.balance)
            for solute in equations.solutes:  # rows beyond its plume may never be assembled
                solute.matrix[domain.pattern.diagonal] = domain.mass
        self.splits, self.splits_when_damped = solver.coupling == "splitting", solver.coupling != "monolithic"
        self.origin, self.old_pond = np.zeros((3, len(domain.pairs.node))), np.zeros(len(domain.contacts.node))
        self.start, self.reached, self.round = (Saved(equations) for _ in range(3))


@feature
def solve_auto(auto: Auto, data_changed: bool, trend: Trend, ahead: float) -> bool:
    """Solve a stage that has begun. The water probably moves at the rates of `trend` for the time `ahead`."""
    equations, flow = auto.equations, auto.equations.flow
    # Nothing is stored in steady flow, so its rates hold for a stage of any length.
    steady_in, auto.steady_in = auto.steady_in, 0.0
    moves = flow.point.dt > STEADY_REACH * steady_in or data_changed or bool(flow.roots and flow.roots.grows)
    if moves:
        before, auto.has_moved = equations.iterations, True
        if not solve_water(auto, trend, ahead):
            return False
        auto.is_laboured = equations.iterations - before > auto.newton.limit / 2
        steady_in = flow.point.dt if equations.iterations == before and _is_unmoved(auto) else 0.0
    if len(equations.solutes) and not _transport(auto, moves):
        return False
    auto.steady_in = steady_in
    return True


@routine
def solve_water(auto: Auto, trend: Trend, ahead: float) -> bool:
    flow = auto.equations.flow
    save(auto.equations, auto.start)
    if ahead > 0:
        extrapolate(flow.domain.workers, flow.point, trend, ahead)
    if _insist(auto, auto.start):
        return True
    if auto.may_continue and _again(auto, auto.start) and _approach(auto):
        return True
    if not (auto.may_continue and auto.can_fold) or _has_run_dry(auto):
        return False
    if _again(auto, auto.start) and _settle(auto):
        return True
    return bool(flow.roots) and _again(auto, auto.start) and _drift(auto)


@routine
def _has_run_dry(auto: Auto) -> bool:
    """Whether `_approach` stopped because a flux asks for water that is not there."""
    domain, dry = auto.equations.flow.domain, False
    for node in range(domain.owned):  # the heads come first
        dry |= auto.reached.water[node] < min(100 * auto.start.water[node], -1e6 * domain.scale)
    return anywhere(domain.workers, dry)


@routine
def _insist(auto: Auto, start: Saved) -> bool:
    """Newton's method from the iterate, and then from the better guesses that `start` leads to."""
    if _converge(auto, auto.splits, False):
        return True
    if auto.is_steep and _again(auto, start) and _soften(auto) and _converge(auto, auto.splits, False):
        return True
    return _again(auto, start) and _relax(auto) and _converge(auto, auto.splits_when_damped, True)


@routine
def _again(auto: Auto, start: Saved) -> bool:
    restore(auto.equations, start)
    begin(auto.equations.flow, auto.equations.flow.point.dt)
    return True


@routine
def _is_unmoved(auto: Auto) -> bool:
    flow, moved = auto.equations.flow, bool(auto.coupled)
    for k, value in enumerate(flow.water.values):
        moved |= value != auto.start.water[k]
    for pair, saturation in enumerate(flow.water.saturation):
        moved |= saturation != flow.origin.saturation[pair] or flow.water.deficit[pair] != flow.origin.deficit[pair]
    for k, pond in enumerate(flow.crossing.pond):
        moved |= pond != flow.crossing.old_pond[k]
    for added in flow.origin.added:
        moved |= added != 0
    return not anywhere(flow.domain.workers, moved)


@feature
def _transport(auto: Auto, water_has_moved: bool) -> bool:
    equations = auto.equations
    _carry_all(equations, water_has_moved, True)
    for group in equations.groups:
        if not solve_solutes(equations, group, auto.newton.tolerance, 4 * auto.newton.limit):
            return False
        if not correct_group(equations, group):
            return False
    return True


@routine
def _converge(auto: Auto, splits: bool, damped: bool) -> bool:
    if splits and auto.coupled:
        return _split(auto, auto.coupled, damped)
    return converge(auto.newton, auto.together, damped, 1.0)


@routine
def _split(auto: Auto, coupled: System, damped: bool) -> bool:
    equations, newton = auto.equations, auto.newton
    for _ in range(newton.limit):
        if not converge(newton, auto.water, damped, 1.0):
            return False
        copy(equations.flow.point.c, auto.round.c)
        _carry_all(equations, True, False)
        if not solve_solutes(equations, coupled, newton.tolerance, 4 * newton.limit):
            return False
        agreed = True
        for solute in coupled.solutes:
            moved = 0.0
            for node, c in enumerate(solute.c):
                moved = max(moved, abs(c - auto.round.c[solute.species.number, node]))
            agreed &= largest(equations.flow.domain.workers, moved) <= newton.tolerance * solute.scale
        if agreed:
            return True
    return fail(equations, DISAGREED, newton.limit, -1)


@feature
def _carry_all(equations: Equations, water_has_moved: bool, is_final: bool) -> None:
    for solute in equations.solutes:
        carry(solute, water_has_moved, bool(equations.flow.fluxes))
        if water_has_moved and is_final and not solute.is_lagged:
            allow_for_defect(solute)


@routine
def _soften(auto: Auto) -> bool:
    """Just below saturation a clay's head no longer answers to anything, and Newton finds the edge of a saturated zone
    only node by node. An added suction that grows as K falls ties them together; it is then taken away."""
    solved = True
    for part in SOFTENINGS:
        solved = solved and _set_softening(auto, part) and converge(auto.newton, auto.water, False, 1e-3)
    return _set_softening(auto, 0.0) and solved


@routine
def _set_softening(auto: Auto, part: float) -> bool:
    """θ and K stay, and the heads follow."""
    flow, no_step = auto.equations.flow, auto.water.linear.x[0]
    for soil in flow.domain.soils:
        soil.softening = part * soil.scale * (soil.exponent < 1)
    flow.is_softened = part > 0
    if not is_finite(evaluate(flow, NEWTON)):
        return fail(auto.equations, NOT_FINITE, 0, -1)
    clear(no_step)
    move(flow, no_step, flow.no_change)
    return True


@routine
def _relax(auto: Auto) -> bool:
    """L-scheme iterations, which use no derivative of K, with less and less damping."""
    solved = True
    for index in range(min(len(L_SHARES), auto.newton.limit)):
        solved = solved and _take_l_iteration(auto, L_SHARES[index], index == 0)
    return solved


@routine
def _take_l_iteration(auto: Auto, share: float, tie: bool) -> bool:
    equations, flow = auto.equations, auto.equations.flow
    flow.point.l.share = share
    if not is_finite(evaluate(flow, TIED_L_SCHEME, tie)):
        return fail(equations, NOT_FINITE, 0, -1)
    if not take_iteration(equations, auto.water, 1e-2):
        return False
    move(flow, auto.water.linear.x[0], flow.no_change)
    return True


@routine
def _drift(auto: Auto) -> bool:
    """Saturated soil stores nothing, so no shorter stage leads past a fold there. Roots that take less from wetter soil
    make such folds. Picard's iteration drifts through one to the solution beyond, and Newton's method finishes."""
    for count in range(1, MOST_DRIFT * auto.newton.limit + 1):
        if not _take_l_iteration(auto, 0.0, count == 1):
            return False
        if count % auto.newton.limit == 0:
            save(auto.equations, auto.reached)
            if _converge(auto, auto.splits, False):
                return True
            _again(auto, auto.reached)
    return False


@routine
def _approach(auto: Auto) -> bool:
    """Continuation: each shorter stage's solution, with the full one's data, is the first guess of a longer one."""
    equations, point, limit = auto.equations, auto.equations.flow.point, auto.newton.limit
    dt, reached, stride, failures = point.dt, 0.0, 0.25, 0
    while reached < 1:
        save(equations, auto.reached)
        share, before = min(reached + stride, 1.0), equations.iterations
        point.dt = share * dt
        if _converge(auto, auto.splits, False):
            reached, stride = share, stride * (2 if equations.iterations - before < limit / 2 else 1)
            continue
        failures, stride = failures + 1, min(stride, 1 - reached) / 4
        if failures > limit or stride < 1e-4 * reached or stride < 1e-12:
            point.dt = dt
            return False
        restore(equations, auto.reached)
    return True


@routine
def _settle(auto: Auto) -> bool:
    """Pseudo-transient continuation, which also gets past a fold in the path that `_approach` follows.

    A share of the stage, from an origin that lies as far from the iterate towards the true one, is as easy as a short
    step. Its fixed point solves the whole stage.
    """
    equations, flow, limit = auto.equations, auto.equations.flow, auto.newton.limit
    dt, share, solved = flow.point.dt, 0.1, False
    copy(flow.origin.saturation, auto.origin[0])
    copy(flow.origin.deficit, auto.origin[1])
    copy(flow.origin.immobile, auto.origin[2])
    copy(flow.crossing.old_pond, auto.old_pond)
    for _ in range(MOST_RELAXATIONS * limit):
        save(equations, auto.reached)
        _share_stage(auto, dt, share)
        before = equations.iterations
        if _insist(auto, auto.reached):
            solved, share = share == 1, min(share * (2 if equations.iterations - before < limit / 2 else 1.2), 1.0)
        else:
            restore(equations, auto.reached)
            share /= 4
        if solved or share < 1e-9:
            break
    _share_stage(auto, dt, 1.0)
    return solved


@routine
def _share_stage(auto: Auto, dt: float, share: float) -> None:
    flow, contacts = auto.equations.flow, auto.equations.flow.domain.contacts
    flow.point.dt = share * dt
    for pair, saturation in enumerate(flow.water.saturation):
        flow.origin.saturation[pair] = share * auto.origin[0, pair] + (1 - share) * saturation
        flow.origin.deficit[pair] = share * auto.origin[1, pair] + (1 - share) * flow.water.deficit[pair]
    for pair, saturation in enumerate(flow.water.immobile):
        flow.origin.immobile[pair] = share * auto.origin[2, pair] + (1 - share) * saturation
    for k, node in enumerate(contacts.node):
        flow.crossing.old_pond[k] = share * auto.old_pond[k] + (1 - share) * pond_at(contacts, k, flow.water.head[node])
