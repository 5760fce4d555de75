"""The second half of a transport stage: from the low-order solution towards the high-order one, within bounds.

Zalesak's limiter cuts the fluxes until no node could overflow. At large Courant numbers that leaves almost none, so a
steady plume would smear with the length of the step. Here the high-order solution stands wherever it is within bounds,
and only what overflows is moved.
"""

from __future__ import annotations

import numpy as np

from numbart.linear.block_system import BlockSystem, solve_blocks
from numbart.linear.solver import LinearSolver
from numbart.runtime.intrinsics import clear, copy
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Struct
from numbart.runtime.workers import largest, total, update_ghosts
from numbart.solutes.chemistry import absorb, weigh_again
from numbart.solutes.equation import SoluteEquation, hold_solute, linear_slope, sorbed_slope
from numbart.solutes.high_order import Profile, assemble_high_order, recover_gradient
from numbart.solutes.limiter import Room, bounded, find_room, pass_overflow, send_back
from numbart.solutes.plume import clear_outside, is_partial
from numbart.solutes.store_balance import AGAIN, AGAIN_BUT_DECAY, add_stores
from numbart.solutes.transport import assemble_transport
from numbart.water.domain import Domain

ROUND_OFF = 1e-14  # of the mean amount at a node: an overflow that is not worth moving


class Workspace(Struct):
    """One serves all the solutes."""

    profile: Profile
    room: Room
    central: Doubles  # the high-order matrix, and then the fluxes that it leads to

    def __init__(self, domain: Domain) -> None:
        points, (change, crust) = domain.elements.points, np.zeros((2, domain.nodes))
        self.profile = Profile(change, np.zeros(points.shape[::-1]), points, crust, np.zeros(domain.owned))
        self.room, self.central = Room(domain.nodes), np.zeros(len(domain.pattern.indices))
        # Whether a run needs this kernel depends on its numbers, and a change of those must compile nothing.
        recover_gradient.prepare(domain.workers, domain.elements, domain.rows, change, crust, self.profile.gradient)  # type: ignore[attr-defined]


class Correction(Struct):
    """Decay and the reaction answer to it only if no other solute's balance has already counted on them."""

    solute: SoluteEquation
    work: Workspace
    linear: BlockSystem
    decays: bool
    reacts: bool
    c: Doubles  # the result. Until then it holds the stage's first guess, which widens the bounds
    was_needed: bool
    trimmed: Doubles  # what the bounds took from the high-order solution

    def __init__(
        self, solute: SoluteEquation, work: Workspace, solver: LinearSolver, c: np.ndarray, **flags: bool
    ) -> None:
        owned = solute.flow.domain.owned
        linear = BlockSystem(solver, {(0, 0): work.central}, work.room.net[None, :owned], {(0, 0): solute.matrix})
        super().__init__(solute, work, linear, c=c, trimmed=np.zeros(owned), **flags)


@routine
def correct(correction: Correction) -> bool:
    """Turn a converged iterate into `c`, and bring the solute's rates up to date. False if a linear solve fails."""
    solute, c, room, slope = correction.solute, correction.c, correction.work.room, correction.work.profile.slope
    domain, amounts, capacity, dt = solute.flow.domain, solute.amounts, solute.capacity, solute.flow.point.dt
    correction.was_needed = largest(domain.workers, solute.artificial) >= 1e-10
    if not correction.was_needed:
        copy(solute.c, c)
        return True
    capacity.dt, stored = dt * correction.decays, 0.0
    for node in range(domain.owned):
        capacity.linear[node] = linear_slope(solute, node, capacity.dt) + dt * _reacting(correction, node)
        slope[node] = capacity.linear[node] + sorbed_slope(solute, node, capacity.dt)
        stored += abs(amounts.stored[node])
    if not _find_high_order(correction):
        return False
    constant = slope[: len(slope) * (not solute.is_curved)]
    find_room(domain.workers, domain.pattern, solute.rows, capacity, solute.c, c, constant, room)
    clear_outside(room.above[: domain.owned], solute.rows.first, solute.rows.last)
    clear_outside(room.below[: domain.owned], solute.rows.first, solute.rows.last)
    copy(room.net[: domain.owned], correction.trimmed)
    _limit(correction, ROUND_OFF * total(domain.workers, stored) / total(domain.workers, domain.owned))

    copy(solute.c, c)
    if solute.is_curved:
        absorb(domain.workers, capacity, room.net[: domain.owned], c)
    for node in range(domain.owned):
        correction.trimmed[node] = (correction.trimmed[node] - room.net[node]) / slope[node]
        # The limiter's bound of 0 holds but for round-off; what this adds shows in the budget's error.
        c[node] = max(c[node] + (0.0 if solute.is_curved else room.net[node] / slope[node]), min(solute.c[node], 0.0))
        solute.taken[node] += solute.taken_slope[node] * (c[node] - solute.c[node])
        amounts.reacted[node] += _reacting(correction, node) * (c[node] - solute.c[node])
    update_ghosts(domain.workers, c)
    weigh_again(domain.workers, solute.species, c, correction.decays, amounts)
    if solute.species.stores:
        how = AGAIN if correction.decays else AGAIN_BUT_DECAY
        add_stores(solute.species.stores, solute.flow, c, solute.flow.point.c, how, amounts)
    return True


@inline
def _reacting(correction: Correction, node: int) -> float:
    return max(correction.solute.amounts.reacted_slope[node], 0.0) if correction.reacts else 0.0


@routine
def _find_high_order(correction: Correction) -> bool:
    """Fill in each node's net gain from the high-order solution, and the fluxes whose sum that is."""
    solute, profile, net, central = (
        correction.solute,
        correction.work.profile,
        correction.work.room.net,
        correction.work.central,
    )
    domain, dt, scratch = solute.flow.domain, solute.flow.point.dt, correction.trimmed
    workers, pattern, fixed = domain.workers, domain.pattern, solute.crossing.fixed_nodes
    rows = solute.rows
    if not correction.linear.band:  # multigrid is built for the low-order matrix
        copy(profile.slope, scratch)
        assemble_transport(workers, pattern, rows, solute.edges, dt, solute.c, net, scratch, solute.matrix)
        hold_solute(solute, solute.matrix, 1.0)
    _find_crust(solute, profile.crust)
    recover_gradient(workers, domain.elements, rows, solute.c, scratch, profile.gradient)
    for axis in range(len(profile.gradient)):
        update_ghosts(workers, profile.gradient[axis])
    clear(profile.change)
    if is_partial(rows, pattern):
        _leave_outside(correction)
    assemble_high_order(workers, pattern, rows, solute.edges, dt, solute.c, profile, False, net, central)
    hold_solute(solute, central, 1.0)
    for node in fixed:
        net[node] = 0.0
    if not solve_blocks(correction.linear, 1e-5):
        return False
    copy(correction.linear.x[0], profile.change)
    for node in fixed:
        profile.change[node] = 0.0
    update_ghosts(workers, profile.change)
    if is_partial(rows, pattern):  # no flux may cross their ends, where the bounds leave no room anyway
        clear_outside(central, pattern.indptr[rows.first], pattern.indptr[rows.last])
        first, last = (
            rows.first + pattern.width * (rows.first > 0),
            rows.last - pattern.width * (rows.last < domain.owned),
        )
        clear_outside(profile.change, first, last)
    assemble_high_order(workers, pattern, rows, solute.edges, dt, solute.c, profile, True, net, central)
    return True


@feature
def _leave_outside(correction: Correction) -> None:
    """Beyond the plume's rows, nothing is gained and the matrix is the low-order one."""
    solute, work = correction.solute, correction.work
    first, last, indptr = solute.rows.first, solute.rows.last, solute.flow.domain.pattern.indptr
    for axis in range(len(work.profile.gradient)):
        clear_outside(work.profile.gradient[axis], first, last)
    clear_outside(work.room.net, first, last)
    copy(solute.matrix[: indptr[first]], work.central)
    copy(solute.matrix[indptr[last] :], work.central[indptr[last] :])


@routine
def _find_crust(solute: SoluteEquation, lost: np.ndarray) -> None:
    """The water per time that each node loses without its solute."""
    flow, domain = solute.flow, solute.flow.domain
    for node in range(domain.owned):
        lost[node] = max(flow.roots.rate[node] - solute.taken_slope[node], 0.0) if flow.roots else 0.0
    for node, source in enumerate(flow.forcing.source):
        lost[node] += domain.mass[node] * max(-source, 0.0)
    for k, node in enumerate(domain.contacts.node):
        evaporated = solute.crossing.liquid[k] - flow.crossing.inflow[k]
        lost[node] += min(max(-flow.crossing.inflow[k], 0.0), max(evaporated, 0.0))
    update_ghosts(domain.workers, lost)


@routine
def _limit(correction: Correction, negligible: float) -> None:
    """Bring the gains within bounds. What a node of fixed concentration gains leaves the soil."""
    room, fluxes, crossing = correction.work.room, correction.work.central, correction.solute.crossing
    domain, dt = correction.solute.flow.domain, correction.solute.flow.point.dt
    for k, node in enumerate(crossing.fixed_nodes):
        crossing.fixed_inflow[k] -= room.net[node] / dt
        room.net[node] = room.above[node] = room.below[node] = 0.0
    pass_overflow(domain.workers, domain.pattern, room, negligible, fluxes)
    send_back(domain.workers, domain.pattern, room, 1.0, crossing.fixed, negligible, fluxes)
    sign = -1.0  # a node that runs out of patience cuts more than enough, which may break its other bound
    while send_back(domain.workers, domain.pattern, room, sign, crossing.fixed, negligible, fluxes):
        sign = -sign
    for k, node in enumerate(crossing.fixed_nodes):
        crossing.fixed_inflow[k] -= room.net[node] / dt
    for node in range(domain.owned):
        room.net[node] = bounded(room, node)
