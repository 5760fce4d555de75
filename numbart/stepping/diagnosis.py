"""Say why a step failed, where, and what to try, in the user's terms."""

from __future__ import annotations

import numpy as np

from numbart.assembly.pairs import position
from numbart.formulas.parse import parse
from numbart.runtime.routines import routine
from numbart.runtime.structs import Ints, Struct
from numbart.runtime.workers import anywhere
from numbart.schemes.equations import Equations
from numbart.stepping.state import State
from numbart.water.domain import Domain
from numbart.water.richards import FlowEquation

OVEN_DRY = -1e6  # in the soil's own scale of head; about that of a soil dried in an oven


class Diagnosis(Struct):
    """Every method is collective, and gives the same text on all ranks."""

    flow: FlowEquation
    driest: float  # the lowest head that a soil can have
    bottomless: Ints  # the pairs whose S runs out of digits before their head gets that low
    can_fill: bool  # water has no way out but by fluxes, and no room but the pores

    def __init__(self, equations: Equations) -> None:
        self.flow, self._equations, self._domain = equations.flow, equations, equations.flow.domain
        domain, contacts = self._domain, self._domain.contacts
        self.bottomless = np.flatnonzero((domain.per_pair("driest") > -np.inf) & (domain.own_mass > 0))
        floors = contacts.floor[np.isfinite(contacts.floor)]
        self.driest = -domain.ranks.max(-min(OVEN_DRY * domain.soils["scale"].max(), 2 * floors.min(initial=0)))
        outlets = (contacts.fixed_by >= 0).any() or np.isfinite(contacts.ceiling).any() or self.flow.forcing.by_head
        self.can_fill = not domain.ranks.max(
            int(bool(outlets or domain.problem.drains or self.flow.immobile) or domain.is_elastic)
        )

    def too_dry(self, old: State, share: float = 1.0) -> str | None:
        """Whether the iterate's heads are being pulled below `share` of any that a soil can have."""
        flow, domain, driest = self.flow, self._domain, share * self.driest
        head = flow.water.head[: domain.owned]
        dry = head < driest
        if len(self.bottomless):
            dry[domain.pairs.node[self.bottomless]] |= flow.water.saturation[self.bottomless] < 1e-12 / share
        if share < 1:  # a step has failed, and soil with no water left to give is the likely cause
            dry |= old.water.saturation[: domain.owned] < 1e-12
        if not domain.ranks.max(int(dry.any())):
            return None
        contacts, crossing, source = domain.contacts, flow.crossing, flow.forcing.source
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
        flow, domain = self.flow, self._domain
        contacts, forcing = domain.contacts, flow.forcing
        if not self.can_fill:
            return None
        net = (
            forcing.supply.sum()
            - contacts.drain @ np.maximum(old.water.conductivity, domain.per_pair("ks"))[contacts.pair]
        )
        net += (domain.mass @ forcing.source if len(forcing.source) else 0) - (
            flow.roots.rate.sum() if flow.roots else 0
        )
        pores = domain.own_mass * domain.per_pair("span")
        is_wet = old.water.p > domain.per_pair("entry") - 1e-3 * domain.per_pair("scale")
        air = np.where(is_wet & (domain.per_pair("remembers") > 0), 0.0, old.water.deficit)  # the rest is trapped
        net, room, whole = domain.ranks.sum(np.array([net, pores @ air, pores.sum()]))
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

    def explain(self, old: State, dt: float) -> str:
        """The last failure."""
        flow, domain, reason, solute = self.flow, self._domain, self._equations.reason(), self._equations.failure.solute
        if solute >= 0:
            where = self._worst(self._equations.solutes[solute].residual)
            advice = f"Check that any reaction is finite and has no jump, or try {_advice(domain)}"
            return f"{reason}; its balance is worst at {where}. {advice}"
        if found := self.full(old, dt) or self.too_dry(old, 0.01):
            return found
        if found := self._first(bad_formula(flow)):
            return f"{reason}: {found}. Make the formula hold for every state that the run can reach"
        if found := self._first(self._bad_flux()):
            return f"{reason}: {found}"
        where = self._worst(flow.balance.residual[: domain.owned])
        return f"{reason}; the water's balance is worst at {where}. Try {_advice(domain)}"

    def _bad_flux(self) -> str | None:
        """A flux that depends on the head, where it has no value or the balance is worst."""
        flow, domain = self.flow, self._domain
        worst = np.nan_to_num(np.abs(flow.balance.residual[: domain.owned]) / domain.mass, nan=np.inf).argmax()
        for load in flow.forcing.by_head:
            nodes = domain.contacts.node[load.where]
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


@routine
def is_suspect(diagnosis: Diagnosis) -> bool:
    """Whether the iterate is so dry that `too_dry` should look at it."""
    domain, water, dry = diagnosis.flow.domain, diagnosis.flow.water, False
    for node in range(domain.owned):
        dry |= water.head[node] < diagnosis.driest
    for pair in diagnosis.bottomless:
        dry |= water.saturation[pair] < 1e-12
    return anywhere(domain.workers, dry)


def _advice(domain: Domain) -> str:
    solver = domain.problem.solver
    cures = ['solver.linearization = "auto"'] * (solver.linearization != "auto")
    cures += ["a larger solver.max_iterations"] * (solver.max_iterations is not None)
    cures += ["a larger solver.tolerance"] * (solver.tolerance is not None and solver.tolerance < 1e-8)
    cures += ["a smaller time.step, or none, so that steps adapt"] * (domain.problem.time.step is not None)
    return "; or ".join(cures or ["a finer mesh there, and check the soil's parameters and their units"])


def bad_formula(flow: FlowEquation) -> str | None:
    """The first of the soils' formulas that has no usable value at this rank's iterate, and where."""
    domain, water, theta = flow.domain, flow.water, flow.domain.theta(flow.water.saturation)
    for index, soil in enumerate(domain.problem.soils):
        if not soil.formulas():
            continue
        pairs = np.flatnonzero(domain.pairs.soil == index)
        nodes, by_curve = domain.pairs.node[pairs], "water_content" in soil.formulas()
        state = {solute.name: np.maximum(c[nodes], 0) for solute, c in zip(domain.problem.solutes, flow.point.c)}
        head = np.minimum(water.p[pairs], -1e-250) if by_curve else water.head[nodes]
        state |= {
            "theta": theta[pairs],
            "saturation": water.saturation[pairs],
            "head": head,
            "head_old": flow.origin.head[nodes],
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
