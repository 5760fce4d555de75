"""Whether a run's budget closes. One that does not is never reported as a plain success."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.results.budget_terms import budget_terms

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from numbart.problem.problem import Problem

CLOSED = 1e-4  # the largest error, as a share of what moved or was stored
CLOSED_LOOSELY = 1e-3  # where the user has chosen an iteration that stops early, or that does not watch the balance
_USUAL_TOLERANCE = 1e-6
_UNDERFLOW = 1e-290  # smaller amounts have lost their digits


def open_budget(problem: Problem, columns: Sequence[str], rows: np.ndarray) -> str:
    """What is wrong with the budget, whose `columns` are the first of `rows`, and the likely cure. Empty if nothing."""
    budget, solver = dict(zip(columns, rows.T)), problem.solver
    loose = solver.linearization != "auto" or (solver.tolerance or 0) > _USUAL_TOLERANCE
    allowed, faults = CLOSED_LOOSELY if loose else CLOSED, {}
    for stored, terms in budget_terms(columns, [solute.name for solute in problem.solutes]).items():
        moved = sum(np.abs(np.diff(budget[name])).sum() for name in terms.flows)
        scale, errors = max(moved, np.abs(budget[stored]).max(), _UNDERFLOW), np.abs(budget[terms.error])
        if not errors.max() <= allowed * scale:  # written so as to catch NaN
            worst, first = budget[terms.error][errors.argmax()], (~(errors <= allowed * scale)).argmax()
            faults[stored] = (
                f"{terms.error} reaches {worst:.3g}, which is {100 * abs(worst) / scale:.3g} % of what moved or was "
                f"stored, and passes {100 * allowed:g} % at t = {budget['time'][first]:.6g}"
            )
    if not faults:
        return ""
    return f"The budget does not close: {'; '.join(faults.values())}. {_cure(problem)}"


def warn_if_open(summary: Mapping[str, Any], stacklevel: int) -> None:
    """`stacklevel` is as the caller would give it to `warnings.warn`."""
    if summary["status"] == "finished" and "message" in summary:
        warnings.warn(summary["message"], stacklevel=stacklevel + 1)


def _cure(problem: Problem) -> str:
    solver, tolerance = problem.solver, problem.solver.tolerance or _USUAL_TOLERANCE
    if solver.linearization != "auto":
        return (
            "The published schemes stop when an iterate changes little, whatever the balance: lower solver.tolerance "
            f'from {tolerance:g}, or use solver.linearization = "auto".'
        )
    if tolerance > _USUAL_TOLERANCE:
        return f"Lower solver.tolerance from {tolerance:g}, or leave it out."
    shorter = "a shorter time.step" if problem.time.step else "a smaller time.tolerance"
    return f"Run it again with solver.tolerance = {tolerance / 100:g}, or with {shorter}."
