"""Many variants of one problem, side by side."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from itertools import islice
from time import perf_counter
from typing import Any

from numbart.errors import ConvergenceError, InputError
from numbart.mistakes import MOST_LISTED, Findings, shown
from numbart.problem.problem import Problem
from numbart.results.result import Result
from numbart.running.api import solve, steps
from numbart.studies.variants import Case, Variants
from numbart.studies.workers import Workers

MOST_MEMBERS = 1_000_000
_MANY = 16


def ensemble(
    problem: Case,
    members: Iterable[Mapping[str, Any]],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[Result | ConvergenceError]:
    """Run `problem`, a `Problem` or a case, once with each member's settings, such as `{"soil.0.ks": 2}`.

    The results come in the members' order, with the error in the place of one that does not converge. They run on
    `workers` processes, by default one for each core, or on `executor`. All are checked before any is solved.
    """
    team, variants = Workers(workers, executor), Variants(problem)
    if hasattr(members, "to_dict") and hasattr(members, "columns"):  # a pandas DataFrame, with a member in each row
        members = members.to_dict("records")
    if isinstance(members, Mapping | str) or not isinstance(members, Iterable):
        raise InputError(f'members: must be a list of settings, such as [{{"soil.0.ks": 2}}], not {shown(members)}')
    if len(listed := list(islice(members, MOST_MEMBERS + 1))) > MOST_MEMBERS:
        raise InputError(f"members: there are over {MOST_MEMBERS:,}; run them in several ensembles")
    team.start(len(listed))
    found, problems = Findings(), []
    for index, settings in enumerate(listed):
        try:
            problems.append(team.share(variants.variant(settings)))
        except InputError as error:
            found.add(f"member {index}", str(error))
            if len(found) == MOST_LISTED:
                break
    found.raise_any()
    outcomes, told = [], perf_counter()
    # What the cache lacks is compiled here, once for all processes: by one member of many, or by one step of few.
    if team.is_local and len(problems) >= _MANY:
        outcomes.append(_outcome(problems[0]))
    elif team.is_local:
        with suppress(ConvergenceError):
            next(steps(problems[0]), None)
    for outcome in team.map(_outcome, problems[len(outcomes) :]):
        outcomes.append(outcome)
        if progress and (perf_counter() > told + 5 or len(outcomes) == len(problems)):
            failed, told = sum(isinstance(each, ConvergenceError) for each in outcomes), perf_counter()
            print(f"{len(outcomes)} of {len(problems)} members done, {failed} failed", file=sys.stderr, flush=True)
    return outcomes


def _outcome(problem: Problem) -> Result | ConvergenceError:
    try:
        return solve(problem)
    except ConvergenceError as error:
        return error.with_traceback(None)  # which would keep the whole simulation alive
