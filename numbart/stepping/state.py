"""The state between steps. It is a value: a step reads one and writes the next, so a rejected step undoes nothing."""

from __future__ import annotations

from math import prod

import numpy as np

from numbart.problem.retention import has_matrix, stores_of
from numbart.runtime.jit import inline
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.workers import Workers, copy_all
from numbart.solutes.stores import HELD
from numbart.water.domain import Domain
from numbart.water.laws import Water
from numbart.water.updates import Trend


class State(Struct):
    time: float
    water: Water
    values: Doubles  # all that follows, end to end
    c: Table  # (solutes, local nodes)
    stored: Table  # (solutes, owned nodes): in all stores
    pond_c: Table  # (solutes, nodes with contacts)
    c_scale: Doubles  # each solute's largest concentration so far
    held: Table  # each solute's `stores.Held`; the rows are empty if none has any
    trend: Trend  # as the last step ended, for error estimates and first guesses

    def __init__(self, domain: Domain) -> None:
        nodes, pairs, solutes = domain.nodes, len(domain.pairs.node), len(domain.problem.solutes)
        self.time, self.water = domain.problem.time.start, Water(nodes, pairs, has_matrix(domain.problem.soils))
        held = pairs * any(stores_of(solute, domain.problem.soils) for solute in domain.problem.solutes)
        shapes = [(solutes, nodes), (solutes, domain.owned), (solutes, len(domain.contacts.nodes)), (solutes,)]
        shapes += [(solutes, len(HELD) * held), (pairs,), (nodes,), (solutes, nodes)]
        shapes += [self.water.immobile.shape, (solutes, 3 * held)]
        ends = np.cumsum([prod(shape) for shape in shapes])
        self.values = np.zeros(ends[-1])
        parts = [part.reshape(shape) for part, shape in zip(np.split(self.values, ends[:-1]), shapes)]
        self.c, self.stored, self.pond_c, self.c_scale, self.held, *rates = parts
        self.trend = Trend(*rates)


@inline
def copy_state(workers: Workers, source: State, target: State) -> None:
    target.time = source.time
    copy_all(workers, source.water.values, target.water.values)
    copy_all(workers, source.values, target.values)
