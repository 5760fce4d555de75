"""A state as the nodal arrays of a checkpoint, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.schemes.equations import Equations
from numbart.storage.snapshot import Snapshot
from numbart.water.laws import Water
from numbart.water.state import State

_PAIR_FIELDS = ("p", "saturation", "deficit", "conductivity")


def restart_arrays(equations: Equations, state: State) -> dict[str, np.ndarray]:
    """The state as arrays on the owned nodes, which do not depend on how the mesh is shared out."""
    domain, layout = equations.domain, equations.domain.layout
    arrays = {"mode": state.water.mode, "head_rate": state.head_rate}
    for name in _PAIR_FIELDS:
        arrays |= layout.spread(name, getattr(state.water, name))
    arrays |= layout.spread("saturation_rate", state.saturation_rate)
    arrays |= layout.spread("theta", domain.per_pair("theta_r") + domain.per_pair("span") * state.water.saturation)
    for index, pond_c in enumerate(state.pond_c):
        pond = np.zeros(domain.owned)
        pond[equations.flow.contacts.nodes] = pond_c
        arrays |= {
            f"stored_{index}": state.stored[index],
            f"c_rate_{index}": state.c_rate[index],
            f"pond_c_{index}": pond,
        }
    return {name: values[: domain.owned] for name, values in arrays.items()}


def restored_state(equations: Equations, snapshot: Snapshot) -> State:
    domain, layout, saved = equations.domain, equations.domain.layout, snapshot.restart
    names, whole = [solute.name for solute in domain.problem.solutes], layout.with_ghosts

    def by_solute(arrays: Any) -> np.ndarray:
        return np.array([whole(values) for values in arrays]).reshape(len(names), domain.nodes)

    stored, c_rate, pond_c = (
        by_solute(saved[f"{key}_{index}"] for index in range(len(names))) for key in ("stored", "c_rate", "pond_c")
    )
    return State(
        snapshot.time,
        Water(whole(snapshot.head), whole(saved["mode"]), *(layout.collect(name, saved) for name in _PAIR_FIELDS)),
        by_solute(snapshot.concentration[name] for name in names),
        stored[:, : domain.owned].copy(),
        pond_c[:, equations.flow.contacts.nodes],
        np.array(snapshot.scalars["c_scale"], float),
        layout.collect("saturation_rate", saved),
        whole(saved["head_rate"]),
        c_rate,
    )
