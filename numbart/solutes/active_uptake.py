"""Roots that pump in what their water does not bring of a nutrient.

The shortfall of the passive uptake is shared out by the root density, and reduced by Michaelis and Menten's factor.
With compensation, it is divided by the mean of that factor, or by the critical one if that is larger.
"""

from __future__ import annotations

import numpy as np

from numbart.problem.roots import ActiveUptake
from numbart.runtime.intrinsics import clear
from numbart.runtime.routines import feature
from numbart.runtime.structs import Doubles, Struct
from numbart.runtime.workers import total
from numbart.water.uptake import Uptake


class Pumping(Struct):
    demand: Doubles  # its one entry, which the forcing refreshes
    half_saturation: float
    minimum: float
    critical: float
    follows_water: bool
    rate: Doubles  # the amount per time that each owned node loses
    slope: Doubles  # its derivative by that node's c, with the sums over the roots held

    def __init__(self, keys: ActiveUptake, demand: np.ndarray, owned: int) -> None:
        numbers = keys.half_saturation, keys.minimum, keys.compensation, keys.water_stress
        super().__init__(demand, *numbers, *np.zeros((2, owned)))


@feature
def pump(pumping: Pumping, roots: Uptake, c: np.ndarray, cap: float) -> None:
    """Fill in `rate` and `slope`. Water takes the solute with it up to the concentration `cap`."""
    clear(pumping.rate)
    clear(pumping.slope)
    water = passive = mean = 0.0
    for k in range(roots.count):
        node = roots.nodes[k]
        spare = max(c[node] - pumping.minimum, 0.0)
        share = roots.weight[k] / (roots.ground * (pumping.half_saturation + spare))
        pumping.rate[node] = share * spare
        if c[node] >= pumping.minimum:
            pumping.slope[node] = share * pumping.half_saturation / (pumping.half_saturation + spare)
        water, passive = water + roots.rate[node], passive + roots.rate[node] * min(c[node], cap)
        mean += pumping.rate[node]
    wanted = pumping.demand[0] * roots.ground
    if pumping.follows_water:
        wanted *= total(roots.workers, water) / (roots.demand * roots.ground) if roots.demand > 0 else 1.0
    lacking = max(wanted - total(roots.workers, passive), 0.0) / max(total(roots.workers, mean), pumping.critical)
    for k in range(roots.count):
        pumping.rate[roots.nodes[k]] *= lacking
        pumping.slope[roots.nodes[k]] *= lacking
