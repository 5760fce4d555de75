"""The two ways in which a run can fail."""

from __future__ import annotations

from typing import Any


class InputError(ValueError):
    """The problem, or a file that it names, is wrong. The message gives the place and the cure."""


class ConvergenceError(RuntimeError):
    """A step has no solution that the solver can find. `result` is the `Result` up to the last good step."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
