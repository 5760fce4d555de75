"""All that the next step depends on, as the nodal arrays and the numbers of a checkpoint, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.stepping.integrator import STUCK, Integrator
from numbart.stepping.stages import recall_steady_flow
from numbart.stepping.state import State
from numbart.stepping.store_fields import stores_by_pair
from numbart.storage.snapshot import Snapshot
from numbart.water.domain import Domain

_PAIR_FIELDS = ("p", "saturation", "deficit", "conductivity")


def restart_arrays(domain: Domain, state: State) -> dict[str, np.ndarray]:
    """The state as arrays on the owned nodes, which do not depend on how the mesh is shared out."""
    layout, arrays = domain.layout, {"mode": state.water.mode, "head_rate": state.trend.head}
    for name in _PAIR_FIELDS:
        arrays |= layout.spread(name, getattr(state.water, name))
    arrays |= layout.spread("saturation_rate", state.trend.saturation)
    arrays |= layout.spread("theta", domain.theta(state.water.saturation))
    for name, values in stores_by_pair(domain, state).items():
        arrays |= layout.spread(name, values)
    for index, pond_c in enumerate(state.pond_c):
        pond = np.zeros(domain.owned)
        pond[domain.contacts.nodes] = pond_c
        arrays |= {
            f"stored_{index}": state.stored[index],
            f"c_rate_{index}": state.trend.c[index],
            f"pond_c_{index}": pond,
        }
    return {name: values[: domain.owned] for name, values in arrays.items()}


def restart_scalars(run: Integrator) -> dict[str, Any]:
    stages = run.stages
    return {
        "budget": stages.budget.row[1 : run.budget_width].tolist(),
        "budget_start": stages.budget.start,
        "c_scale": stages.old.c_scale.tolist(),
        "clock": run.clock.save(),
        "failures": [run.failures % STUCK, max(run.marked, -1e300)],  # a run that gave up may try afresh
        "last_step": run.last_step,
        "steady_in": stages.steady_in,
    }


def restore(run: Integrator, snapshot: Snapshot) -> None:
    stages, scalars, counts = run.stages, snapshot.scalars, snapshot.scalars["counts"]
    _restore_state(stages.equations.flow.domain, snapshot, stages.old)
    if stages.reversals:
        stages.reversals.restore(snapshot.restart)
    run.steps, run.rejected, stages.equations.iterations = (
        counts["steps"],
        counts["rejected_steps"],
        counts["iterations"],
    )
    run.last_step, (run.failures, run.marked) = scalars["last_step"], scalars.get("failures", (0, run.marked))
    run.clock.restore(scalars["clock"], 1e-4 * run.last_step)  # a failed run has shrunk its step to nothing
    run.keep_columns(1 + len(scalars["budget"]))
    stages.budget.row[1 : run.budget_width] = scalars["budget"]
    stages.budget.open(stages.old, scalars["budget_start"])
    if scalars.get("steady_in") and stages.auto:
        recall_steady_flow(stages, scalars["steady_in"], run.last_step)


def _restore_state(domain: Domain, snapshot: Snapshot, state: State) -> None:
    layout, saved, whole = domain.layout, snapshot.restart, domain.layout.with_ghosts
    state.time, state.c_scale[:] = snapshot.time, snapshot.scalars["c_scale"]
    state.water.head[:], state.water.mode[:] = whole(snapshot.head), whole(saved["mode"])
    for name in _PAIR_FIELDS:
        getattr(state.water, name)[:] = layout.collect(name, saved)
    state.trend.saturation[:], state.trend.head[:] = layout.collect("saturation_rate", saved), whole(saved["head_rate"])
    for name, values in stores_by_pair(domain, state).items():
        values[:] = layout.collect(name, saved)
    state.held.reshape(-1, len(domain.own_mass))[:, domain.own_mass == 0] = 0.0  # a ghost's are its owner's to count
    for index, solute in enumerate(domain.problem.solutes):
        state.c[index], state.trend.c[index] = (
            whole(snapshot.concentration[solute.name]),
            whole(saved[f"c_rate_{index}"]),
        )
        state.stored[index], state.pond_c[index] = (
            saved[f"stored_{index}"],
            saved[f"pond_c_{index}"][domain.contacts.nodes],
        )
