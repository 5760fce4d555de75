"""The run of rows where a solute is. Beyond it the concentration is exactly 0, so no flux need be assembled.

The matrix keeps earlier rows there. That can cost an iteration, but the residual which decides is always the true one.
"""

from __future__ import annotations

import numpy as np

from numbart.linear.pattern import Pattern, Rows, set_rows
from numbart.runtime.intrinsics import clear, raw
from numbart.runtime.jit import inline
from numbart.runtime.routines import feature

REACH = 3  # neighbours of neighbours of neighbours: as far as the high-order fluxes and the limiter feel a node
AHEAD = 0.1  # of the plume's length: room for it to grow within a stage


@inline
def is_partial(rows: Rows, pattern: Pattern) -> bool:
    return rows.last - rows.first < len(pattern.diagonal)


@inline
def _extent(a: np.ndarray, b: np.ndarray) -> tuple[int, int]:
    """The run beyond which both are 0."""
    first, last = 0, len(b)
    while first < last and raw(a)[first] == 0 and raw(b)[first] == 0:
        first += 1
    while first < last and raw(a)[last - 1] == 0 and raw(b)[last - 1] == 0:
        last -= 1
    return first, last


@feature
def surround_plume(rows: Rows, pattern: Pattern, c: np.ndarray, amount: np.ndarray) -> None:
    first, last = _extent(c, amount)
    set_rows(rows, first, last, REACH * pattern.width + int(AHEAD * (last - first)), len(amount))


@feature
def outgrows(rows: Rows, pattern: Pattern, c: np.ndarray, gain: np.ndarray) -> bool:
    """Whether the rows no longer surround all that is there or arrives. They then do, with as much again to spare."""
    (first, last), size, margin = _extent(c, gain), len(gain), REACH * pattern.width
    if first == last or (rows.first <= max(first - margin, 0) and min(last + margin, size) <= rows.last):
        return False
    set_rows(rows, first, last, margin + last - first, size)
    return True


@inline
def clear_outside(values: np.ndarray, first: int, last: int) -> None:
    clear(values[:first])
    clear(values[last:])
