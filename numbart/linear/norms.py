"""The size of a right-hand side, whose entries may be too large or too small to square."""

from __future__ import annotations

from math import sqrt

import numpy as np

from numbart.runtime.intrinsics import add_freely, raw
from numbart.runtime.jit import kernel


@kernel
def norms(rhs: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The 1-norm of w b, and its 2-norm over that."""
    total = squares = 0.0
    for field in range(len(rhs)):
        for i in range(rhs.shape[1]):
            total = add_freely(total, weights[field] * abs(raw(rhs[field])[i]))
    lift = 2.0**500 if total < 1e-200 else 1.0  # or 1 / total could overflow
    for field in range(len(rhs) if total > 0 else 0):
        factor = weights[field] / (lift * total)
        for i in range(rhs.shape[1]):
            squares = add_freely(squares, (factor * (lift * raw(rhs[field])[i])) ** 2)
    return total, sqrt(squares)


@kernel
def scale(values: np.ndarray, first: float, second: float, out: np.ndarray) -> float:
    """`out = values * first * second`, for contiguous arrays. Returns its sum."""
    total = 0.0
    for i in range(values.size):
        raw(out)[i] = raw(values)[i] * first * second
        total = add_freely(total, raw(out)[i])
    return total
