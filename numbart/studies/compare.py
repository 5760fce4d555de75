"""Run one problem with every scheme."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numba.core import event

from numbart.errors import ConvergenceError
from numbart.problem.archive import with_settings
from numbart.problem.problem import Problem
from numbart.running.api import solve, steps

SCHEMES = [
    *((first, second) for second in ("monolithic", "splitting") for first in ("newton", "l-scheme", "mixed")),
    ("auto", "auto"),
]


@dataclass(frozen=True)
class Trial:
    """One scheme's run. `seconds` includes set-up, but not the compiling or loading of kernels."""

    scheme: str
    summary: Mapping[str, Any]
    reached: float
    seconds: float

    @property
    def status(self) -> str:
        if not self.finished:
            return f"failed after t = {self.reached:g}"
        return "finished, but its budget does not close" if "message" in self.summary else "finished"

    @property
    def finished(self) -> bool:
        return bool(self.summary["status"] == "finished")


def compare_schemes(problem: Problem) -> Iterator[Trial]:
    """The paper's six schemes, then `auto`. A scheme that does not converge gives a trial like any other."""
    for linearization, coupling in SCHEMES:
        variant = with_settings(problem, {"solver.linearization": linearization, "solver.coupling": coupling})
        with suppress(ConvergenceError):
            next(steps(variant))  # or the first scheme to need a library would be charged for its import
        compiling: list[float] = []
        with event.install_timer("numba:compiler_lock", compiling.append):
            try:
                result = solve(variant)
            except ConvergenceError as error:
                assert error.result is not None
                result = error.result
        scheme = "auto" if linearization == "auto" else f"{linearization}, {coupling}"
        yield Trial(scheme, result.summary, float(result.times[-1]), result.summary["solve_seconds"] - sum(compiling))
