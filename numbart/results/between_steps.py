"""A column's values between the ends of steps.

A straight line would lose an order to a second-order step. So each step gets a parabola, bent as the rows on either
side of it suggest. Of two bends the lesser is taken (the minmod rule), so a kink that no series announces, such as
the onset of runoff, does not spread.
"""

from __future__ import annotations

import numpy as np


def interpolate(ends: np.ndarray, values: np.ndarray, jumps: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`values` at `times`, from those at the steps' `ends`. It is exact at the ends, and monotone between them."""
    if len(ends) < 3:
        return np.asarray(np.interp(times, ends, values))
    step = np.clip(np.searchsorted(ends, times, side="right") - 1, 0, len(ends) - 2)
    length, rise = ends[step + 1] - ends[step], values[step + 1] - values[step]
    bends = np.pad(_bends(ends, values, jumps), 2, constant_values=np.nan)
    earlier, left, right, later = (bends[step + shift] for shift in range(4))
    # Beside a jump, two bends from the smooth side check each other.
    first = np.where(np.isnan(left), np.where(np.isnan(later), right, later), left)
    second = np.where(np.isnan(right), np.where(np.isnan(earlier), left, earlier), right)
    bend = np.where(np.sign(first) == np.sign(second), np.where(abs(first) < abs(second), first, second), 0.0)
    sag = np.clip(bend * length**2, -abs(rise), abs(rise))
    share = (times - ends[step]) / length
    return np.where(share == 1, values[step + 1], values[step] + share * (rise - (1 - share) * sag))


def _bends(ends: np.ndarray, values: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """The second divided difference at each inner row, or NaN if a jump lies within the two steps that it spans."""
    bends = np.diff(np.diff(values) / np.diff(ends)) / (ends[2:] - ends[:-2])
    slack = 1e-14 * np.abs(ends[[0, -1]]).max()
    spanned = np.searchsorted(jumps, ends[2:] - slack) > np.searchsorted(jumps, ends[:-2] + slack, side="right")
    return np.where(spanned, np.nan, bends)
