"""Gaussian elimination with row pivoting on a band matrix, for columns and narrow meshes."""

from __future__ import annotations

import math

import numpy as np

from numbart.runtime.intrinsics import raw
from numbart.runtime.jit import inline
from numbart.runtime.routines import routine

PIVOT_RATIO = 10.0  # the diagonal stays the pivot until an entry below is this much larger, which spares fill


def band_room(size: int, width: int) -> np.ndarray:
    """Work space for `solve_banded`: the band with room for the fill of row swaps, and two vectors."""
    return np.empty(size * (3 * width + 3))


@routine
def solve_banded(
    entries: np.ndarray,
    values: np.ndarray,
    place: np.ndarray,
    width: int,
    weights: np.ndarray,
    rhs: np.ndarray,
    x: np.ndarray,
    room: np.ndarray,
) -> tuple[float, float]:
    """Solve for `x`, and return the residual and terms that `acceptance.acceptable` judges.

    Unknown u is row and column `place[u]` of the band, whose half width is `width`. `entries` holds the band's row
    and column of each value, and `weights` a factor for each of the band's rows.
    """
    size, count, step = place.size, values.size, 3 * width
    at, value, weight, given, found = raw(entries), raw(values), raw(weights), raw(rhs), raw(x)
    where, work = raw(place), raw(room)
    first = size * (step + 1)  # entry (i, j) is at i * step + j + width; the vectors follow
    second = first + size
    for k in range(first):
        work[k] = 0.0
    for k in range(count):
        work[at[k] * step + at[count + k] + width] = value[k] * weight[at[k]]
    largest = 0.0
    for u in range(size):
        work[first + where[u]] = given[u] * weight[where[u]]
        largest = max(largest, abs(work[first + where[u]]))
    _eliminate(room, size, width)

    # The band is spent, so its start can hold |A| |x| + |b|.
    for u in range(size):
        found[u] = work[first + where[u]]
        work[second + where[u]] = given[u]
        work[where[u]] = abs(given[u])
    for k in range(count):
        term = value[k] * work[first + at[count + k]]
        work[second + at[k]] -= term
        work[at[k]] += abs(term)
    scale = 1.0 / max(largest, 1e-300)
    norm = residual = terms = 0.0
    for u in range(size):
        factor = weight[where[u]] * scale
        norm += (given[u] * factor) ** 2
        residual += (work[second + where[u]] * factor) ** 2
        terms += (work[where[u]] * factor) ** 2
    if norm == 0.0:
        return residual, 0.0
    return math.sqrt(residual / norm), math.sqrt(terms / norm)


@inline
def _eliminate(room: np.ndarray, size: int, width: int) -> None:
    """Turn the right-hand side, which follows the band, into the solution. A zero pivot leaves it not finite."""
    work, step = raw(room), 3 * width
    vector = size * (step + 1)
    reach = 0  # the last column that any pivot row so far has touched
    for k in range(size):
        row, last = k * step + width, min(k + width, size - 1)
        reach = max(reach, last)
        best, largest = k, PIVOT_RATIO * abs(work[row + k])
        for i in range(k + 1, last + 1):
            if abs(work[i * step + width + k]) > largest:
                best, largest = i, abs(work[i * step + width + k])
        if best != k:
            # A row with nothing but its diagonal is a perfect pivot however small, and so a fixed node stays exact.
            alone = work[row + k] != 0.0
            for j in range(k + 1, reach + 1):
                alone &= work[row + j] == 0.0
            if not alone:
                other, reach = best * step + width, max(reach, min(best + width, size - 1))
                for j in range(k, reach + 1):
                    work[row + j], work[other + j] = work[other + j], work[row + j]
                work[vector + k], work[vector + best] = work[vector + best], work[vector + k]
        for i in range(k + 1, last + 1):
            other = i * step + width
            if work[other + k] != 0.0:
                factor = work[other + k] / work[row + k]
                for j in range(k + 1, reach + 1):
                    work[other + j] -= factor * work[row + j]
                work[vector + i] -= factor * work[vector + k]
        work[vector + size + k] = reach
    for k in range(size - 1, -1, -1):
        row, total = k * step + width, work[vector + k]
        for j in range(int(work[vector + size + k]), k, -1):
            total -= work[row + j] * work[vector + j]
        work[vector + k] = total / work[row + k]
