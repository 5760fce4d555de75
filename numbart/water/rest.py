"""Water at rest: where it is, and the fluxes there, which need not be assembled again.

No value changes by this. A row is passed over only if all that it depends on has the same bits as the last time.
"""

from __future__ import annotations

import numpy as np

from numbart.linear.pattern import Pattern, Rows, set_rows
from numbart.runtime.intrinsics import clear, copy, raw
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature
from numbart.runtime.structs import Doubles, Struct, Table
from numbart.runtime.threads import share
from numbart.runtime.workers import shared
from numbart.water.darcy import assemble_flow, noise_of
from numbart.water.domain import Domain
from numbart.water.laws import Balance

STILL = 0.01  # of the tolerance in head


class Fluxes(Struct):
    """What `assemble_flow` last gave for Δt = 1 and no storage, and what it was given."""

    rates: Balance
    matrix: Doubles
    seen: Table  # the potential, K and its slope, per pair
    rows: Rows

    def __init__(self, domain: Domain, balance: Balance) -> None:
        seen = np.full((3, len(domain.pairs.node)), np.nan)
        super().__init__(Balance(balance.potential), np.zeros(len(domain.pattern.indices)), seen, Rows())


@feature
def assemble_changes(
    fluxes: Fluxes,
    domain: Domain,
    balance: Balance,
    conductivity: np.ndarray,
    k_slope: np.ndarray,
    dt: float,
    values: np.ndarray,
) -> None:
    """As `assemble_flow` by the head, on one rank."""
    rows, size, first, last = fluxes.rows, domain.owned, domain.owned, 0
    for k, now in enumerate((balance.potential, conductivity, k_slope)):
        first, last = _note_changes(now, fluxes.seen[k], domain.pairs.node, size, first, last)
    set_rows(rows, first, last, domain.pattern.width, size)
    clear(fluxes.rates.residual[rows.first : rows.last])
    workers, pattern = domain.workers, domain.pattern
    assemble_flow(workers, domain.elements, pattern, rows, fluxes.rates, conductivity, k_slope, 1.0, 1.0, fluxes.matrix)
    _add_fluxes(workers, fluxes, pattern, dt, balance, values)


@inline
def _note_changes(
    now: np.ndarray, seen: np.ndarray, nodes: np.ndarray, size: int, first: int, last: int
) -> tuple[int, int]:
    """Widen a run of nodes to all whose values differ from those `seen`, and bring those up to date."""
    low, high = 0, size
    while low < first and raw(now)[low] == raw(seen)[low]:
        low += 1
    while high > max(last, low) and raw(now)[high - 1] == raw(seen)[high - 1]:
        high -= 1
    if low < high:
        first, last = low, high
    copy(now[first:last], seen[first:])
    for pair in range(size, len(now)):
        if now[pair] != seen[pair]:
            first, last, seen[pair] = min(first, nodes[pair]), max(last, nodes[pair] + 1), now[pair]
    return first, last


@shared
def _add_fluxes(
    part: int, parts: int, fluxes: Fluxes, pattern: Pattern, dt: float, balance: Balance, values: np.ndarray
) -> None:
    low, high = share(part, parts, len(pattern.diagonal))
    for first in range(low, high, 256):  # so that the diagonal is still in cache
        last = min(first + 256, high)
        for slot in range(pattern.indptr[first], pattern.indptr[last]):
            raw(values)[slot] = dt * raw(fluxes.matrix)[slot]
        for row in range(first, last):
            raw(balance.residual)[row] += dt * raw(fluxes.rates.residual)[row]
            raw(balance.conductance)[row] = dt * raw(fluxes.rates.conductance)[row]
        for row in range(first, last):
            raw(values)[raw(pattern.diagonal)[row]] += raw(balance.capacity)[row]


@feature
def restless_rows(balance: Balance, head_tolerance: float) -> tuple[int, int]:
    """Beyond these, a residual would hardly move the head even if storage alone had to make up for it.

    Where nothing is stored, that leaves only round-off.
    """
    first, last = 0, len(balance.residual)
    while first < last and _is_still(balance, first, STILL * head_tolerance):
        first += 1
    while first < last and _is_still(balance, last - 1, STILL * head_tolerance):
        last -= 1
    return first, last


@inline
def _is_still(balance: Balance, node: int, head: float) -> bool:
    row = np.uint64(node)
    return abs(balance.residual[row]) <= head * balance.capacity[row] + noise_of(balance, row)  # type: ignore[no-any-return]
