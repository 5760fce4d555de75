"""The time loop: choose a step, take it, accept or reject it, and write its row. All ranks do the same."""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from numbart.errors import ConvergenceError
from numbart.runtime.intrinsics import copy
from numbart.runtime.routines import interpreted, routine
from numbart.runtime.structs import Struct, Table
from numbart.stepping.clock import OUTPUT, Clock, accept, happens, next_end, reading_time, reject
from numbart.stepping.course import END, REACH
from numbart.stepping.data_error import DataError, error_of_data
from numbart.stepping.diagnosis import Diagnosis, is_suspect
from numbart.stepping.error_control import ErrorControl, estimate_error
from numbart.stepping.irrigation import Irrigator, cut_step, overshoots, switch_valves
from numbart.stepping.probes import Probes, read_probes
from numbart.stepping.stages import FULL_REACH, Stages, has_jumped, keep_step, take_step

SAFETY = 0.8  # aim this far under the step that the error estimate allows
BRIEF = 1e-10  # of the time to the next output: a step this short spans a jump, which no shorter one would resolve
MOST_FAILURES, PROGRESS = 200, 1e-6  # failed attempts, while the run gains less than this much of its span
STUCK = 10  # after every so many of those, a step is pressed as hard as a fixed one
ROW_ROOM = 2**16  # numbers


class Integrator(Struct):
    stages: Stages
    clock: Clock
    control: ErrorControl | None  # of adaptive steps
    data: DataError | None  # likewise, if any data are formulas or functions of time
    diagnosis: Diagnosis
    probes: Probes
    irrigator: Irrigator | None
    budget_width: int  # how many of the budget's columns a row holds
    rows: Table
    count: int  # of the rows that wait there
    steps: int
    rejected: int
    last_step: float
    failures: int  # since the time `marked`
    marked: float

    def __init__(self, stages: Stages, probes: Probes) -> None:
        domain, forcing = stages.equations.flow.domain, stages.equations.flow.forcing
        self.stages, self.probes, self.diagnosis = stages, probes, Diagnosis(stages.equations)
        self.clock, self.marked = Clock(domain.problem, forcing, stages.order), -inf
        self.control = (
            None if self.clock.step or (stages.course and stages.course.is_followed) else ErrorControl(stages)
        )
        follows = self.control and (forcing.formulas or forcing.functions)
        self.data = (
            DataError(domain, forcing, self.control.tolerance, stages.order) if self.control and follows else None
        )
        irrigates = any(entry.irrigation for entry in domain.problem.boundaries)
        self.irrigator = Irrigator(stages, self.clock, probes) if irrigates else None
        self.keep_columns(len(stages.budget.columns))

    def keep_columns(self, count: int) -> None:
        self.budget_width, width = count, count + len(self.probes.columns) - 1
        self.rows = np.empty((max(ROW_ROOM // width, 1), width))


@routine
def advance(run: Integrator, most_steps: int) -> bool:
    """Take steps until one ends on an output time, which is then returned as True, or it is time to look up."""
    equations, last = run.stages.equations, run.steps + most_steps
    pause = equations.iterations + equations.stride
    while run.steps < last and equations.iterations < pause and run.count < len(run.rows):
        equations.next_poll = equations.iterations + equations.stride - 1
        while not _attempt(run):
            run.rejected += 1
        run.steps += 1
        write_row(run)
        if happens(run.clock, OUTPUT, run.stages.old.time):
            return True
    return False


@routine
def write_row(run: Integrator) -> None:
    row = run.rows[run.count]
    copy(run.stages.budget.row[: run.budget_width], row)
    if len(row) > run.budget_width:
        read_probes(run.probes, run.stages.old, row[run.budget_width :])
    run.count += 1


@routine
def _attempt(run: Integrator) -> bool:
    stages, clock, control, start = run.stages, run.clock, run.control, run.stages.old.time
    while True:
        end = next_end(clock, start)
        if run.irrigator:
            end = cut_step(run.irrigator, end)
        refinable = end - start > BRIEF * control.horizon if control else False
        data_error = error_of_data(run.data, start, end) if run.data else 0.0
        if not (data_error > 1 and refinable and reject(clock, start, end, max(SAFETY / sqrt(data_error), 0.2))):
            break
    if start - run.marked > PROGRESS * (clock.end - clock.start):
        run.failures, run.marked = 0, start
    if control and stages.auto:
        stages.auto.may_continue = run.failures % STUCK == STUCK - 1
    course, reach = stages.course, FULL_REACH
    if course and course.is_followed:
        end, reach = course.rows[course.step, END], course.rows[course.step, REACH]
    solved = take_step(stages, end, reading_time(clock, end), reach)
    doubtful = (is_suspect(run.diagnosis) and _is_too_dry(run)) if solved else not control
    # The second stage's origin may be at fault, and a fixed step cannot shorten.
    if stages.order == 2 and (doubtful or (solved and has_jumped(stages))):
        solved = take_step(stages, end, reading_time(clock, end), 1.0)
    if not solved:
        run.failures += 1
        hopeless = not control or run.failures > MOST_FAILURES or (run.diagnosis.can_fill and _is_full(run))
        if hopeless or not reject(clock, start, end, 0.25):
            _give_up(run)
        return False
    factor = 1.0
    if control:
        error = estimate_error(control, clock.at_jump)
        factor = SAFETY / sqrt(max(error, data_error, 1e-6))
        if error > 1 and refinable and reject(clock, start, end, max(factor, 0.1)):
            return False
        if not refinable:
            factor = max(factor, 1.2)
        elif stages.is_laboured:
            factor = min(factor, 1.1)  # not 1, or a run could creep for ever without failing
    if run.irrigator and not (course and course.is_followed) and overshoots(run.irrigator):
        return False
    if doubtful:
        _refuse_if_too_dry(run)
    if control:
        accept(clock, start, end, factor)
    keep_step(stages)
    run.last_step = end - start
    if run.irrigator:
        switch_valves(run.irrigator)
    return True


@interpreted
def _is_full(run: Integrator) -> bool:
    return bool(run.diagnosis.full(run.stages.old, run.stages.new.time - run.stages.old.time, nearly=True))


@interpreted
def _is_too_dry(run: Integrator) -> bool:
    return bool(run.diagnosis.too_dry(run.stages.old))


@interpreted
def _give_up(run: Integrator) -> None:
    raise _error(run, run.diagnosis.explain(run.stages.old, run.stages.new.time - run.stages.old.time))


@interpreted
def _refuse_if_too_dry(run: Integrator) -> None:
    if reason := run.diagnosis.too_dry(run.stages.old):
        raise _error(run, reason)


def _error(run: Integrator, reason: str) -> ConvergenceError:
    start, end = run.stages.old.time, run.stages.new.time
    return ConvergenceError(f"No solution for the step of {end - start:.3g} from t = {start:.8g}: {reason}.")
