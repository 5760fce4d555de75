"""What happens to a solute at a node: storage, sorption, decay, reaction and sources."""

from __future__ import annotations

from math import sqrt
from typing import Annotated

import numpy as np

from numbart.assembly.pairs import Pairs
from numbart.runtime.intrinsics import call, raw, stack
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Struct, Table, array_of
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.soils.sorption import isotherm_at
from numbart.solutes.stores import Stores, mobile, taken_up
from numbart.water.laws import Water

REACTION_VARIABLES = ("x", "y", "z", "t", "theta", "saturation", "head")  # the solutes follow
_T, _THETA, _SATURATION, _HEAD, _SOLUTES = 3, 4, 5, 6, 7
STEEPEST = 1e12  # caps an isotherm's slope in the matrix; its values are exact
FILM = 1e-10  # the least water content in which a solute is dissolved: it stays behind in soil that dries out wholly

# `retained` is ρ kd, for a linear isotherm; any other is called by its address. Both count only the sites in
# equilibrium with the mobile water. `still` is a constant part of θ that does not flow.
CHEMISTRY = np.dtype(
    [(name, "i8") for name in ("isotherm", "isotherm_numbers", "reaction", "reaction_numbers")]
    + [(name, "f8") for name in ("bulk_density", "retained", "decay", "sorbed_decay", "theta_r", "span", "storage")]
    + [("still", "f8")]
)


class Species(Struct):
    number: int
    chemistry: Annotated[np.ndarray, array_of(CHEMISTRY)]  # a record per soil
    pairs: Pairs
    points: Table
    source: Doubles  # per owned node, or empty
    stores: Stores | None
    is_linear: bool  # it has no curved isotherm, reaction or source


class Amounts(Struct):
    """Per owned node, times its volume. Slopes are by the solute's own concentration unless they say otherwise."""

    water: Doubles
    stored: Doubles
    sorbed_slope: Doubles
    decayed: Doubles
    dissolved_decay_slope: Doubles
    sorbed_decay_slope: Doubles
    reacted: Doubles
    reacted_slope: Doubles
    sourced: Doubles
    starved_slope: Doubles  # of the cut in a sink that finds nothing to take

    def __init__(self, nodes: int) -> None:
        super().__init__(*np.zeros((len(Amounts.__annotations__), nodes)))


class Couplings(Struct):
    """Derivatives that only a monolithic Newton iteration needs. Empty arrays are not filled."""

    reacted_by_theta: Doubles  # per pair
    reacted_by_head: Doubles
    reacted_by_solute: Table  # (solutes, owned)


@shared
def evaluate_chemistry(
    part: int,
    parts: int,
    species: Species,
    water: Water,
    c: np.ndarray,
    time: float,
    trace: float,
    amounts: Amounts,
    couplings: Couplings,
) -> float:
    """Fill in `amounts`. Below the concentration `trace`, a sink that would go on at c = 0 falls linearly to nothing.

    Returns the number of nodes where a sink is cut.
    """
    pairs, own, dimension = species.pairs, species.number, species.points.shape[1]
    here, out, empty, starved = stack(32), stack(32), stack(32), 0.0
    first, last = share(part, parts, len(amounts.stored))
    if species.is_linear:
        _weigh_linear(species, water, c[own], first, last, amounts)
        return 0.0
    for node in range(first, last):
        value, head, pair = c[own, node], water.head[node], node
        kept = value / trace if value < trace else 1.0
        volume = dissolved = sorbed = sorbed_slope = decay = sorbed_decay = sorbed_decay_slope = 0.0
        reacted = reacted_slope = by_head = sink = 0.0
        for other in range(len(couplings.reacted_by_solute)):
            couplings.reacted_by_solute[other, node] = 0.0
        while pair >= 0:
            record, mass = species.chemistry[pairs.soil[pair]], pairs.mass[pair]
            theta = record.theta_r + record.span * water.saturation[pair]
            held = mass * (max(mobile(theta, record.still), FILM) + record.storage * max(head, 0.0))
            amount, slope = isotherm_at(record, value, here, out)
            slope = min(slope, STEEPEST)
            volume, dissolved, decay = volume + mass, dissolved + held, decay + record.decay * held
            sorbed, sorbed_slope = sorbed + mass * amount, sorbed_slope + mass * slope
            sorbed_decay += record.sorbed_decay * mass * amount
            sorbed_decay_slope += record.sorbed_decay * mass * slope
            if record.reaction:
                here[0], here[2] = species.points[node, 0], species.points[node, dimension - 1]
                here[1], here[_T] = species.points[node, min(1, dimension - 1)], time
                here[_THETA], here[_SATURATION], here[_HEAD] = theta, water.saturation[pair], head
                for other in range(len(c)):
                    here[_SOLUTES + other] = max(c[other, node], 1e-100)  # a root has no slope at 0
                call(record.reaction, here, record.reaction_numbers, out)
                if kept < 1:
                    here[_SOLUTES + own] = 0.0
                    call(record.reaction, here, record.reaction_numbers, empty)
                    if empty[0] > 0:
                        sink += mass * empty[0]
                        for k in range(1 + _SOLUTES + len(c)):
                            out[k] = out[k] if k == 1 + _SOLUTES + own else (out[k] - empty[k]) + kept * empty[k]
                reacted += mass * (out[0] + out[1 + _SOLUTES + own] * min(value, 0.0))
                reacted_slope += mass * out[1 + _SOLUTES + own]
                by_head += mass * out[1 + _HEAD]
                if len(couplings.reacted_by_theta):
                    couplings.reacted_by_theta[pair] = mass * (out[1 + _THETA] + out[1 + _SATURATION] / record.span)
                for other in range(len(couplings.reacted_by_solute)):
                    couplings.reacted_by_solute[other, node] += mass * out[1 + _SOLUTES + other]
            pair = pairs.next[pair]
        source = volume * species.source[node] if len(species.source) else 0.0
        if source < 0 and kept < 1:
            sink, source = sink - source, source * kept
        starved += sink > 0
        amounts.water[node], amounts.stored[node] = dissolved, dissolved * value + sorbed
        amounts.sorbed_slope[node], amounts.decayed[node] = sorbed_slope, decay * value + sorbed_decay
        amounts.dissolved_decay_slope[node], amounts.sorbed_decay_slope[node] = decay, sorbed_decay_slope
        amounts.reacted[node], amounts.reacted_slope[node] = reacted, reacted_slope
        amounts.sourced[node], amounts.starved_slope[node] = source, sink / trace if sink > 0 else 0.0
        if len(couplings.reacted_by_head):
            couplings.reacted_by_head[node] = by_head
    return starved


@inline
def _weigh_linear(species: Species, water: Water, c: np.ndarray, first: int, last: int, amounts: Amounts) -> None:
    pairs = species.pairs
    for node in range(np.uint64(first), np.uint64(last)):
        dissolved = sorbing = decay = sorbed_decay = 0.0
        pair, pressure = np.int64(node), max(water.head[node], 0.0)
        while pair >= 0:
            record, mass = species.chemistry[np.uint32(raw(pairs.soil)[pair])], raw(pairs.mass)[pair]
            theta = record.theta_r + record.span * raw(water.saturation)[pair]
            held = mass * (max(mobile(theta, record.still), FILM) + record.storage * pressure)
            dissolved, decay = dissolved + held, decay + record.decay * held
            sorbing += mass * record.retained
            sorbed_decay += record.sorbed_decay * mass * record.retained
            pair = np.int64(raw(pairs.next)[pair])
        amounts.water[node], amounts.sorbed_slope[node] = dissolved, sorbing
        amounts.dissolved_decay_slope[node], amounts.sorbed_decay_slope[node] = decay, sorbed_decay
        amounts.stored[node], amounts.decayed[node] = (dissolved + sorbing) * c[node], (decay + sorbed_decay) * c[node]


@shared
def weigh_again(part: int, parts: int, species: Species, c: np.ndarray, decays: bool, amounts: Amounts) -> None:
    """Bring `stored`, and if it `decays` then `decayed`, up to date with another concentration in the same water."""
    pairs, here, out = species.pairs, stack(2), stack(2)
    first, last = share(part, parts, len(amounts.stored))
    if species.is_linear and not species.stores:
        for row in range(np.uint64(first), np.uint64(last)):
            amounts.stored[row] = (amounts.water[row] + amounts.sorbed_slope[row]) * c[row]
            if decays:
                amounts.decayed[row] = (amounts.dissolved_decay_slope[row] + amounts.sorbed_decay_slope[row]) * c[row]
        return
    for node in range(first, last):
        stored, decayed, pair = amounts.water[node] * c[node], amounts.dissolved_decay_slope[node] * c[node], node
        while pair >= 0:
            record = species.chemistry[pairs.soil[pair]]
            sorbed = pairs.mass[pair] * isotherm_at(record, c[node], here, out)[0]
            stored, decayed, pair = stored + sorbed, decayed + record.sorbed_decay * sorbed, pairs.next[pair]
        amounts.stored[node] = stored
        if decays:
            amounts.decayed[node] = decayed


class Capacity(Struct):
    """What a node absorbs in a step: `linear` c, plus what is sorbed and, over `dt`, decays while sorbed."""

    species: Species
    linear: Doubles
    dt: float


@routine
def absorbed(capacity: Capacity, node: int, c: float) -> tuple[float, float]:
    """The amount at a concentration, and its slope."""
    pairs, pair, here, out = capacity.species.pairs, node, stack(2), stack(2)
    total, total_slope = capacity.linear[node] * c, capacity.linear[node]
    while pair >= 0:
        record = capacity.species.chemistry[pairs.soil[pair]]
        amount, slope = isotherm_at(record, c, here, out)
        weight = pairs.mass[pair] * (1 + capacity.dt * record.sorbed_decay)
        total, total_slope, pair = total + weight * amount, total_slope + weight * slope, pairs.next[pair]
    if capacity.species.stores:
        amount, slope = taken_up(capacity.species.stores, node, c, capacity.dt)
        total, total_slope = total + amount, total_slope + slope
    return total, total_slope


@inline
def _absorb_at_interface(capacity: Capacity, stores: Stores, node: int, c: float, added: float) -> float:
    """Where only the interface's isotherm is curved, the new concentration is the root of a quadratic."""
    pairs, pair = stores.pairs, node
    linear = capacity.linear[node] + stores.slope[node] + capacity.dt * stores.decay_slope[node]
    while pair >= 0:
        record = capacity.species.chemistry[pairs.soil[pair]]
        linear += pairs.mass[pair] * (1 + capacity.dt * record.sorbed_decay) * record.retained
        pair = pairs.next[pair]
    area, crowd = stores.area[node] + capacity.dt * stores.area_decay[node], stores.crowd[node]
    signed = linear * c + area * c / (crowd + stores.per_a * abs(c)) + added
    middle = linear * crowd + area - stores.per_a * abs(signed)
    root = sqrt(middle**2 + 4 * linear * stores.per_a * crowd * abs(signed))
    if middle > 0:
        return 2 * crowd * signed / (middle + root)
    return (root - middle) / (2 * linear * stores.per_a) * (1.0 if signed >= 0 else -1.0)


@shared
def absorb(part: int, parts: int, capacity: Capacity, added: np.ndarray, c: np.ndarray) -> None:
    """Raise each concentration until its node has absorbed `added` more.

    Newton's method on the logarithms, which is exact for a power law: a step in c would never leave a Freundlich
    isotherm's vertical start.
    """
    first, last = share(part, parts, len(added))
    for node in range(first, last):
        if added[node] == 0:
            continue
        stores = capacity.species.stores
        if stores and not stores.is_curved and capacity.linear[node] > 0:
            c[node] = _absorb_at_interface(capacity, stores, node, c[node], added[node])
            continue
        signed = absorbed(capacity, node, c[node])[0] + added[node]
        target = abs(signed)
        low, high = 1e-300, target / capacity.linear[node] if capacity.linear[node] > 0 else 1e100
        value = c[node] if low < c[node] < high else high
        for attempt in range(100 if high > low else 0):  # after 30, halving alone closes the bracket to round-off
            amount, slope = absorbed(capacity, node, value)
            if abs(amount - target) <= 1e-15 * target:
                break
            low, high = (low, value) if amount > target else (value, high)
            new = value * (target / amount) ** (amount / (value * slope))
            settled = abs(new - value) <= 1e-9 * value or (new <= 1e-300 and value < 1e-100)  # or it underflows
            value = new if settled or (attempt < 30 and low < new < high) else sqrt(low) * sqrt(high)
            if settled:
                break
        c[node] = value if signed >= 0 else -value
