"""The state at the start: from the problem's initial values, or from an earlier result."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from numbart.assembly.pairs import Layout, position
from numbart.errors import InputError
from numbart.runtime.intrinsics import stack
from numbart.runtime.routines import routine
from numbart.soils.response import BUILT_IN, PER_STEP, ROOM, conductivity, follow, invert, probe, retention
from numbart.solutes.equation import weigh
from numbart.stepping.diagnosis import bad_formula
from numbart.stepping.stages import Stages
from numbart.stepping.steady import settle
from numbart.stepping.store_fields import start_stores
from numbart.storage.snapshot import Snapshot
from numbart.water.immobile import sealed
from numbart.water.laws import Point, visit
from numbart.water.reversals import Reversals, remember
from numbart.water.surface import FIXED


class InitialValues(NamedTuple):
    head: np.ndarray | None
    saturation: np.ndarray | None  # per pair; NaN where it follows from the head
    c: np.ndarray
    pond_c: np.ndarray  # per owned node
    earlier: Snapshot | None


def initial_values(layout: Layout) -> InitialValues:
    problem, part, pairs = layout.problem, layout.part, layout.pairs
    initial, time, head, saturation = problem.initial, problem.time.start, None, None
    c, ponds, earlier = np.zeros((len(problem.solutes), len(part.points))), {}, None
    if initial.result is not None:
        from numbart.storage.folder import last_snapshot

        earlier = last_snapshot(initial.result, part)
        head, saturation = layout.with_ghosts(earlier.head), _earlier_saturation(layout, earlier)
        for index, solute in enumerate(problem.solutes):
            if solute.name in earlier.concentration and solute.initial is None:
                c[index] = layout.with_ghosts(earlier.concentration[solute.name])
                ponds[index] = earlier.restart[f"pond_c_{[*earlier.concentration].index(solute.name)}"]
            elif solute.name in earlier.concentration:
                warnings.warn(
                    f"solute {solute.name!r}: its initial replaces the concentrations of initial.result, in the soil "
                    "and in any pond. Leave it out to go on from those.",
                    stacklevel=2,
                )
    with layout.ranks.together():
        for index, solute in enumerate(problem.solutes):
            if solute.initial is not None:
                c[index] = layout.bind(solute.initial, f"solute {solute.name!r}, initial", low=0).at(time)
        if initial.head is not None:
            head = layout.bind(initial.head, "initial.head").at(time)
        if initial.theta is not None:
            saturation = _saturation(
                layout, layout.bind(initial.theta, "initial.theta").at(time)[pairs.node], head is None
            )
    if head is None and saturation is None:  # a steady start with no guess
        head = np.zeros(len(part.points))
    pond_c = c[:, : part.owned].copy()  # unless it is handed on, standing water is like the water just below it
    for index, values in ponds.items():
        pond_c[index] = values
    return InitialValues(head, saturation, c, pond_c, earlier)


def _limits(layout: Layout) -> np.ndarray:
    return np.array([(soil.theta_r, soil.theta_s) for soil in layout.problem.soils])[layout.pairs.soil].T


def _saturation(layout: Layout, theta: np.ndarray, alone: bool) -> np.ndarray:
    """Where soils meet, a water content need only suit one of them."""
    (driest, wettest), pairs = _limits(layout), layout.pairs
    saturation = (theta - driest) / (wettest - driest)
    bottomless = alone & np.array([not getattr(soil, "capillary_pressure", None) for soil in layout.problem.soils])
    suits = np.where(bottomless[pairs.soil], saturation > 0, saturation > -1e-12) & (saturation < 1 + 1e-12)
    if not (counts := layout.per_node(1.0 * suits)).all():
        node = int(counts.argmin())
        raise InputError(
            f"initial.theta is {theta[node]:.8g} at {position(layout.part.points[node])}; in "
            f"{layout.soil_names[pairs.soil[node]]} it must be above theta_r = {driest[node]:g} "
            f"and at most theta_s = {wettest[node]:g}"
        )
    return np.where(suits, np.clip(saturation, 0, 1), np.nan)


def _earlier_saturation(layout: Layout, earlier: Snapshot) -> np.ndarray | None:
    """With τ, θ lags behind the head, so it must be carried over too. Without, the head says all."""
    lagging = np.array([soil.tau != 0 for soil in layout.problem.soils])[layout.pairs.soil]
    if not layout.ranks.max(int(lagging.any())):
        return None
    theta = layout.with_ghosts(earlier.theta)[layout.pairs.node]
    if all(f"theta_{layer}" in earlier.restart for layer in range(layout.layers)):
        by_soil = layout.collect("theta", earlier.restart)
        theta = np.where(layout.per_node(np.ones(len(theta)))[layout.pairs.node] > 1, by_soil, theta)
    driest, wettest = _limits(layout)
    saturation = (theta - driest) / (wettest - driest)
    return np.where(lagging & (saturation > 0) & (saturation < 1), saturation, np.nan)


def set_initial_state(stages: Stages) -> None:
    state, flow = stages.new, stages.equations.flow
    domain, water, contacts, given = flow.domain, state.water, flow.domain.contacts, initial_values(flow.domain.layout)
    flow.point.c[:] = state.c[:] = given.c
    water.head[:] = flow.origin.head[:] = np.nan if given.head is None else given.head
    water.saturation[:] = np.nan if given.saturation is None else given.saturation
    water.mode[contacts.nodes[contacts.fixed_by >= 0]] = FIXED
    if stages.reversals:
        _follow_history(stages.reversals, given, water.saturation)
    _equilibrate(flow.point)
    with domain.ranks.together():
        if fault := bad_formula(flow):
            raise InputError(f"{fault}, in the initial state")
    if domain.problem.initial.steady or domain.problem.time.steady:
        stages.old.values[:] = state.values
        with sealed(flow.immobile):
            settle(stages)
    if stages.reversals:
        remember(stages.reversals, water)
    start_stores(stages.equations, given.earlier)
    for stored, solute in zip(state.stored, stages.equations.solutes):
        weigh(solute, False)
        stored[:] = solute.amounts.stored
    state.pond_c[:], state.c_scale[:] = given.pond_c[:, contacts.nodes], domain.ranks.max(given.c.max(axis=1))
    stages.old.water.values[:], stages.old.values[:] = water.values, state.values


def _follow_history(reversals: Reversals, given: InitialValues, saturation: np.ndarray) -> None:
    """Take over an earlier run's reversals. Soil that is full but for its trapped air counts as saturated."""
    layout = reversals.domain.layout
    if given.earlier:
        reversals.retrace(given.earlier.restart)
    fullest = reversals.fullest()
    with layout.ranks.together():
        if not given.earlier and (wrong := saturation > fullest + 1e-9).any():
            pair = int(wrong.argmax())
            raise InputError(
                f"initial.theta at {position(layout.part.points[layout.pairs.node[pair]])} is above the "
                f"hysteresis.wetting_theta_s of {layout.soil_names[layout.pairs.soil[pair]]}, which its wetting curve "
                'never passes. Lower it, or use start = "drying"'
            )
    saturation[(fullest < 1) & (saturation > fullest - 1e-12)] = 1.0


@routine
def _equilibrate(point: Point) -> None:
    """Complete `point.new` from the heads and saturations that are not NaN."""
    water, pairs, here, out = point.new, point.pairs, stack(ROOM), stack(ROOM)
    for stage in range(2):
        for pair in range(len(pairs.node)):
            node, given = pairs.node[pair], water.saturation[pair]
            if (given == given) == (stage == 1):
                continue
            soil, head = visit(point, node, pair, here), water.head[node]
            here[PER_STEP] = 0.0
            if given != given:
                water.p[pair] = follow(soil, head, -0.5 * soil.scale, here, out)
            elif given >= 1:
                water.p[pair] = (
                    max(follow(soil, head, soil.entry, here, out), soil.entry) if head == head else soil.entry
                )
            else:
                water.p[pair] = invert(
                    soil, (1.0, 0.0), max(given, 1e-12 * (given == 0)), soil.entry - 0.5 * soil.scale, 1e-9, here, out
                )
            if head != head:
                water.head[node] = point.old.head[node] = probe(soil, water.p[pair], here, out)[2]
    for pair in range(len(pairs.node)):
        node = pairs.node[pair]
        soil, p = visit(point, node, pair, here), water.p[pair]
        saturation, deficit, slope, k, _ = retention(soil, p, here, out)
        if soil.kind != BUILT_IN:
            k = conductivity(soil, p, water.head[node], slope, here, out)[0]
        if water.saturation[pair] == 0:
            saturation, deficit = 0.0, 1.0
        water.saturation[pair], water.deficit[pair], water.conductivity[pair] = saturation, deficit, k
