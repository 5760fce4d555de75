"""One linear system for some of the equations: the flow, some solutes, or both."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from numbart.linear.choice import make_solver
from numbart.linear.solver import LinearFailure
from numbart.solutes.equation import SoluteEquation
from numbart.solutes.transport import Direction, assemble_coupling
from numbart.water.domain import Domain
from numbart.water.laws import BY_HEAD, BY_MISMATCH, BY_SOLUTE
from numbart.water.richards import FlowEquation
from numbart.water.state import StepFailure
from numbart.water.surface import AT_CEILING, FIXED

Blocks = dict[tuple[int, int], np.ndarray]


class System:
    """Its fields are the head, if it has the flow, and then its solutes. Evaluate their equations before `solve`."""

    def __init__(self, domain: Domain, flow: FlowEquation | None, solutes: Sequence[SoluteEquation]) -> None:
        self.domain, self.flow, self.solutes = domain, flow, list(solutes)
        self._field = {solute.index: field for field, solute in enumerate(solutes, bool(flow))}
        kinds = ["flow"] * bool(flow) + ["transport"] * len(solutes)
        self.linear = make_solver(domain.pattern, domain.part, kinds, domain.problem.solver.linear, domain.threads)
        self._rhs = np.zeros((len(kinds), domain.owned))
        self._buffers: dict[object, np.ndarray] = {}
        self.acting = [self._field[index] for index in domain.acting] if flow and solutes else []

    def solve(self, tolerance: float, exact: bool = True, mismatch: bool = False) -> np.ndarray:
        """The increments, by field. Only `exact` couples the fields; `mismatch` allows for (2) not holding."""
        blocks, rhs = self.assemble(exact, mismatch)
        weights = None
        if len(rhs) > 1:
            largest = [max(s.scale, self.domain.ranks.max(float(s.c.max()))) for s in self.solutes]
            weights = [1.0] * bool(self.flow) + [1 / (each or max(largest) or 1.0) for each in largest]
        try:
            return self.linear.solve(blocks, rhs, tolerance, weights)
        except LinearFailure as failure:
            raise StepFailure(f"a linear system could not be solved ({failure})") from None

    def assemble(self, exact: bool, mismatch: bool) -> tuple[Blocks, np.ndarray]:
        flow, rhs, blocks = self.flow, self._rhs, Blocks()
        for field, solute in enumerate(self.solutes, bool(flow)):
            blocks[field, field] = solute.matrix
            np.negative(solute.residual, out=rhs[field])
            if exact:
                self._add_reactions(field, solute, blocks)
        if flow:
            blocks[0, 0] = flow.matrix
            np.negative(flow.residual, out=rhs[0])
            if mismatch:
                self._add_mismatch(flow, exact)
            if exact and self.solutes:
                self._add_couplings(flow, blocks)
        for (row, column), values in blocks.items():
            (flow if flow and row == 0 else self.solutes[row - bool(flow)]).hold(values, float(row == column))
        if flow and flow.lifting:
            rhs[0, flow.fixed_nodes] = flow.matrix[self.domain.pattern.diagonal[flow.fixed_nodes]] * flow.lift
        return blocks, rhs

    def _buffer(self, key: object) -> np.ndarray:
        if key not in self._buffers:
            self._buffers[key] = np.zeros(len(self.domain.pattern.indices))
        return self._buffers[key]

    def _add(self, blocks: Blocks, key: tuple[int, int], values: np.ndarray) -> None:
        """Either term may be diagonal."""
        if key not in blocks:
            blocks[key] = values
            return
        small, large = sorted((values, blocks[key]), key=lambda each: (len(each), each is blocks[key]))
        large[slice(None) if len(small) == len(large) else self.domain.pattern.diagonal] += small
        blocks[key] = large

    def _add_reactions(self, field: int, solute: SoluteEquation, blocks: Blocks) -> None:
        dt = solute.flow.dt
        for other in solute.reads & self._field.keys():
            self._add(blocks, (field, self._field[other]), dt * solute.couplings.reacted_by_solute[other])
        for parent, share in solute.parents:
            if parent.index in self._field:
                slope = parent.amounts.dissolved_decay_slope + parent.amounts.sorbed_decay_slope
                self._add(blocks, (field, self._field[parent.index]), -dt * share * slope)

    def _add_couplings(self, flow: FlowEquation, blocks: Blocks) -> None:
        for variable, column in [(BY_HEAD, 0), *enumerate(self.acting, BY_SOLUTE)]:
            if column:
                blocks[0, column] = flow.block(variable, self._buffer((0, column)))
            for field, solute in enumerate(self.solutes, 1):
                self._add(blocks, (field, column), self._by_water(solute, variable, blocks[0, column], (field, column)))

    def _add_mismatch(self, flow: FlowEquation, exact: bool) -> None:
        """Move to the right-hand side what θ and K would change by even if Ψ and c did not."""
        domain, rhs = self.domain, self._rhs
        if not flow.slopes.p[BY_MISMATCH].any():
            return
        free = flow.water.mode[: domain.owned] <= 0
        if not exact:
            rhs[0] -= free * domain.layout.per_node(domain.pairs.mass * flow.slopes.theta[BY_MISMATCH])[: domain.owned]
            return
        block, starts = flow.block(BY_MISMATCH, self._buffer("flow")), domain.pattern.indptr[:-1]
        rhs[0] -= free * np.add.reduceat(block, starts)
        for field, solute in enumerate(self.solutes, 1):
            values = self._by_water(solute, BY_MISMATCH, block, "solute")
            solute.hold(values, 0.0)
            rhs[field] -= values if len(values) == domain.owned else np.add.reduceat(values, starts)

    def _by_water(self, solute: SoluteEquation, variable: int, flow_block: np.ndarray, key: object) -> np.ndarray:
        """The derivative of a solute's residual through θ, K and Ψ. `flow_block` is the water's, with no row held."""
        flow, domain, dt = solute.flow, self.domain, solute.flow.dt
        head_slope, k_slope = float(variable == BY_HEAD), flow.slopes.conductivity[variable]
        contacts, diagonal = flow.contacts, self._at_nodes(solute, variable)
        carried = solute.boundary.carried(solute.c) * (1 - solute.boundary.fixed[contacts.node])
        own = dt * (contacts.drain * k_slope[contacts.pair] - head_slope * flow.crossing.inflow_slope)
        np.add.at(diagonal, contacts.node, carried * own)
        # What crosses at a held node is its residual, so it moves with that whole row.
        mode = flow.water.mode[contacts.node]
        through = carried * contacts.share * ((mode == FIXED) | (mode == AT_CEILING))
        if solute.lagged and solute.molecular is None and not domain.ranks.max(int(through.any())):
            return diagonal
        values = self._buffer(key)
        values[:] = 0
        values[domain.pattern.diagonal] = diagonal
        contact, slots = self._contact_slots
        np.subtract.at(values, slots, through[contact] * flow_block[slots])
        if not solute.lagged or solute.molecular is not None:
            diffusion = np.zeros(len(k_slope))
            if solute.molecular is not None:
                diffusion = solute.molecular * (10 / 3) * flow.theta() ** (7 / 3) * flow.slopes.theta[variable]
            direction = (
                Direction(0.0, 0 * k_slope, diffusion) if solute.lagged else Direction(head_slope, k_slope, diffusion)
            )
            arguments = domain.elements, domain.pattern, solute.carrier, solute.edges, direction, dt, solute.c, values
            domain.run(assemble_coupling, *arguments)
        return values

    def _at_nodes(self, solute: SoluteEquation, variable: int) -> np.ndarray:
        """The part of that derivative which comes from storage, decay, reactions and roots."""
        flow, domain, dt, pairs = solute.flow, self.domain, solute.flow.dt, self.domain.pairs
        theta = water = flow.slopes.theta[variable]
        if variable == BY_HEAD and domain.soils["storage"].any():
            water = theta + domain.per_pair("storage") * (flow.water.head[pairs.node] >= 0)
        diagonal = np.zeros(domain.nodes)
        for each, kept, decaying in [
            (solute, 1.0, dt),
            *((parent, 0.0, -dt * share) for parent, share in solute.parents),
        ]:
            factor = kept + decaying * each.species.chemistry["decay"]
            diagonal += each.c * domain.layout.per_node(
                pairs.mass * water * (factor[pairs.soil] if len(factor) > 1 else factor)
            )
        if solute.reacts:
            diagonal += dt * domain.layout.per_node(solute.couplings.reacted_by_theta * theta)
        diagonal = diagonal[: domain.owned]
        if variable == BY_HEAD and solute.reacts:
            diagonal += dt * solute.couplings.reacted_by_head
        if variable == BY_HEAD and flow.roots and solute.solute.uptake_cap:
            diagonal += dt * flow.roots.slope * np.minimum(solute.c[: domain.owned], solute.solute.uptake_cap)
        return diagonal

    @cached_property
    def _contact_slots(self) -> tuple[np.ndarray, np.ndarray]:
        """Each entry in the row of each contact's node: the contact, and the entry's place on the pattern."""
        indptr, nodes = self.domain.pattern.indptr, self.domain.boundaries.contacts.node
        lengths = indptr[nodes + 1] - indptr[nodes]
        contact = np.repeat(np.arange(len(nodes)), lengths)
        return contact, np.arange(len(contact)) + (indptr[nodes] - np.cumsum(lengths) + lengths)[contact]
