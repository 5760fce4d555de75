"""Values at the user's points, after every step."""

from __future__ import annotations

import numpy as np

from numbart.assembly.pairs import Layout, position
from numbart.errors import InputError
from numbart.mesh.locate import locate
from numbart.water.state import State


class Probes:
    """θ is interpolated within the probe's own cell, so it belongs to that cell's soil."""

    def __init__(self, layout: Layout) -> None:
        problem, part, self._ranks = layout.problem, layout.part, layout.ranks
        fields = ["head", "theta", *(solute.name for solute in problem.solutes)]
        self.columns = ("time", *(f"{field}:{probe.name}" for probe in problem.probes for field in fields))
        if not problem.probes:
            return
        places = np.array([probe.at for probe in problem.probes], float)
        cell, weights = locate(part.points, part.cells, places)
        # Of the ranks that hold a probe, one reports it.
        claim = np.where(cell >= 0, (part.cell_ids[cell] + 1.0) * self._ranks.size + self._ranks.rank, 0.0)
        winner = self._ranks.max(claim)
        if not winner.all():
            lost, (low, high) = int(winner.argmin()), part.mesh.bounds
            raise InputError(
                f"probe {problem.probes[lost].name!r} at {position(places[lost])} is outside the mesh, "
                f"which reaches from {position(low)} to {position(high)}"
            )
        self._weights = np.where((claim == winner)[:, None], weights, 0.0)
        self._nodes, self._pairs = part.cells[cell], layout.cell_pairs[cell]
        limits = np.array([(soil.theta_r, soil.theta_s - soil.theta_r) for soil in problem.soils])
        self._theta_r, self._span = limits[layout.cell_soil[cell]].T[:, :, None]

    def row(self, state: State) -> np.ndarray:
        if len(self.columns) == 1:
            return np.array([state.time])
        theta = self._theta_r + self._span * state.water.saturation[self._pairs]
        corners = np.array([state.water.head[self._nodes], theta, *state.c[:, self._nodes]])
        return np.append(state.time, self._ranks.sum((corners * self._weights).sum(axis=2).T.ravel()))
