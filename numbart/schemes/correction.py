"""The second half of a transport step: from the low-order solution towards the high-order one, within bounds."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from numbart.assembly.chemistry import Capacity, absorb
from numbart.assembly.domain import Domain
from numbart.assembly.limiter import DAMPING, Limits, antidiffusion, limit
from numbart.assembly.transport import assemble_transport
from numbart.linear.solver import LinearFailure, LinearSolver
from numbart.schemes.solute import SoluteEquation
from numbart.schemes.state import StepFailure

ROUNDS = 40  # of the limiter, before every node takes the safe rule


class Correction:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def apply(self, solute: SoluteEquation, linear: LinearSolver, decays: bool, reacts: bool, c: np.ndarray) -> bool:
        """Correct `c`, a copy of the converged iterate, and bring the solute's rates up to date with it.

        Decay and the reaction answer to the correction only if `decays` and `reacts` say that no other solute's
        balance has already counted on them. Returns whether there was anything to correct.
        """
        domain, amounts, dt = self._domain, solute.amounts, solute.flow.dt
        if domain.ranks.max(solute.artificial) < 1e-10:
            return False
        owned, decay_time = domain.owned, dt * decays
        reacting = np.maximum(amounts.reacted_slope, 0) * reacts
        capacity = Capacity(solute.species, solute.linear_slope(decay_time) + dt * reacting, decay_time)
        change = self._high_order(solute, linear, capacity.linear + solute.sorbed_slope(decay_time))
        old = solute.old.c[solute.index]
        domain.threads.run(
            antidiffusion, domain.pattern, solute.edges, dt, capacity, solute.c, change, old, self._limits
        )
        net = self._limit(solute.boundary.fixed)
        fixed = solute.boundary.fixed_nodes
        solute.boundary.fixed_inflow -= net[fixed] / dt
        net[fixed] = 0
        if solute.curved:
            domain.threads.run(absorb, capacity, net, c)
        else:
            c[:owned] += net / (capacity.linear + solute.sorbed_slope(decay_time))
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

    def _high_order(self, solute: SoluteEquation, linear: LinearSolver, slope: np.ndarray) -> np.ndarray:
        """What the solution would change by without artificial diffusion."""
        domain, dt, (guide, central) = self._domain, solute.flow.dt, (solute.matrix, self._central)
        low, high = np.zeros((2, 1, domain.owned))
        for upwinding, flux, values in ((1.0, low[0], guide), (DAMPING, high[0], central)):
            diagonal = slope.copy()
            domain.threads.run(
                assemble_transport, domain.pattern, solute.edges, upwinding, dt, solute.c, flux, diagonal, values
            )
            solute.hold(values, 1.0)
        low = (low - high) / (1 - DAMPING)
        low[0, solute.boundary.fixed_nodes] = 0
        try:
            change = linear.solve({(0, 0): central}, low, 1e-4, guide={(0, 0): guide})[0]
        except LinearFailure as failure:
            raise StepFailure(f"the high-order transport system could not be solved ({failure})") from None
        change[solute.boundary.fixed_nodes] = 0
        return domain.layout.with_ghosts(change)

    def _limit(self, fixed: np.ndarray) -> np.ndarray:
        """Each node's net gain."""
        domain, limits = self._domain, self._limits
        limits.gain[:] = limits.loss[:] = 1
        gain, loss = np.ones((2, domain.nodes))
        for turn in range(ROUNDS + 2):
            cutting = sum(domain.threads.run(limit, domain.pattern, fixed, turn == ROUNDS, limits, gain, loss))
            if not domain.ranks.sum(cutting):
                break
            domain.part.exchange(gain)
            domain.part.exchange(loss)
            limits, gain, loss = limits._replace(gain=gain, loss=loss), limits.gain, limits.loss
        return limits.net

    @cached_property
    def _central(self) -> np.ndarray:
        return np.zeros(len(self._domain.pattern.indices))

    @cached_property
    def _limits(self) -> Limits:
        domain = self._domain
        above, below, overflows, net = np.zeros((4, domain.owned))
        gain, loss = np.ones((2, domain.nodes))
        return Limits(np.zeros(len(domain.pattern.indices)), above, below, overflows, gain, loss, net)
