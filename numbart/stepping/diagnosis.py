"""Say why a step failed, where, and what to try, in the user's terms."""

from __future__ import annotations

import numpy as np

from numbart.assembly.pairs import position
from numbart.formulas.parse import parse
from numbart.schemes.equations import Equations
from numbart.water.domain import Domain
from numbart.water.richards import FlowEquation
from numbart.water.state import State, StepFailure

OVEN_DRY = -1e6  # in the soil's own scale of head; about that of a soil dried in an oven


class Diagnosis:
    """Every method is collective, and gives the same text on all ranks."""

    def __init__(self, equations: Equations) -> None:
        self._flow = flow = equations.flow
        self._domain, self._solutes = equations.domain, equations.solutes
        self._bottomless = np.flatnonzero((flow.domain.per_pair("driest") > -np.inf) & (flow.domain.own_mass > 0))
        floors = flow.contacts.floor[np.isfinite(flow.contacts.floor)]
        self._driest = -self._domain.ranks.max(
            -min(OVEN_DRY * self._domain.soils["scale"].max(), 2 * floors.min(initial=0))
        )

    def too_dry(self, old: State, share: float = 1.0) -> str | None:
        """Whether the iterate's heads are being pulled below `share` of any that a soil can have."""
        flow, domain, driest = self._flow, self._domain, share * self._driest
        head = flow.water.head[: domain.owned]
        dry = head < driest
        if len(self._bottomless):  # their S runs out of digits before their head gets that low
            dry[domain.pairs.node[self._bottomless]] |= flow.water.saturation[self._bottomless] < 1e-12 / share
        if share < 1:  # a step has failed, and soil with no water left to give is the likely cause
            dry |= old.water.saturation[: domain.owned] < 1e-12
        if not domain.ranks.max(int(dry.any())):
            return None
        contacts, crossing, source = flow.contacts, flow.crossing, domain.forcing.source
        falling, found = dry & (head < old.water.head[: domain.owned]), None
        pulled = np.flatnonzero(falling[contacts.node] & (crossing.supply < 0))
        if len(pulled):
            name, where = domain.boundaries.places[contacts.entry[pulled[0]]], self._place(contacts.node[pulled[0]])
            found = (
                f"the soil at {where} is too dry to give the flux that {name} takes. Lower that flux, or let the soil "
                'limit it: use type = "atmospheric" with evaporation and min_head'
            )
        elif flow.roots and (taken := falling & (flow.roots.rate > 0)).any():
            found = f"the soil at {self._place(taken.argmax())} is too dry to give the roots their demand. "
            found += "Give [roots] a feddes whose h4 is wetter than that"
        elif len(source) and (taken := falling & (source < 0)).any():
            found = f"the soil at {self._place(taken.argmax())} is too dry to give what flow.source takes. "
            found += "Lower it, or use [roots]"
        elif share == 1 and (taken := falling & (head < 100 * driest) & (flow.water.mode[: domain.owned] <= 0)).any():
            found = (
                f"the head at {self._place(taken.argmax())} is running off to {head[taken.argmax()]:.3g} in soil that "
                "is too dry to hold it. Start from wetter soil, or use a mesh with fewer obtuse angles there"
            )
        return self._first(found)

    def full(self, old: State, dt: float, nearly: bool = False) -> str | None:
        """Whether more water must enter in `dt` than the pores can hold, with no way out; and if so, `nearly` does."""
        flow, domain = self._flow, self._domain
        contacts, forcing = flow.contacts, domain.forcing
        outlets = (contacts.fixed_by >= 0).any() or np.isfinite(contacts.ceiling).any() or forcing.by_head
        if domain.ranks.max(int(bool(outlets) or domain.soils["storage"].any())):
            return None
        net = (
            forcing.supply.sum()
            - contacts.drain @ np.maximum(old.water.conductivity, domain.per_pair("ks"))[contacts.pair]
        )
        net += (domain.mass @ forcing.source if len(forcing.source) else 0) - (
            flow.roots.rate.sum() if flow.roots else 0
        )
        pores = domain.own_mass * domain.per_pair("span")
        net, room, whole = domain.ranks.sum(np.array([net, pores @ old.water.deficit, pores.sum()]))
        if not (room < net * dt and (room < 1e-3 * whole or not nearly)):
            return None
        feeding = domain.ranks.sum(
            np.bincount(contacts.entry, forcing.supply, len(domain.boundaries.places)).astype(float)
        )
        feeder = domain.boundaries.places[feeding.argmax()] if (feeding > 0).any() else "flow.source"
        return (
            f"the soil is full and cannot take the flux of {feeder}. Lower that flux, or give the water a way out: "
            'type = "atmospheric" lets rain run off, and type = "seepage" or a head lets it drain'
        )

    def explain(self, reason: StepFailure, old: State, dt: float) -> str:
        flow, domain = self._flow, self._domain
        if reason.solute is not None:
            where = self._worst(self._solutes[reason.solute].residual)
            advice = f"Check that any reaction is finite and has no jump, or try {_advice(domain)}"
            return f"{reason}; its balance is worst at {where}. {advice}"
        if found := self.full(old, dt) or self.too_dry(old, 0.01):
            return found
        if found := self._first(bad_formula(flow)):
            return f"{reason}: {found}. Make the formula hold for every state that the run can reach"
        if found := self._first(self._bad_flux()):
            return f"{reason}: {found}"
        return f"{reason}; the water's balance is worst at {self._worst(flow.residual)}. Try {_advice(domain)}"

    def _bad_flux(self) -> str | None:
        """A flux that depends on the head, where it has no value or the balance is worst."""
        flow, domain = self._flow, self._domain
        worst = np.nan_to_num(np.abs(flow.residual) / domain.mass, nan=np.inf).argmax()
        for load in domain.forcing.by_head:
            nodes = flow.contacts.node[load.where]
            if worst in nodes:
                return (
                    f"{load.field.place} finds no balance at {self._place(worst)}, where head = "
                    f"{flow.water.head[worst]:.6g}. Make it finite and continuous in head, and able to carry the inflow"
                )
        return None

    def _worst(self, residual: np.ndarray) -> str:
        error = np.nan_to_num(np.abs(residual) / self._domain.mass, nan=np.inf)
        return max(self._domain.ranks.everyone((float(error.max()), self._place(error.argmax()))))[1]

    def _place(self, node: int | np.integer) -> str:
        return position(self._domain.part.points[node])

    def _first(self, text: str | None) -> str | None:
        return next(filter(None, self._domain.ranks.everyone(text)), None)


def _advice(domain: Domain) -> str:
    solver = domain.problem.solver
    cures = ['solver.linearization = "auto"'] * (solver.linearization != "auto")
    cures += ["a larger solver.max_iterations"] * (solver.max_iterations is not None)
    cures += ["a larger solver.tolerance"] * (solver.tolerance is not None and solver.tolerance < 1e-8)
    cures += ["a smaller time.step, or none, so that steps adapt"] * (domain.problem.time.step is not None)
    return "; or ".join(cures or ["a finer mesh there, and check the soil's parameters and their units"])


def bad_formula(flow: FlowEquation) -> str | None:
    """The first of the soils' formulas that has no usable value at this rank's iterate, and where."""
    domain, water, theta = flow.domain, flow.water, flow.theta()
    for index, soil in enumerate(domain.problem.soils):
        if not soil.formulas():
            continue
        pairs = np.flatnonzero(domain.pairs.soil == index)
        nodes, by_curve = domain.pairs.node[pairs], "water_content" in soil.formulas()
        state = {solute.name: np.maximum(c[nodes], 0) for solute, c in zip(domain.problem.solutes, flow.c)}
        head = np.minimum(water.p[pairs], -1e-250) if by_curve else water.head[nodes]
        state |= {
            "theta": theta[pairs],
            "saturation": water.saturation[pairs],
            "head": head,
            "head_old": flow.old.head[nodes],
        }
        for key, (text, _, _) in sorted(soil.formulas().items(), key=lambda item: item[0] != "surface_tension"):
            formula = parse(text)
            values = np.broadcast_to(formula.evaluate(state), len(pairs))
            lowest = {"surface_tension": 1e-300, "tau": 0.0, "conductivity": 0.0}.get(key, -np.inf)
            known = np.all([np.isfinite(state[name]) for name in formula.names], axis=0)
            if (wrong := known & ~(np.isfinite(values) & (values >= lowest))).any():
                at = wrong.argmax()
                given = "".join(f", {name} = {state[name][at]:.6g}" for name in sorted(formula.names))
                place = position(domain.part.points[nodes[at]])
                return f"{domain.layout.soil_names[index]}, {key} is {values[at]:.6g} at {place}{given}"
    return None
