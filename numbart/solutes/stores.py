"""What a node holds of a solute besides its mobile water and the sites in equilibrium with that.

    kinetic sites     ∂t K = rate (mobile_sites (1 − f) ρ s(c) − K) − decay
    immobile water    ∂t (θ_im c_im + (1 − mobile_sites) ρ s(c_im)) = exchange (c − c_im) + what its water carries
                                                                      − decay + the parents' decay there
    the interface     A coefficient c / (1 + Σ c_j / a_j)

After a backward Euler step each is a function of the node's c. So to equation (3) they are one more isotherm.
"""

from __future__ import annotations

from math import inf, sqrt
from typing import Annotated, Any, NamedTuple

import numpy as np

from numbart.assembly.pairs import Pairs
from numbart.problem.retention import stores_of
from numbart.runtime.intrinsics import stack
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature, routine
from numbart.runtime.structs import Doubles, Ints, Struct, array_of
from numbart.soils.records import Functions
from numbart.soils.sorption import Linear, isotherm_at
from numbart.solutes.area import AREA_VARIABLES, area_table, tabulated_area
from numbart.water.domain import Domain

Index = int | np.integer

LEAST_MOBILE = 0.01  # of θ. In drier soil than that leaves room for, a constant immobile part gives up water too
FAINT = 1e-6  # of what the immobile water starts from: a smaller gain is lost in the digits of a difference

# The isotherm is that of all the sites. `kinetic` and `behind` are shares of them; `still` is a constant θ_im, or -1.
SITES = np.dtype(
    [(name, "i8") for name in ("isotherm", "isotherm_numbers", "area", "area_numbers", "has_immobile")]
    + [(name, "f8") for name in ("bulk_density", "retained", "kinetic", "rate", "behind", "exchange", "still")]
    + [(name, "f8") for name in ("decay", "sorbed_decay", "theta_r", "span")]
)


class Held(Struct):
    """Per pair of an owned node. All but `c_immobile` are times its volume."""

    values: Doubles  # all that follows, end to end
    kinetic: Doubles
    immobile: Doubles
    interface: Doubles
    water: Doubles  # immobile
    area: Doubles
    c_immobile: Doubles

    def __init__(self, values: np.ndarray) -> None:
        super().__init__(values, *values.reshape(len(HELD), -1))


HELD = tuple(Held.__annotations__)[1:]


class Stores(Struct):
    records: Annotated[np.ndarray, array_of(SITES)]  # per soil
    pairs: Pairs
    is_curved: bool  # the sites' isotherm
    has_interface: bool
    coefficient: float
    per_a: float  # 1 / a
    rivals: Ints  # the other solutes at the interface
    rivals_per_a: Doubles
    parents: tuple[Stores, ...]
    yields: Doubles
    origin: Held
    now: Held  # at the iterate
    least: Held  # work space, for the bounds on an origin
    most: Held
    dt: float
    area_slope: Doubles  # per pair: dA/dθ, times its volume
    # What `add_stores` leaves, per pair:
    supply: Doubles  # what the immobile water starts from, with its parents' decay
    decayed_immobile: Doubles  # per time
    c_unfed: Doubles  # c_im if c were 0, with a curved isotherm
    # and per owned node:
    slope: Doubles  # of the kinetic and immobile amounts by c
    decay_slope: Doubles
    area: Doubles  # times the coefficient
    area_decay: Doubles
    crowd: Doubles  # 1 + Σ c_j / a_j of the rivals
    # What `find_store_slopes` leaves:
    change: Doubles
    decay_change: Doubles
    immobile_decay_change: Doubles  # per pair

    def __init__(self, index: int, domain: Domain, held: np.ndarray) -> None:
        problem, solute, self._functions = domain.problem, domain.problem.solutes[index], Functions()
        self.names, self.pairs = stores_of(solute, problem.soils), domain.pairs
        self.records = np.zeros(len(problem.soils), SITES)
        for record, soil in zip(self.records, problem.soils):
            self._fill(record, solute.in_soil(soil), soil)
            if solute.interface and soil.interface_area is not None:
                self._functions.formula(record, "area", soil.interface_area, AREA_VARIABLES)
            elif solute.interface:
                self._functions.law(record, "area", tabulated_area, area_table(soil, problem.units.cm))  # type: ignore[arg-type,union-attr]
        self.is_curved, self.has_interface = bool(self.records["isotherm"].any()), solute.interface is not None

        per_a = {k: 1 / (each.interface.a or inf) for k, each in enumerate(problem.solutes) if each.interface}
        rivals = [k for k in per_a if k != index] if index in per_a and any(per_a.values()) else []
        self.rivals, self.rivals_per_a = np.array(rivals, np.int64), np.array([per_a[k] for k in rivals], float)
        if solute.interface:
            self.coefficient, self.per_a = solute.interface.coefficient or 0.0, per_a[index]

        self.now, (self.origin, self.least, self.most) = Held(held), map(Held, np.zeros((3, len(held))))
        per_pair, per_node = np.zeros((5, len(domain.pairs.node))), np.zeros((7, domain.owned))
        self.area_slope, self.supply, self.decayed_immobile, self.c_unfed, self.immobile_decay_change = per_pair
        self.slope, self.decay_slope, self.area, self.area_decay, self.crowd, self.change, self.decay_change = per_node

    def _fill(self, record: Any, given: Any, soil: Any) -> None:
        record["theta_r"], record["span"] = soil.theta_r, soil.theta_s - soil.theta_r
        record["decay"], record["sorbed_decay"] = given.decay, given.sorbed_decay
        record["has_immobile"], record["exchange"] = soil.immobile_water is not None, given.exchange
        record["still"] = soil.immobile_water if isinstance(soil.immobile_water, float) else -1.0
        if isotherm := given.sorption:
            record["bulk_density"], record["rate"] = soil.bulk_density, isotherm.rate or 0.0
            record["kinetic"] = given.mobile_sites * (1 - isotherm.equilibrium)
            record["behind"] = 1 - given.mobile_sites
            if isinstance(isotherm, Linear):
                record["retained"] = soil.bulk_density * isotherm.kd
            else:
                self._functions.law(record, "isotherm", *isotherm.law())


@inline
def mobile(theta: float, still: float) -> float:
    """The water that is left beside a constant immobile part."""
    return max(theta - still, LEAST_MOBILE * theta)


@inline
def mobile_slope(theta: float, still: float) -> float:
    return 1.0 if theta - still >= LEAST_MOBILE * theta else LEAST_MOBILE


@inline
def crossing_water(stores: Stores, record: Any, pair: Index) -> tuple[float, float]:
    """The volumes that carry solute into the immobile water in the stage, and out of it. Exchange counts as both."""
    mixed = stores.dt * record.exchange * stores.pairs.mass[pair]
    gained = stores.now.water[pair] - stores.origin.water[pair]
    return mixed + max(gained, 0.0), mixed + max(-gained, 0.0)


class Immobile(NamedTuple):
    """A pair's immobile water, and the sites behind it. Slopes are by c_im."""

    c: float
    amount: float
    slope: float
    decayed: float
    decay_slope: float


@inline
def immobile_at(stores: Stores, record: Any, pair: Index, c: float, here: Any, out: Any) -> Immobile:
    water, sites = stores.now.water[pair], stores.pairs.mass[pair] * record.behind
    amount, slope = isotherm_at(record, c, here, out) if sites > 0 else (0.0, 0.0)
    decayed = record.decay * water * c + record.sorbed_decay * sites * amount
    decay_slope = record.decay * water + record.sorbed_decay * sites * slope
    return Immobile(c, water * c + sites * amount, water + sites * slope, decayed, decay_slope)


@inline
def solve_immobile(stores: Stores, record: Any, pair: Index, c: float, here: Any, out: Any) -> Immobile:
    """After the stage, beside mobile water of this concentration."""
    entering, leaving = crossing_water(stores, record, pair)
    target, linear = (
        stores.supply[pair] + entering * c,
        stores.now.water[pair] * (1 + stores.dt * record.decay) + leaving,
    )
    sites = stores.pairs.mass[pair] * record.behind * (1 + stores.dt * record.sorbed_decay)
    if record.isotherm and sites * record.bulk_density > 0:
        found = _share_with_sites(record, linear, sites, abs(target), abs(stores.now.c_immobile[pair]))
        found = found if target >= 0 else -found
    else:
        linear += sites * record.retained
        found = target / linear if linear > 0 else c
    return immobile_at(stores, record, pair, found, here, out)


@routine
def _share_with_sites(record: Any, linear: float, sites: float, target: float, c: float) -> float:
    """Solve `linear` c + `sites` ρ s(c) = `target` from a guess, by Newton's method on the logarithms."""
    low, high, here, out = 1e-300, target / linear if linear > 0 else 1e100, stack(2), stack(2)
    if not (target > 0 and high > low):
        return 0.0
    c = c if low < c < high else high
    for attempt in range(100):
        amount, slope = isotherm_at(record, c, here, out)
        amount, slope = linear * c + sites * amount, linear + sites * slope
        low, high = (low, c) if amount > target else (c, high)
        step = (target - amount) / (c * slope)
        if abs(step) <= 1e-8:
            return c * (1 + step)
        new = c * (target / amount) ** (amount / (c * slope))
        if new <= 1e-300 and c < 1e-100:  # every isotherm is straight here, so the root underflows
            return 0.0
        c = new if attempt < 30 and low < new < high else sqrt(low) * sqrt(high)
    return c if c < 1e-100 else np.nan  # the bracket has closed: on a root too small for its digits, or on none


@inline
def stiffness(stores: Stores, immobile: Immobile, leaving: float) -> float:
    """What it takes to raise c_im by 1 over the stage."""
    return max(immobile.slope + stores.dt * immobile.decay_slope + leaving, 1e-300)


@inline
def kinetic_shares(stores: Stores, record: Any, pair: Index) -> tuple[float, float]:
    """After the stage, the kinetic sites hold the first times their origin, plus the second times ρ s(c)."""
    kept = 1 / (1 + stores.dt * (record.rate + record.sorbed_decay))
    return kept, kept * stores.dt * record.rate * record.kinetic * stores.pairs.mass[pair]


@inline
def taken_up(stores: Stores, node: int, c: float, decay_time: float) -> tuple[float, float]:
    """What they hold and, over `decay_time`, lose to decay, beyond that at c = 0; and its slope."""
    if stores.is_curved:
        amount, slope = _taken_by_sites(stores, node, c, decay_time)
    else:
        slope = stores.slope[node] + decay_time * stores.decay_slope[node]
        amount = slope * c
    area, free = (
        stores.area[node] + decay_time * stores.area_decay[node],
        1 / (stores.crowd[node] + stores.per_a * abs(c)),
    )
    return amount + area * c * free, slope + area * stores.crowd[node] * free**2


@feature
def _taken_by_sites(stores: Stores, node: int, signed: float, decay_time: float) -> tuple[float, float]:
    pair, c, here, out, total, total_slope = node, abs(signed), stack(2), stack(2), 0.0, 0.0
    while pair >= 0:
        record = stores.records[stores.pairs.soil[pair]]
        if record.kinetic > 0:
            amount, slope = isotherm_at(record, c, here, out)
            weight = kinetic_shares(stores, record, pair)[1] * (1 + decay_time * record.sorbed_decay)
            total, total_slope = total + weight * amount, total_slope + weight * slope
        if record.has_immobile:
            entering, leaving = crossing_water(stores, record, pair)
            fed = unfed = immobile_at(stores, record, pair, stores.c_unfed[pair], here, out)
            is_faint = entering * c < FAINT * stores.supply[pair]
            if not is_faint:
                fed = solve_immobile(stores, record, pair, c, here, out)
            slope = (fed.slope + decay_time * fed.decay_slope) * entering / stiffness(stores, fed, leaving)
            total += slope * c if is_faint else fed.amount - unfed.amount + decay_time * (fed.decayed - unfed.decayed)
            total_slope += slope
        pair = stores.pairs.next[pair]
    return total if signed >= 0 else -total, total_slope
