"""The second half of a transport step: from the low-order solution towards the high-order one, within bounds.

Zalesak's limiter cuts the fluxes until no node could overflow. At large Courant numbers that leaves almost none, so a
steady plume would smear with the length of the step. Here the high-order solution stands wherever it is within bounds,
and only what overflows is moved: to neighbours with room, and any rest to wherever the correction went the other way.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from numbart.linear.solver import LinearFailure, LinearSolver
from numbart.solutes.chemistry import Capacity, absorb
from numbart.solutes.equation import SoluteEquation
from numbart.solutes.limiter import (
    Profile,
    Room,
    accept_overflow,
    assemble_high_order,
    find_room,
    offer_overflow,
    recover_gradient,
)
from numbart.solutes.transport import assemble_transport
from numbart.water.domain import Domain
from numbart.water.state import StepFailure

ROUNDS = 16  # of passing overflow to neighbours


class Correction:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def apply(self, solute: SoluteEquation, linear: LinearSolver, decays: bool, reacts: bool, c: np.ndarray) -> bool:
        """Correct `c`, a copy of the converged iterate, and bring the solute's rates up to date with it.

        Decay and the reaction answer to the correction only if `decays` and `reacts` say that no other solute's
        balance has already counted on them. Returns whether there was anything to correct.
        """
        domain, amounts, dt = self._domain, solute.amounts, solute.flow.dt
        solute.trimmed = None
        if domain.ranks.max(solute.artificial) < 1e-10:
            return False
        owned, decay_time = domain.owned, dt * decays
        reacting = np.maximum(amounts.reacted_slope, 0) * reacts
        capacity = Capacity(solute.species, solute.linear_slope(decay_time) + dt * reacting, decay_time)
        slope, net = capacity.linear + solute.sorbed_slope(decay_time), self._room.net[:owned]
        self._high_order(solute, linear, slope)
        domain.run(find_room, domain.pattern, capacity, solute.c, solute.old.c[solute.index], self._room)
        unlimited = net.copy()
        solute.boundary.fixed_inflow -= self._limit(solute.boundary.fixed_nodes) / dt
        solute.trimmed = (unlimited - net) / slope
        if solute.curved:
            domain.run(absorb, capacity, net, c)
        else:
            c[:owned] += net / slope
        # The limiter's bound of 0 holds but for round-off; what this adds shows in the budget's error.
        np.maximum(c, np.minimum(solute.c, 0), out=c)
        domain.part.exchange(c)

        moved = (c - solute.c)[:owned]
        solute.taken += solute.taken_slope * moved
        reacted, sourced, decayed = amounts.reacted + reacting * moved, amounts.sourced.copy(), amounts.decayed.copy()
        everything = solute.flow.c.copy()
        everything[solute.index] = c
        solute.weigh(everything, domain.forcing.time)
        amounts.reacted[:], amounts.sourced[:] = reacted, sourced
        if not decays:
            amounts.decayed[:] = decayed
        return True

    def _high_order(self, solute: SoluteEquation, linear: LinearSolver, slope: np.ndarray) -> None:
        """Fill in each node's net gain from the high-order solution. It is a sum of fluxes, so it conserves mass."""
        domain, dt, guide, central = self._domain, solute.flow.dt, solute.matrix, self._central
        run, pattern, net, fixed = domain.run, domain.pattern, self._room.net, solute.boundary.fixed_nodes
        profile = Profile(solute.c, np.zeros(domain.nodes), self._gradient, domain.elements.points, self._crust(solute))
        scratch = np.zeros(domain.owned)
        run(assemble_transport, pattern, solute.edges, dt, solute.c, scratch, slope.copy(), guide)
        run(recover_gradient, domain.elements, solute.c, scratch, profile.gradient)
        for component in profile.gradient:
            domain.part.exchange(component)
        run(assemble_high_order, pattern, solute.edges, dt, profile, slope, net, central)
        solute.hold(guide, 1.0)
        solute.hold(central, 1.0)
        net[fixed] = 0
        try:
            change = linear.solve({(0, 0): central}, net[None, : domain.owned], 1e-5, guide={(0, 0): guide})[0]
        except LinearFailure as failure:
            raise StepFailure(f"the high-order system could not be solved ({failure})", solute.index) from None
        change[fixed] = 0
        profile.change[:] = domain.layout.with_ghosts(change)
        run(assemble_high_order, pattern, solute.edges, dt, profile, slope, net, central)

    def _crust(self, solute: SoluteEquation) -> np.ndarray:
        """The water per time that each node loses without its solute."""
        domain, flow, source = self._domain, solute.flow, self._domain.forcing.source
        evaporated = np.clip(-flow.crossing.inflow, 0, np.maximum(flow.crossing.evaporation, 0))
        lost = np.bincount(flow.contacts.node, evaporated, domain.owned).astype(float)
        if flow.roots:
            lost += flow.roots.rate - solute.taken_slope
        if len(source):
            lost += domain.mass * np.maximum(-source, 0)
        return domain.layout.with_ghosts(lost)

    def _limit(self, fixed: np.ndarray) -> np.ndarray:
        """Bring the gains within bounds, and keep their sum. Returns the fixed nodes' gains, which leave the soil."""
        domain, room, ranks = self._domain, self._room, self._domain.ranks
        leaving = room.net[fixed]
        room.net[fixed] = room.above[fixed] = room.below[fixed] = 0
        domain.part.exchange(room.above)
        domain.part.exchange(room.below)
        for _ in range(ROUNDS):
            domain.part.exchange(room.net)
            if not ranks.sum(sum(domain.run(offer_overflow, domain.pattern, room))):
                break
            domain.part.exchange(room.offer)
            domain.run(accept_overflow, domain.pattern, room)
        net, above, below = (values[: domain.owned] for values in room[:3])
        bounded = np.clip(net, -below, above)
        rest = ranks.sum(float((net - bounded).sum()))
        net[:] = bounded
        # No gain at all is within bounds too, so undoing a share of the corrections always makes room for the rest.
        undone = [np.maximum(-np.sign(rest) * gains, 0) for gains in (net, leaving)]
        if total := ranks.sum(float(undone[0].sum() + undone[1].sum())):
            part = min(max(rest / total, -1.0), 1.0)
            net += part * undone[0]
            leaving += part * undone[1]
        return leaving

    @cached_property
    def _central(self) -> np.ndarray:
        return np.zeros(len(self._domain.pattern.indices))

    @cached_property
    def _gradient(self) -> np.ndarray:
        return np.zeros(self._domain.part.points.shape[::-1])

    @cached_property
    def _room(self) -> Room:
        return Room(*np.zeros((4, self._domain.nodes)))
