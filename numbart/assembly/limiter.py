"""Flux correction: give back as much of the low-order scheme's artificial diffusion as the local bounds allow.

Zalesak's limiter assumes the worst, that a node keeps all that enters and loses nothing. At large Courant numbers that
cuts even smooth solutions to first order. So here only a node that does overflow is limited, counting on its outflow
at first, and by Zalesak's safe rule if it overflows again and again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.assembly.chemistry import Capacity, absorbed
from numbart.assembly.pattern import Pattern
from numbart.assembly.transport import Edges
from numbart.runtime.jit import kernel
from numbart.runtime.threads import share

# The correction itself keeps this share of the artificial diffusion. That is still second order, and it damps the
# odd-even ripples that a central scheme would let stand within the bounds.
DAMPING = 0.15
TRUSTED = 4  # overflows, before a node stops counting on its outflow


class Limits(NamedTuple):
    """Per node, but for `amounts`, which is on the pattern and runs into the row's node."""

    amounts: np.ndarray
    room_above: np.ndarray
    room_below: np.ndarray
    overflows: np.ndarray
    gain: np.ndarray  # the share of its gains that a node accepts
    loss: np.ndarray
    net: np.ndarray


@kernel
def antidiffusion(
    part: int,
    parts: int,
    pattern: Pattern,
    edges: Edges,
    dt: float,
    capacity: Capacity,
    c: np.ndarray,
    change: np.ndarray,
    old: np.ndarray,
    limits: Limits,
) -> None:
    """The amounts that turn the low-order c into the high-order c + change, and each node's room for them."""
    first, last = share(part, parts, len(pattern.diagonal))
    for row in range(first, last):
        lowest, highest = c[row], c[row]
        for slot in range(pattern.indptr[row], pattern.indptr[row + 1]):
            other, half, mixing = pattern.indices[slot], 0.5 * edges.flux[slot], edges.mixing[slot]
            lowest, highest = min(lowest, c[other], old[other]), max(highest, c[other], old[other])
            artificial = max(abs(half) - mixing, 0.0)
            carried = half * (change[row] + change[other]) + (mixing + DAMPING * artificial) * (
                change[row] - change[other]
            )
            limits.amounts[slot] = dt * (artificial * (c[row] - c[other]) - carried)
        now = absorbed(capacity, row, c[row])[0]
        limits.room_above[row] = max(absorbed(capacity, row, highest)[0] - now, 0.0)
        limits.room_below[row] = max(now - absorbed(capacity, row, lowest)[0], 0.0)
        limits.overflows[row] = 0


@kernel
def limit(
    part: int,
    parts: int,
    pattern: Pattern,
    fixed: np.ndarray,
    safe: bool,
    limits: Limits,
    gain: np.ndarray,
    loss: np.ndarray,
) -> int:
    """Cut the amounts by the last round's shares, and write the next round's to `gain` and `loss`.

    Returns the number of nodes that must cut. With `safe`, none needs to in the next round.
    """
    count = 0
    first, last = share(part, parts, len(pattern.diagonal))
    for row in range(np.uint64(first), np.uint64(last)):
        gains = losses = 0.0
        for slot in range(np.uint64(pattern.indptr[row]), np.uint64(pattern.indptr[row + np.uint64(1)])):
            other, amount = np.uint32(pattern.indices[slot]), limits.amounts[slot]
            amount *= (
                min(limits.gain[row], limits.loss[other]) if amount > 0 else min(limits.loss[row], limits.gain[other])
            )
            gains, losses = gains + max(amount, 0.0), losses + max(-amount, 0.0)
            limits.amounts[slot] = amount
        above, below = limits.room_above[row], limits.room_below[row]
        gain[row], loss[row], limits.net[row] = 1.0, 1.0, gains - losses
        slack = 1e-14 * (gains + losses)
        if not fixed[row] and (safe or gains - losses > above + slack or losses - gains > below + slack):
            trust = 0.0 if safe or limits.overflows[row] >= TRUSTED else 1.0
            if gains > above + trust * losses:
                gain[row] = (above + trust * losses) / gains
            if losses > below + trust * gains:
                loss[row] = (below + trust * gains) / losses
            limits.overflows[row] += 1
            count += 1
    return count
