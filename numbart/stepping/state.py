"""The state between steps. It is a value: a step reads one and writes the next, so a rejected step undoes nothing."""

from __future__ import annotations

import numpy as np

from numbart.runtime.intrinsics import copy
from numbart.runtime.jit import inline
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.water.domain import Domain
from numbart.water.laws import Water
from numbart.water.updates import Trend


class State(Struct):
    time: float
    water: Water
    values: Doubles  # all that follows, end to end
    c: Table  # (solutes, local nodes)
    stored: Table  # (solutes, owned nodes): dissolved and sorbed
    pond_c: Table  # (solutes, nodes with contacts)
    c_scale: Doubles  # each solute's largest concentration so far
    trend: Trend  # as the last step ended, for error estimates and first guesses

    def __init__(self, domain: Domain) -> None:
        nodes, pairs, solutes = domain.nodes, len(domain.pairs.node), len(domain.problem.solutes)
        self.time, self.water = domain.problem.time.start, Water(nodes, pairs)
        shapes = [(solutes, nodes), (solutes, domain.owned), (solutes, len(domain.contacts.nodes)), (solutes,)]
        shapes += [(pairs,), (nodes,), (solutes, nodes)]
        ends = np.cumsum([shape[0] * shape[-1] ** (len(shape) - 1) for shape in shapes])
        self.values = np.zeros(ends[-1])
        parts = [part.reshape(shape) for part, shape in zip(np.split(self.values, ends[:-1]), shapes)]
        self.c, self.stored, self.pond_c, self.c_scale, *rates = parts
        self.trend = Trend(*rates)


@inline
def copy_state(source: State, target: State) -> None:
    target.time = source.time
    copy(source.water.values, target.water.values)
    copy(source.values, target.values)
