"""A solute at the boundary. It follows the water, except that evaporation carries none.

Rain mixes with any pond. The mixture infiltrates, runs off or stays; evaporation is taken from the soil below it.
"""

from __future__ import annotations

import numpy as np

from numbart.water.richards import FlowEquation


class SoluteBoundary:
    """At each owned node, the solute enters at the rate `inflow − outflow c`, plus `fixed_inflow` where c is fixed."""

    def __init__(self, index: int, flow: FlowEquation) -> None:
        domain = flow.domain
        self._flow, self._contacts, self._open_air = flow, flow.contacts, domain.boundaries.atmospheric
        self._given, self._fixed_values = (
            domain.forcing.inflow_concentration[index],
            domain.forcing.concentration[index],
        )
        self._row = np.searchsorted(self._contacts.nodes, self._contacts.node)
        self._ponds = bool(self._contacts.ponding.any())
        self.fixed_nodes = domain.forcing.fixed_nodes[index]
        self._fixed_by = domain.boundaries.concentration_by[index]
        self.inflow, self.outflow, self.fixed = np.zeros((3, domain.owned))
        self.fixed[self.fixed_nodes] = 1
        self.fixed_inflow = np.zeros(len(self.fixed_nodes))
        # At a node of fixed concentration, all that crosses is booked to the entry that fixes it.
        fixing = self._fixed_by[self._contacts.node]
        self._booked_to = np.where(fixing >= 0, fixing, self._contacts.entry)

    def largest(self) -> float:
        return float(max(self._given.max(initial=0), self._fixed_values.max(initial=0)))

    def carry(self, old_pond_c: np.ndarray) -> None:
        crossing, nodes, dt = self._flow.crossing, self._contacts.nodes, self._flow.dt
        self._liquid = crossing.inflow + crossing.evaporation
        self._above = crossing.supply + crossing.old_pond / dt  # water at hand in the open air, as a rate
        self._entering = self._given
        if self._ponds:
            solute = crossing.supply * self._given + crossing.old_pond / dt * old_pond_c[self._row]
            self._entering = np.divide(solute, self._above, out=self._given.copy(), where=crossing.old_pond > 0)
        self.inflow[nodes] = np.bincount(self._row, np.maximum(self._liquid, 0) * self._entering)
        self.outflow[nodes] = np.bincount(self._row, np.maximum(-self._liquid, 0))

    def settle(self, residual: np.ndarray, dt: float) -> None:
        """What the residual lacks at a fixed node is what enters there."""
        if len(self.fixed_nodes):
            self.fixed_inflow = residual[self.fixed_nodes] / dt
            residual[self.fixed_nodes] = 0

    def carried(self, c: np.ndarray) -> np.ndarray:
        """The concentration of the water that crosses at each contact."""
        return np.where(self._liquid > 0, self._entering, c[self._contacts.node])

    def rates(self, c: np.ndarray, entries: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Net inflow and runoff by boundary entry, and the ponds' new concentration."""
        crossing = self._flow.crossing
        inflow = np.bincount(self._booked_to, self._liquid * self.carried(c), entries).astype(float)
        inflow += np.bincount(self._fixed_by[self.fixed_nodes], self.fixed_inflow, entries)
        welling = np.maximum(-self._liquid, 0)
        solute, water = self._above * self._entering + welling * c[self._contacts.node], self._above + welling
        mixed = np.divide(solute, water, out=np.zeros(len(water)), where=self._open_air & (water > 0))
        pond = np.bincount(self._row, crossing.pond)
        pond_c = np.divide(np.bincount(self._row, crossing.pond * mixed), pond, out=np.zeros(len(pond)), where=pond > 0)
        return inflow, np.bincount(self._contacts.entry, crossing.runoff * mixed, entries), pond_c
