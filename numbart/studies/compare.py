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
from numbart.problem.settings import Solver
from numbart.running.api import solve, steps

DEPTH = 5  # of Anderson acceleration, unless the problem has its own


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


def _schemes(given: Solver) -> dict[str, dict[str, Any]]:
    """The keys of [solver] that make each scheme, whichever of them the problem has set."""
    count = Solver().l_iterations if given.l_iterations == "adaptive" else given.l_iterations
    schemes: dict[str, dict[str, Any]] = {
        f"{linearization}, {coupling}": {"linearization": linearization, "coupling": coupling}
        for coupling in ("monolithic", "splitting")
        for linearization in ("newton", "l-scheme", "mixed")
    }
    schemes["l-scheme, anderson"] = {"linearization": "l-scheme", "anderson": given.anderson or DEPTH}
    schemes["mixed, adaptive"] = {"linearization": "mixed", "l_iterations": "adaptive"}
    schemes["auto"] = {"linearization": "auto", "coupling": "auto"}
    return {name: {"anderson": 0, "l_iterations": count} | keys for name, keys in schemes.items()}


def compare_schemes(problem: Problem) -> Iterator[Trial]:
    """The paper's six schemes, the two beyond it, and `auto`. One that does not converge gives a trial too."""
    for scheme, keys in _schemes(problem.solver).items():
        variant = with_settings(problem, {f"solver.{key}": value for key, value in keys.items()})
        with suppress(ConvergenceError):
            next(steps(variant))  # or the first scheme to need a library would be charged for its import
        compiling: list[float] = []
        with event.install_timer("numba:compiler_lock", compiling.append):
            try:
                result = solve(variant)
            except ConvergenceError as error:
                assert error.result is not None
                result = error.result
        yield Trial(scheme, result.summary, float(result.times[-1]), result.summary["solve_seconds"] - sum(compiling))
