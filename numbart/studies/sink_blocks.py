"""The Jacobian's entries for wells and compensating roots that a run keeps out of its matrix: see `water.sharing`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from numbart.errors import InputError
from numbart.schemes.system import System
from numbart.water.laws import BY_SOLUTE
from numbart.water.richards import FlowEquation
from numbart.water.sharing import Sharing
from numbart.water.surface import AT_CEILING, FIXED
from numbart.water.wells import Screen, Wells, draw

MOST_SHARED = 50_000_000  # entries, of one sink


class Entries(NamedTuple):
    row_field: int
    column_field: int
    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


def sink_blocks(system: System) -> Iterator[Entries]:
    """The system has been evaluated, and is not left so."""
    flow = system.flow
    for sink in flow.sharings:
        if sink.is_active:
            yield from _entries(system, sink, 0, np.zeros(sink.count), sink.slope[: sink.count])
    if not flow.wells:
        return
    for variable, index in enumerate(flow.domain.acting, BY_SOLUTE):  # a pump's shares follow K, and so these solutes
        k_slope = flow.slopes.conductivity[variable]
        for screen, rate in zip(flow.wells.screens, flow.forcing.well_rate):
            if rate < 0:
                slopes = _pump_slopes(flow, flow.wells, screen, k_slope)
                own, shared = slopes - _pump_slopes(flow, flow.wells, screen, 0 * k_slope)
                yield from _entries(system, screen.sharing, 1 + index, own, shared)


def _pump_slopes(flow: FlowEquation, wells: Wells, screen: Screen, k_slope: np.ndarray) -> np.ndarray:
    """Those of each node's loss and of ln D, by the head, if K had this slope."""
    draw(wells, flow.water, k_slope, flow.point.dt, flow.scratch)
    return np.array([-flow.point.dt * flow.forcing.supply_slope[screen.contacts], screen.sharing.slope])


def _entries(system: System, sink: Sharing, column: int, own: np.ndarray, shared: np.ndarray) -> Iterator[Entries]:
    """diag(own) − loss ⊗ shared in the water's rows, and what that water carries in each solute's."""
    flow, contacts, nodes, moving = system.flow, system.flow.domain.contacts, sink.nodes[: sink.count], shared != 0
    is_roots = flow.roots and sink is flow.roots.sharing
    if len(nodes) * int(moving.sum()) * (1 + len(system.solutes)) > MOST_SHARED:
        raise InputError(
            f"{'roots.compensation' if is_roots else 'a pumping well'} couples {len(nodes):,} nodes to each other, "
            f"for over {MOST_SHARED:,} entries of the Jacobian; linearize on a coarser mesh, or without it"
        )
    carried = [np.ones(len(nodes))]
    passing = contacts.share * np.isin(flow.water.mode[contacts.node], (FIXED, AT_CEILING))
    for solute in system.solutes:
        # At a held node the boundary makes up for the sink, with water of its own.
        crossing = np.where(solute.crossing.liquid > 0, solute.crossing.entering, solute.c[contacts.node])
        made_up = np.bincount(contacts.node, passing * crossing, len(solute.c))
        taken = np.minimum(solute.c, solute.uptake_cap) * (solute.uptake_cap > 0) if is_roots else solute.c
        carried.append((taken - made_up)[nodes])
    rows, columns = np.repeat(nodes, moving.sum()), np.tile(nodes[moving], len(nodes))
    for row, amount in enumerate(carried):
        yield Entries(row, column, amount * own, nodes, nodes)
        yield Entries(row, column, -np.outer(amount * sink.loss[: sink.count], shared[moving]).ravel(), rows, columns)
