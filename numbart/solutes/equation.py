"""Equation (3) for one solute, in its low-order form, at an iterate."""

from __future__ import annotations

from math import isfinite
from typing import NamedTuple

import numpy as np

from numbart.assembly.triplets import hold_rows
from numbart.formulas.parse import parse
from numbart.soils.records import Functions
from numbart.soils.sorption import Linear
from numbart.solutes.chemistry import (
    CHEMISTRY,
    REACTION_VARIABLES,
    Amounts,
    Capacity,
    Couplings,
    Species,
    absorb,
    evaluate_chemistry,
)
from numbart.solutes.crossing import SoluteBoundary
from numbart.solutes.transport import Carrier, Edges, assemble_edges, assemble_transport
from numbart.water.darcy import ROUND_OFF
from numbart.water.richards import FlowEquation
from numbart.water.state import State, StepFailure

TRACE = 1e-9  # of the largest concentration: below it, a zero-order sink fades out


class SoluteMeasure(NamedTuple):
    worst: float  # the largest change that a node's residual calls for, against the largest concentration
    total: float  # Σ |residual|, against all that moves in the step
    starved: float  # nodes where a sink finds nothing to take


class SoluteEquation:
    """`c` is the iterate. After the water has moved call `carry`, and after anything has, `evaluate`."""

    def __init__(self, index: int, flow: FlowEquation) -> None:
        self.index, self.flow, self.c = index, flow, flow.c[index]
        self.domain = domain = flow.domain
        problem, owned, pairs = domain.problem, domain.owned, len(domain.pairs.node)
        self.solute = problem.solutes[index]
        self.lagged = problem.solver.transport_flux == "lagged"
        names, given = (
            [solute.name for solute in problem.solutes],
            [self.solute.in_soil(soil) for soil in problem.soils],
        )
        self.parents: list[tuple[SoluteEquation, float]] = []
        self.reacts = any(each.reaction for each in given)
        self.reads = {
            names.index(name) for each in given if each.reaction for name in parse(each.reaction).names if name in names
        } - {index}
        self.curved = any(each.sorption and not isinstance(each.sorption, Linear) for each in given)

        chemistry, self._functions = np.zeros(len(given), CHEMISTRY), Functions()
        for record, each, soil in zip(chemistry, given, problem.soils):
            record["decay"], record["sorbed_decay"] = each.decay, each.sorbed_decay
            if each.sorption:
                record["bulk_density"] = soil.bulk_density or 0.0
                self._functions.law(record, "isotherm", *each.sorption.law())
            if each.reaction:
                self._functions.formula(record, "reaction", each.reaction, (*REACTION_VARIABLES, *names))
        for field in ("theta_r", "span", "storage"):
            chemistry[field] = domain.soils[field]
        self.species = Species(
            index, chemistry, domain.pairs, domain.elements.points, domain.forcing.solute_source[index]
        )
        self.amounts = Amounts(*np.zeros((len(Amounts._fields), owned)))
        self.couplings = Couplings(
            np.zeros(pairs * self.reacts),
            np.zeros(owned * self.reacts),
            np.zeros((len(names) * bool(self.reads), owned)),
        )

        self._diffusion = np.array([each.diffusion for each in given], float)[domain.pairs.soil]
        molecular = np.array([each.molecular_diffusion / soil.theta_s**2 for each, soil in zip(given, problem.soils)])
        self.molecular = molecular[domain.pairs.soil] if molecular.any() else None
        self.carrier = Carrier(
            flow.balance.potential,
            flow.water.conductivity,
            self._diffusion.copy(),
            np.array([(each.longitudinal, each.transverse) for each in given], float),
            domain.layout.cell_soil,
        )
        self.edges = Edges(*np.zeros((2, len(flow.matrix))))
        self.matrix = np.zeros(len(flow.matrix))
        self.boundary = SoluteBoundary(index, flow)
        self.residual, self.diagonal, self.taken, self.taken_slope, self.defect = np.zeros((5, owned))
        self.artificial = 0.0
        self.trimmed: np.ndarray | None = None  # what the bounds took from the high-order solution

    def begin(self, old: State, end: float) -> None:
        self.old, self._edges_are_old = old, True
        self.c[:] = old.c[self.index]
        self.c[self.boundary.fixed_nodes] = self.domain.forcing.concentration[self.index]
        self.defect[:] = 0
        if self.lagged:
            self.carrier = self.carrier._replace(
                potential=old.water.head + self.domain.elevation, conductivity=old.water.conductivity
            )
        source = self.species.source
        arriving = max(self.boundary.largest(), float(np.abs(source).max(initial=0)) * (end - old.time))
        self.scale = max(float(old.c_scale[self.index]), self.domain.ranks.max(arriving))

    def carry(self, water_has_moved: bool = True) -> None:
        """Take the water's fluxes from its iterate."""
        domain = self.domain
        if self.molecular is not None:  # Millington and Quirk
            np.add(self._diffusion, self.molecular * self.flow.theta() ** (10 / 3), out=self.carrier.diffusion)
        if water_has_moved and (self._edges_are_old or not self.lagged or self.molecular is not None):
            domain.run(assemble_edges, domain.elements, domain.pattern, self.carrier, self.edges)
        self._edges_are_old = False
        self.boundary.carry(self.old.pond_c[self.index])

    def weigh(self, c: np.ndarray, time: float, trace: float = 1e-100) -> int:
        """Fill in `amounts` for these concentrations of all the solutes."""
        arguments = self.species, self.flow.water, c, time, trace, self.amounts, self.couplings
        return sum(self.domain.run(evaluate_chemistry, *arguments))

    def prepare(self) -> None:
        """The first half of `evaluate`, which a daughter's needs."""
        self._starved = self.weigh(self.flow.c, self.domain.forcing.time, max(TRACE * self.scale, 1e-100))

    def evaluate(self, l: float | None = None, careful: bool = False) -> SoluteMeasure:
        """Fill in `residual` and `matrix`. `l` replaces the reaction's slope; if negative, that slope's size does.

        With `careful`, growth that is fast against the step cannot turn the diagonal, and so the increment, around.
        """
        domain, amounts, boundary, dt = self.domain, self.amounts, self.boundary, self.flow.dt
        c, residual, diagonal, old = self.c[: domain.owned], self.residual, self.diagonal, self.old.stored[self.index]
        if self.flow.roots and self.solute.uptake_cap:
            np.multiply(self.flow.roots.rate, np.minimum(c, self.solute.uptake_cap), out=self.taken)
            np.multiply(self.flow.roots.rate, c < self.solute.uptake_cap, out=self.taken_slope)
        sinks = amounts.decayed + amounts.reacted + self.taken + boundary.outflow * c
        gains = amounts.sourced + boundary.inflow
        for parent, share in self.parents:
            gains += share * parent.amounts.decayed
        change = amounts.stored - old
        np.add(change - self.defect * c, dt * (sinks - gains), out=residual)
        reacting = (
            amounts.reacted_slope if l is None else l * domain.mass / dt if l >= 0 else np.abs(amounts.reacted_slope)
        )
        keeping = self.linear_slope(dt) + self.sorbed_slope(dt)
        if careful and self.reacts:
            reacting = np.maximum(reacting, -0.8 * keeping / dt)
        np.add(keeping, dt * (reacting + amounts.starved_slope), out=diagonal)
        arguments = domain.pattern, self.edges, dt, self.c, residual, diagonal, self.matrix
        self.artificial = max(domain.run(assemble_transport, *arguments))
        boundary.settle(residual, dt)

        size = np.abs(c)
        signal = np.maximum(np.abs(residual) - ROUND_OFF * (np.abs(diagonal) * size + old), 0)
        moving = np.abs(change).sum() + dt * (
            np.abs(sinks).sum() + np.abs(gains).sum() + np.abs(boundary.fixed_inflow).sum()
        )
        worst, largest = domain.ranks.max(np.array([(signal / np.abs(diagonal)).max(), size.max()]))
        total, moving, starved = domain.ranks.sum(np.array([signal.sum(), moving, self._starved]))
        moving += TRACE * self.scale * domain.volume  # once all is used up, only round-off moves
        if not isfinite(total + moving):
            raise StepFailure(f"the concentration of {self.solute.name!r} or its reaction was not finite", self.index)
        return SoluteMeasure(worst / max(self.scale, largest, 1e-300), total / max(moving, 1e-300), starved)

    def linear_slope(self, decay_time: float) -> np.ndarray:
        """Of all that a node keeps or loses by itself in proportion to c, but for sorption and reactions."""
        kept = self.amounts.water - self.defect + 1e-100 * self.domain.mass
        return (
            kept
            + decay_time * self.amounts.dissolved_decay_slope
            + self.flow.dt * (self.boundary.outflow + self.taken_slope)
        )

    def sorbed_slope(self, decay_time: float) -> np.ndarray:
        return self.amounts.sorbed_slope + decay_time * self.amounts.sorbed_decay_slope

    def hold(self, values: np.ndarray, on_diagonal: float) -> None:
        """Make a block's rows say that a fixed concentration does not change."""
        if len(values) == self.domain.owned:
            values[self.boundary.fixed_nodes] = 0
        elif len(self.boundary.fixed_nodes):
            hold_rows(
                self.domain.pattern, self.boundary.fixed_nodes, self.boundary.fixed, self.diagonal, on_diagonal, values
            )

    def move(self, step: np.ndarray, positive: bool) -> None:
        """With a curved isotherm, the step is taken in the amount that the node absorbs."""
        c = self.c[: self.domain.owned]
        step[self.boundary.fixed_nodes] = 0
        if self.curved:
            sorbing = self.sorbed_slope(self.flow.dt)
            linear = np.maximum(self.diagonal - sorbing, self.linear_slope(self.flow.dt))
            self.domain.run(absorb, Capacity(self.species, linear, self.flow.dt), (linear + sorbing) * step, self.c)
        else:
            c += step
        if positive:  # only an iterate: the residual that decides is taken afterwards
            np.maximum(c, 0, out=c)
        self.domain.part.exchange(self.c)
