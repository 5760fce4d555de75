"""Values at the user's points, after every step."""

from __future__ import annotations

import numpy as np

from numbart.assembly.pairs import Layout, position
from numbart.errors import InputError
from numbart.mesh.locate import locate
from numbart.runtime.intrinsics import clear
from numbart.runtime.routines import feature
from numbart.runtime.structs import Doubles, Ints32Table, Struct, Table
from numbart.runtime.threads import Threads
from numbart.runtime.workers import Workers, add_up
from numbart.stepping.state import State


class Probes(Struct):
    """θ is interpolated within the probe's own cell, so it belongs to that cell's soil."""

    workers: Workers
    weights: Table  # (probes, corners), like the next two; 0 on all ranks but one
    nodes: Ints32Table
    pairs: Ints32Table
    theta_r: Doubles
    span: Doubles

    def __init__(self, layout: Layout) -> None:
        problem, part, ranks = layout.problem, layout.part, layout.ranks
        self.workers = Workers(Threads(), ranks, part.exchange)
        fields = ["head", "theta", *(solute.name for solute in problem.solutes)]
        self.columns = ("time", *(f"{field}:{probe.name}" for probe in problem.probes for field in fields))
        if not problem.probes:
            return
        places = np.array([probe.at for probe in problem.probes], float)
        cell, weights = locate(part.points, part.cells, places)
        # Of the ranks that hold a probe, one reports it.
        claim = np.where(cell >= 0, (part.cell_ids[cell] + 1.0) * ranks.size + ranks.rank, 0.0)
        winner = ranks.max(claim)
        if not winner.all():
            lost, (low, high) = int(winner.argmin()), part.mesh.bounds
            raise InputError(
                f"probe {problem.probes[lost].name!r} at {position(places[lost])} is outside the mesh, "
                f"which reaches from {position(low)} to {position(high)}"
            )
        self.weights = np.ascontiguousarray(np.where((claim == winner)[:, None], weights, 0.0))
        self.nodes, self.pairs = part.cells[cell], layout.cell_pairs[cell]
        limits = np.array([(soil.theta_r, soil.theta_s - soil.theta_r) for soil in problem.soils])
        self.theta_r, self.span = limits[layout.cell_soil[cell]].T.copy()


@feature
def read_probes(probes: Probes, state: State, row: np.ndarray) -> None:
    clear(row)
    for probe in range(len(probes.weights)):
        values = row[probe * (2 + len(state.c)) :]
        for corner, weight in enumerate(probes.weights[probe]):
            node, pair = probes.nodes[probe, corner], probes.pairs[probe, corner]
            values[0] += weight * state.water.head[node]
            values[1] += weight * (probes.theta_r[probe] + probes.span[probe] * state.water.saturation[pair])
            for index in range(len(state.c)):
                values[2 + index] += weight * state.c[index, node]
    add_up(probes.workers, row)
