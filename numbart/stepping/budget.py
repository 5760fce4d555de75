"""The soil's budget of water and of each solute."""

from __future__ import annotations

import numpy as np

from numbart.schemes.equations import Equations
from numbart.water.state import State


class Budget:
    """`row` holds the columns after `time`, summed over all ranks.

    For water and then each solute they are: the amount stored; the flows that explain its change; the error; and what
    happens above the soil.
    """

    def __init__(self, equations: Equations, state: State) -> None:
        self._equations, self._domain = equations, equations.domain
        domain, problem = self._domain, self._domain.problem
        names = domain.boundaries.names
        self._open_air = np.array([k for k, entry in enumerate(problem.boundaries) if entry.type == "atmospheric"], int)
        above = [names[k] for k in self._open_air]
        columns = ["water", *(f"water_in:{name}" for name in names), "water_source", "root_uptake", "water_error"]
        columns += [f"{kind}:{name}" for kind in ("runoff", "evaporation", "pond") for name in above]
        self._ponds = slice(len(columns) - len(above), len(columns))
        starts, signs = [0], [[1.0] * (len(names) + 1) + [-1.0]]
        for solute in (each.name for each in problem.solutes):
            starts.append(len(columns))
            signs.append([1.0] * (len(names) + 1) + [-1.0] * 2)
            columns += [solute, *(f"{solute}_in:{name}" for name in names)]
            columns += [f"{solute}_{kind}" for kind in ("source", "root_uptake", "reacted", "error")]
            columns += [f"{solute}_runoff:{name}" for name in above]
        self.columns = ("time", *columns)
        self._stores, self._errors = (
            np.array(starts),
            np.array([start + len(sign) + 1 for start, sign in zip(starts, signs)]),
        )
        self._closing = np.zeros((len(starts), len(columns)))  # error = closing · row - start
        for closing, start, sign in zip(self._closing, starts, signs):
            closing[start : start + 1 + len(sign)] = [1.0, *np.negative(sign)]
        self._running = np.ones(len(columns))
        self._running[self._stores] = self._running[self._errors] = self._running[self._ponds] = 0

        self._residual_water = float(domain.own_mass @ domain.per_pair("theta_r"))
        self._pores = domain.own_mass * domain.per_pair("span")
        self._elastic = (
            domain.layout.per_node(domain.own_mass * domain.per_pair("storage"))
            if domain.soils["storage"].any()
            else None
        )
        contacts = domain.boundaries.contacts
        self.row = domain.ranks.sum(
            self._levels(state, contacts.area * np.clip(state.water.head[contacts.node], 0, contacts.ponding))
        )
        self.start = self.row[self._stores]

    def rates(self) -> tuple[np.ndarray, np.ndarray]:
        """This rank's flows at the converged iterate, and the ponds' concentrations that go with them."""
        equations, domain, rates = self._equations, self._domain, np.zeros(len(self.row))
        flow, count, above = equations.flow, len(domain.boundaries.names), len(self._open_air)
        entry, crossing, source = flow.contacts.entry, flow.crossing, domain.forcing.source
        rates[1 : count + 1] = np.bincount(entry, crossing.inflow, count)
        if len(source):
            rates[count + 1] = domain.mass @ source
        if flow.roots:
            rates[count + 2] = flow.roots.rate.sum()
        if above:
            rates[count + 4 : count + 4 + above] = np.bincount(entry, crossing.runoff, count)[self._open_air]
            rates[count + 4 + above : count + 4 + 2 * above] = np.bincount(entry, crossing.evaporation, count)[
                self._open_air
            ]
        pond_c = np.empty((len(equations.solutes), len(flow.contacts.nodes)))
        for index, solute in enumerate(equations.solutes):
            inflow, runoff, pond_c[index] = solute.boundary.rates(equations.corrected[index], count)
            amounts, start = solute.amounts, self._stores[index + 1] + 1
            reacted = amounts.decayed.sum() + amounts.reacted.sum()
            reacted -= sum(share * parent.amounts.decayed.sum() for parent, share in solute.parents)
            flows = [*inflow, amounts.sourced.sum(), solute.taken.sum(), reacted, 0.0, *runoff[self._open_air]]
            rates[start : start + len(flows)] = flows
        return rates, pond_c

    def add(self, rates: np.ndarray, dt: float, state: State) -> None:
        levels = self._levels(state, self._equations.flow.crossing.pond)
        row = self._running * self.row + self._domain.ranks.sum(levels + dt * rates)
        row[self._errors] = self._closing @ row - self.start
        self.row = row

    def _levels(self, state: State, pond: np.ndarray) -> np.ndarray:
        levels = np.zeros(len(self._running))
        levels[0] = self._residual_water + self._pores @ state.water.saturation
        if self._elastic is not None:
            levels[0] += self._elastic @ np.maximum(state.water.head, 0)
        if len(state.stored):
            levels[self._stores[1:]] = state.stored.sum(axis=1)
        if len(self._open_air):
            boundaries = self._domain.boundaries
            levels[self._ponds] = np.bincount(boundaries.contacts.entry, pond, len(boundaries.names))[self._open_air]
        return levels
