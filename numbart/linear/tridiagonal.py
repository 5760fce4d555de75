"""Elimination on a column of nodes. It runs from both ends at once, since each row must wait for the one before."""

from __future__ import annotations

import numpy as np

from numbart.runtime.intrinsics import add_freely, raw
from numbart.runtime.routines import routine


@routine
def solve_tridiagonal(values: np.ndarray, rhs: np.ndarray, x: np.ndarray, room: np.ndarray) -> float:
    """Row i is `values[3 i − 1 : 3 i + 2]`, of three rows or more. No pivoting, so this returns ‖b − A x‖₁ / ‖b‖₁."""
    size, a, b, found, link = len(x), raw(values), raw(rhs), raw(x), raw(room)
    last, middle = size - 1, size // 2
    # Row i becomes  x[i] + link[i] x[its neighbour towards the middle] = found[i].
    link[0], found[0] = a[1] / a[0], b[0] / a[0]
    link[last], found[last] = a[3 * last - 1] / a[3 * last], b[last] / a[3 * last]
    up, up_found, down, down_found = link[0], found[0], link[last], found[last]
    for i in range(1, middle):
        pivot = 1 / (a[3 * i] - a[3 * i - 1] * up)
        up, up_found = a[3 * i + 1] * pivot, (b[i] - a[3 * i - 1] * up_found) * pivot
        link[i], found[i], j = up, up_found, last - i
        if j > middle:
            pivot = 1 / (a[3 * j] - a[3 * j + 1] * down)
            down, down_found = a[3 * j - 1] * pivot, (b[j] - a[3 * j + 1] * down_found) * pivot
            link[j], found[j] = down, down_found
    before, after = a[3 * middle - 1], a[3 * middle + 1]
    up = down = (b[middle] - before * up_found - after * down_found) / (a[3 * middle] - before * up - after * down)
    found[middle] = up
    for k in range(1, middle + 1):
        up = found[middle - k] = found[middle - k] - link[middle - k] * up
        if middle + k < size:
            down = found[middle + k] = found[middle + k] - link[middle + k] * down

    residual = abs(b[0] - a[0] * found[0] - a[1] * found[1])
    residual += abs(b[last] - a[3 * last - 1] * found[last - 1] - a[3 * last] * found[last])
    norm = abs(b[0]) + abs(b[last]) + 1e-300
    for i in range(1, last):
        row = b[i] - a[3 * i - 1] * found[i - 1] - a[3 * i] * found[i] - a[3 * i + 1] * found[i + 1]
        residual, norm = add_freely(residual, abs(row)), add_freely(norm, abs(b[i]))
    return residual / norm
