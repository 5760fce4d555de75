"""The steps that a run took, for a run of slightly other numbers to take again.

The difference of two such runs is smooth in those numbers, where that of two adaptive runs is noisy.
"""

from __future__ import annotations

import numpy as np

from numbart.runtime.intrinsics import copy
from numbart.runtime.jit import inline
from numbart.runtime.structs import Struct, Table
from numbart.water.laws import Water

END, REACH, _GUESSES = range(3)  # a step's row; then each stage's heads and modes, as far as they are kept
MOST_NODES = 1000  # for which they are kept
MOST_BYTES = 2**28  # past which they are dropped


class Course(Struct):
    rows: Table
    is_followed: bool  # or else it is being recorded
    step: int

    def __init__(self, nodes: int, order: int, rows: np.ndarray | None) -> None:
        self.is_followed = rows is not None
        self.rows = np.zeros((256, _GUESSES + 2 * nodes * order * (nodes <= MOST_NODES))) if rows is None else rows

    def make_room(self) -> int:
        """Returns how many more steps it holds."""
        if self.step == len(self.rows) and not self.is_followed:
            rows = self.rows[:, : _GUESSES if 2 * self.rows.nbytes > MOST_BYTES else None]
            self.rows = np.concatenate([rows, np.zeros(rows.shape)])
        return len(self.rows) - self.step


@inline
def pass_guess(course: Course, stage: int, water: Water) -> None:
    """Take a stage's first guess from a course that is followed, or give its solution to one that is recorded."""
    size = 2 * len(water.head)
    kept = course.rows[course.step][_GUESSES + stage * size :][:size]
    if course.is_followed:
        copy(kept, water.values)
    else:
        copy(water.values[: len(kept)], kept)
