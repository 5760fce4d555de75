"""Share the interface out again, once flux correction has moved the solutes that compete for it.

Each was corrected beside its rivals' low-order concentrations. Left so, all would jump in the next stage.
"""

from __future__ import annotations

import numpy as np

from numbart.runtime.intrinsics import copy
from numbart.runtime.routines import feature
from numbart.runtime.workers import largest, update_ghosts
from numbart.solutes.chemistry import absorb, weigh_again
from numbart.solutes.correction import Correction
from numbart.solutes.store_balance import AGAIN_BUT_DECAY, add_stores
from numbart.solutes.stores import Stores

SWEEPS = 1000  # a few do, unless the interface is full and holds nearly all of the solutes
SETTLED = 1e-6  # of a solute's largest concentration


@feature
def yield_to_rivals(correction: Correction, stores: Stores, corrected: np.ndarray) -> bool:
    """Find the concentrations at which the nodes hold what they do, beside the rivals'. Returns whether any moved."""
    solute, c, room = correction.solute, correction.c, correction.work.room
    amounts, capacity, workers = solute.amounts, solute.capacity, solute.flow.domain.workers
    lost, before = room.net[: len(amounts.stored)], room.kept
    capacity.dt, moved = 0.0, 0.0
    copy(amounts.water, capacity.linear)
    for node in range(len(lost)):
        crowd = 1.0
        for k in range(len(stores.rivals)):
            crowd += stores.rivals_per_a[k] * max(corrected[stores.rivals[k], node], 0.0)
        own = stores.per_a * abs(c[node])
        lost[node] = stores.area[node] * c[node] * (1 / (stores.crowd[node] + own) - 1 / (crowd + own))
        stores.crowd[node], before[node] = crowd, c[node]
    for k, node in enumerate(solute.crossing.fixed_nodes):
        solute.crossing.fixed_inflow[k] -= lost[node] / stores.dt
        lost[node] = 0.0
    absorb(workers, capacity, lost, c)
    for node in range(len(lost)):
        moved = max(moved, abs(c[node] - before[node]))
    update_ghosts(workers, c)
    weigh_again(workers, solute.species, c, False, amounts)
    add_stores(stores, solute.flow, c, corrected, AGAIN_BUT_DECAY, amounts)
    return largest(workers, moved) > SETTLED * solute.scale
