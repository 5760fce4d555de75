"""The state between steps. It is a value: a step reads one and makes the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numbart.water.laws import Water


class State(NamedTuple):
    time: float
    water: Water
    c: np.ndarray  # (solutes, local nodes)
    stored: np.ndarray  # (solutes, owned nodes): dissolved and sorbed
    pond_c: np.ndarray  # (solutes, nodes with contacts)
    c_scale: np.ndarray  # each solute's largest concentration so far
    saturation_rate: (
        np.ndarray
    )  # per pair, over the last step; like the next two, for error estimates and first guesses
    head_rate: np.ndarray
    c_rate: np.ndarray


class StepFailure(Exception):
    """An iteration gave up. The message completes the sentence "The step failed: ..."."""

    def __init__(self, reason: str, solute: int | None = None) -> None:
        super().__init__(reason)
        self.solute = solute  # the one at fault, if not the water
