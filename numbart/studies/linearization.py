"""One backward Euler step as a residual and a Jacobian, for a scheme of the user's own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from numbart.errors import InputError
from numbart.mistakes import hint, shown
from numbart.runtime.ranks import Ranks
from numbart.runtime.routines import routine
from numbart.schemes.equations import evaluate_solutes
from numbart.schemes.system import System, assemble_system
from numbart.stepping.clock import Clock, reading_time
from numbart.stepping.diagnosis import bad_formula
from numbart.stepping.simulation import Simulation
from numbart.stepping.stages import Stages, begin_stage, start_step
from numbart.studies.sink_blocks import Entries, sink_blocks
from numbart.studies.variants import Case, Variants
from numbart.values.numbers import array, is_number, number
from numbart.water.laws import BY_SOLUTE, TIED
from numbart.water.richards import FlowEquation, evaluate
from numbart.water.surface import AT_CEILING, AT_FLOOR, FIXED, FREE, PARCHED


@dataclass(frozen=True, eq=False)
class Linearization:
    """The unknowns are the heads in the mesh's numbering, and then each solute's concentrations."""

    residual: np.ndarray
    matrix: coo_array


def linearize(
    problem: Case, step: float, head: Any = None, concentration: Mapping[str, Any] | None = None
) -> Linearization:
    """The `residual` of one backward Euler step from the initial state, and its exact Jacobian `matrix`.

    `head`, and `concentration` by solute, are the iterate: a value per node, or one for all. What is left out is at its
    initial value. A free node's residual is the water or solute that it gains in the step beyond what reaches it. A
    held node's is its value less the one prescribed.

    >>> column = {"mesh": {"z": [0, 1], "cells": [4]}, "initial": {"head": "-z"}, "time": {"end": 1}}
    >>> soil = {"model": "gardner", "theta_r": 0.1, "theta_s": 0.4, "alpha": 2, "ks": 1}
    >>> system = linearize(column | {"soil": [soil], "boundary": [{"on": "top", "flux": 0.5}]}, step=0.1)
    >>> system.matrix.shape, round(float(system.residual[-1]), 12)
    ((5, 5), -0.05)
    """
    problem = Variants(problem).problem
    start, nodes, names = problem.time.start, problem.mesh.node_count, [each.name for each in problem.solutes]
    if not (is_number(step) and 0 < step < 1e300 and start + step > start):
        raise InputError(f"step must be a length of time above 0, not {shown(step)}")
    if any(solute.active_uptake for solute in problem.solutes):
        raise InputError("linearize has no exact Jacobian for a solute's active_uptake; leave that key out")
    given = [None if head is None else _nodal(head, "head", nodes), *_concentrations(concentration, names, nodes)]

    run = Simulation(problem, Ranks())
    equations, flow, ids = run.equations, run.equations.flow, run.part.node_ids
    system = equations.system(True, tuple(range(len(names))))
    with np.errstate(all="ignore"):
        _open_step(run.stages, run.integrator.clock, float(step))
        flow.point.c[:] = run.state.c  # a stage begins with its fixed concentrations in place
        for values, field in zip(given, [flow.water.head, *flow.point.c]):
            if values is not None:
                field[:] = values[ids]
        residual, held = _evaluate(run, system)
    matrix = _triplets(system, held, ids)
    if (fault := bad_formula(flow)) or not isfinite(residual.sum() + matrix.data.sum()):
        fault = fault or "a soil law or a reaction is not finite"
        raise InputError(f"the equations have no value at this iterate: {fault}. Take a shorter step towards it")
    return Linearization(residual[:, np.argsort(ids)].ravel(), matrix)


def _nodal(values: Any, place: str, nodes: int) -> np.ndarray:
    try:
        found = np.full(nodes, number(values)) if is_number(values) else array(values)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if len(found) != nodes:
        raise InputError(f"{place} has {len(found)} values; give one for each of the mesh's {nodes} nodes")
    return found


def _concentrations(given: Any, names: list[str], nodes: int) -> list[np.ndarray | None]:
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f'concentration must be a dict by solute, such as {{"c": values}}, not {shown(given)}')
    for name in given:
        if name not in names:
            raise InputError(f"concentration: there is no solute {shown(name)}; {hint(name, names)}")
    return [_nodal(given[name], f"concentration of {name!r}", nodes) if name in given else None for name in names]


@routine
def _open_step(stages: Stages, clock: Clock, step: float) -> None:
    stages.new.time = end = stages.old.time + step
    start_step(stages)
    begin_stage(stages, step, reading_time(clock, end), stages.old.time + 0.5 * step)


def _evaluate(run: Simulation, system: System) -> tuple[np.ndarray, np.ndarray]:
    """The residuals by field and node, and which are held. The Jacobian is left in the system's blocks."""
    flow, solutes = system.flow, system.solutes
    prescribed = np.full((1 + len(solutes), run.domain.nodes), np.nan)
    prescribed[0, flow.domain.contacts.nodes] = _evaluate_water(flow)
    for row, solute in zip(prescribed[1:], solutes):
        row[solute.crossing.fixed_nodes] = solute.crossing.fixed_c
    if solutes:
        evaluate_solutes(run.equations, system, True, 0.0, False)
    for variable, index in enumerate(flow.domain.acting, BY_SOLUTE):
        unseen = flow.point.c[index, flow.domain.pairs.node] < 0  # the soil laws read such a concentration as 0
        flow.slopes.theta[variable, unseen] = flow.slopes.conductivity[variable, unseen] = 0.0
    assemble_system(system, True, False)
    held = ~np.isnan(prescribed)
    return np.where(held, np.vstack([flow.water.head, flow.point.c]) - prescribed, -system.linear.rhs), held


def _evaluate_water(flow: FlowEquation) -> np.ndarray:
    """Evaluate at the heads as they are, and return the one prescribed at each boundary node, or NaN.

    A run remembers which nodes of a seepage face or a surface are held. Here the iterate alone must say, so a node is
    held if its own Newton step would take it past its limit: the primal-dual active set.
    """
    contacts, water, balance = flow.domain.contacts, flow.water, flow.balance
    nodes, fixed, head = contacts.nodes, flow.forcing.head >= contacts.fixed_from, water.head[contacts.nodes]
    ceiling, floor = contacts.ceiling.copy(), contacts.floor.copy()
    contacts.ceiling[:], contacts.floor[:] = np.inf, -np.inf
    contacts.ponding[contacts.ponding > 0] = np.inf  # the pond's slope knows no limit
    water.mode[nodes], flow.is_leaping = FREE, True  # so that no head is replaced
    evaluate(flow, TIED, True, False)

    residual, slope = balance.residual[nodes], (balance.conductance + balance.capacity)[nodes]
    demand = flow.point.dt * np.bincount(contacts.row, flow.crossing.demand, len(nodes))
    shortfall = np.where(demand > 0, residual - slope * (head - floor), -np.inf)
    cases = [fixed, slope * (head - ceiling) > residual, shortfall > demand, shortfall > 0]
    water.mode[nodes] = mode = np.select(cases, [FIXED, AT_CEILING, PARCHED, AT_FLOOR], FREE)
    if (mode[~fixed] != FREE).any():
        contacts.ceiling[:] = np.where(mode == AT_CEILING, head, np.inf)
        contacts.floor[:] = np.select([mode == AT_FLOOR, mode == PARCHED], [head, np.inf], -np.inf)
        evaluate(flow, TIED, True, False)
    flow.is_leaping = False
    return np.select(cases, [flow.forcing.head, ceiling, np.nan, floor], np.nan)


def _triplets(system: System, held: np.ndarray, ids: np.ndarray) -> coo_array:
    """The blocks as one matrix in the mesh's numbering, with a row of the identity for each held unknown."""
    pattern, local = system.flow.domain.pattern, np.arange(len(ids))
    unknown = (len(ids) * np.arange(len(held))[:, None] + ids).astype(np.int32)
    on_pattern = np.repeat(local, np.diff(pattern.indptr)), pattern.indices
    parts = [(np.ones(held.sum()), unknown[held], unknown[held])]
    blocks = []
    for block in system.linear.blocks:
        rows, columns = (local, local) if len(block.values) == len(ids) else on_pattern
        blocks.append(Entries(block.row, block.column, block.values, rows, columns))
    for row_field, column_field, values, rows, columns in [*blocks, *sink_blocks(system)]:
        kept = ~held[row_field, rows] & (values != 0)
        parts.append((values[kept], unknown[row_field, rows[kept]], unknown[column_field, columns[kept]]))
    values, rows, columns = map(np.concatenate, zip(*parts))
    return coo_array((values, (rows, columns)), shape=(held.size, held.size))
