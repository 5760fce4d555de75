"""Equations (1) and (2) at an iterate: the residual, the blocks of the Jacobian, and the ways to move."""

from __future__ import annotations

from functools import cached_property
from math import isfinite, sqrt
from typing import Any, NamedTuple

import numpy as np

from numbart.assembly.triplets import hold_rows
from numbart.runtime.lanes import LANES
from numbart.water.darcy import assemble_flow, measure_flow
from numbart.water.domain import Domain
from numbart.water.in_lanes import evaluate_blocks
from numbart.water.laws import BY_HEAD, BY_SOLUTE, NEWTON, TIED, Balance, Point, Slopes, Water, evaluate_soils
from numbart.water.state import State, StepFailure
from numbart.water.surface import Crossing, add_boundary_slopes, cross_boundary, hold_heads
from numbart.water.updates import extrapolate, move_blocks, move_plainly, move_safely
from numbart.water.uptake import Uptake

NO_L = (0.0, 0.0, -1.0)


class Measure(NamedTuple):
    """The residual, summed over all ranks. Amounts are volumes of water in the step."""

    worst: float  # at any node, against its volume and its flux
    unsteady: float  # against its flux alone
    total: float
    norm: float
    noise: float  # the norm of its round-off
    gross: float  # what crosses the boundary, or comes from sources and goes to roots
    anchoring: float  # how much `total` grows when every head rises by 1
    held: float  # nodes
    switched: float


class FlowEquation:
    """`water` is the iterate. `evaluate` leaves the residual in `balance` and the Jacobian by Ψ in `matrix`."""

    def __init__(self, domain: Domain, c: np.ndarray) -> None:
        """`c` is the solutes' iterate, which this reads and never writes."""
        self.domain, self.c = domain, c
        nodes, pairs, forcing = domain.nodes, len(domain.pairs.node), domain.forcing
        self.contacts, roots = domain.boundaries.contacts, domain.problem.roots
        self.water = self.old = Water(*np.zeros((2, nodes)), *np.zeros((4, pairs)))
        self.slopes = Slopes(*np.zeros((3, BY_SOLUTE + len(domain.acting), pairs)))
        self.balance = Balance(*np.zeros((6, nodes)))
        self.crossing = Crossing(
            forcing.supply, forcing.supply_slope, forcing.demand, *np.zeros((6, len(forcing.supply)))
        )
        self.roots = Uptake(roots, domain.layout, domain.boundaries, domain.mass) if roots else None
        self.matrix = np.zeros(len(domain.pattern.indices))
        self.residual = self.balance.residual[: domain.owned]
        self.point = Point(domain.pairs, domain.soils, self.old, self.water, c, domain.acting, np.ones(1))
        self.dt = 1.0
        self.no_change = np.zeros((0, domain.owned))
        self._k_slope = self.slopes.conductivity[BY_HEAD]
        self._fixed = np.flatnonzero(self.contacts.fixed_by >= 0)
        self.fixed_nodes = self.contacts.nodes[self._fixed]
        self._parallel = domain.ranks.size > 1
        self.measure = Measure(*[0.0] * len(Measure._fields))

    def begin(self, old: State, end: float) -> None:
        """Start a step from the old state. The forcing has been read.

        Fixed heads keep their old values until the first move: `lift`, their change, is part of that increment. The
        first Jacobian is then taken at a smooth state, and the neighbours move along with the boundary.
        """
        self.old, self.point = old.water, self.point._replace(old=old.water)
        for iterate, values in zip(self.water, old.water):
            iterate[:] = values
        self.set_step(end - old.time)
        self.lift = self.domain.forcing.head[self._fixed] - old.water.head[self.fixed_nodes]
        self.lifting = bool(self.domain.ranks.max(int(self.lift.any())))
        if self.roots:
            self.roots.read(self.domain.forcing.time, float(self.domain.forcing.transpiration[0]))

    def extrapolate(self, old: State) -> None:
        self.domain.run(extrapolate, self.point, old.saturation_rate)

    def set_step(self, dt: float) -> None:
        self.dt = self.point.step[0] = dt

    def evaluate(
        self, method: int = TIED, tie: bool = False, l: tuple[float, float, float] = NO_L, releasing: bool = True
    ) -> Measure:
        domain, water, balance, crossing, dt = self.domain, self.water, self.balance, self.crossing, self.dt
        run, forcing, contacts = domain.run, domain.forcing, self.contacts
        switched = (
            domain.pinned[hold_heads](contacts, crossing, forcing.head, self.lifting, domain.scale, water)
            + self.lifting
        )
        if self._parallel:
            domain.part.exchange(water.head)
            domain.part.exchange(water.mode)
            domain.layout.exchange_pairs(water.p)
        self.evaluate_soils(method, tie, l)
        gross = self.roots.add(water.head, dt, method <= NEWTON, balance) if self.roots else 0.0
        if len(forcing.source):
            added = dt * domain.mass * forcing.source
            self.residual -= added
            gross += float(np.abs(added).sum())
        run(
            assemble_flow,
            domain.elements,
            domain.pattern,
            balance,
            water.conductivity,
            self._k_slope,
            dt,
            1.0,
            self.matrix,
        )
        if forcing.by_head:
            forcing.read_head(water.head, contacts.node)
            if method > NEWTON:
                np.minimum(crossing.supply_slope, 0, out=crossing.supply_slope)
        released, held, crossed = domain.pinned[cross_boundary](
            contacts, crossing, self.old.head, water, balance, dt, domain.head_step, releasing
        )
        anchoring = domain.pinned[add_boundary_slopes](
            contacts, crossing, self._k_slope, dt, 1.0, domain.pattern.diagonal, self.matrix
        )
        found: Any = run(measure_flow, balance, domain.mass, domain.head_step)
        found = found[0] if len(found) == 1 else [*np.max(found, axis=0)[:2], *np.sum(found, axis=0)[2:]]
        worst, unsteady, total, squares, noise, capacity = found
        sums: Any = total, squares, noise, gross + crossed, anchoring + capacity, held, switched + released
        if self._parallel:
            (worst, unsteady), sums = domain.ranks.max(np.array([worst, unsteady])), domain.ranks.sum(np.array(sums))
        if not isfinite(sums[1] + sums[3]):
            raise StepFailure("an iterate was not finite")
        self.measure = Measure(worst, unsteady, sums[0], sqrt(sums[1]), sqrt(sums[2]), *sums[3:])
        return self.measure

    def evaluate_soils(self, method: int = TIED, tie: bool = False, l: tuple[float, float, float] = NO_L) -> None:
        domain, blocks = self.domain, self._blocks()
        if len(blocks) and method == TIED:
            domain.run(evaluate_blocks, self.point, domain.elevation, blocks, self.slopes, self.balance)
        else:
            blocks = blocks[:0]
        domain.run(evaluate_soils, self.point, domain.elevation, blocks, method, tie, l, self.slopes, self.balance)

    def block(self, variable: int, values: np.ndarray) -> np.ndarray:
        """Write the Jacobian by a variable that moves θ and K but not Ψ: a solute, or the mismatch of (2)."""
        domain, scratch, k_slope = self.domain, self._scratch, self.slopes.conductivity[variable]
        scratch.capacity[:] = domain.layout.per_node(domain.pairs.mass * self.slopes.theta[variable])
        arguments = domain.elements, domain.pattern, scratch, self.water.conductivity, k_slope, self.dt, 0.0, values
        domain.run(assemble_flow, *arguments)
        domain.pinned[add_boundary_slopes](
            self.contacts, self.crossing, k_slope, self.dt, 0.0, domain.pattern.diagonal, values
        )
        return values

    def hold(self, values: np.ndarray, on_diagonal: float) -> None:
        """Make a block's rows say that a held head does not change."""
        self.domain.pinned[hold_rows](
            self.domain.pattern, self.contacts.nodes, self.water.mode, self.balance.conductance, on_diagonal, values
        )

    def move_safely(self, head: np.ndarray, c: np.ndarray) -> float:
        """`c` has the increments of all the acting solutes, or of none. Returns the largest relative change of head."""
        self.lifting = False
        if self.roots:
            self.roots.restrain(self.water.head, head)
        run, blocks = self.domain.run, self._blocks()[: len(head) // LANES]
        done = np.empty_like(blocks)
        changes = run(move_blocks, self.point, self.slopes, head, blocks, done) if len(blocks) else []
        changes += run(move_safely, self.point, self.slopes, self.balance, head, c, done)
        return self.domain.ranks.max(max(changes))

    def _blocks(self) -> np.ndarray:
        blocks = self.domain.blocks
        return blocks[:0] if len(blocks) and self.domain.soils["softening"].any() else blocks

    def keep_water(self) -> None:
        """After a change to the soils, keep θ and K, and let the heads follow."""
        self.evaluate(NEWTON)
        self.move_safely(np.zeros(self.domain.owned), self.no_change)

    def move_plainly(self, head: np.ndarray, c: np.ndarray) -> None:
        self.lifting = False
        self.domain.run(move_plainly, self.point, self.slopes, head, c)

    def theta(self) -> np.ndarray:
        """Per pair."""
        return self._theta_r + self._span * self.water.saturation

    @cached_property
    def _theta_r(self) -> np.ndarray:
        return self.domain.per_pair("theta_r")

    @cached_property
    def _span(self) -> np.ndarray:
        return self.domain.per_pair("span")

    @cached_property
    def _scratch(self) -> Balance:
        return Balance(self.balance.potential, *np.zeros((5, self.domain.nodes)))
