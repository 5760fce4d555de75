"""The simulated observations as a function of some keys, and its derivatives.

Adaptive steps make that function rough: a small change of a key moves every step, and with them the steps' error. So a
derivative is a difference between two runs through the same steps.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from numbart.errors import ConvergenceError, InputError
from numbart.mistakes import Findings, shown
from numbart.problem.observation import Observation
from numbart.problem.problem import Problem
from numbart.problem.unknowns import MOST_KEYS
from numbart.results.result import Result
from numbart.running.replay import columns_of, run_on
from numbart.runtime.ranks import Ranks
from numbart.stepping.simulation import Simulation
from numbart.studies.measurements import Measurements
from numbart.studies.variants import Case, Variants
from numbart.studies.workers import Workers

NUDGE = 1e-5  # of a key's size: far above the iteration's error, and far below what bends the answer
_FIXED = ("mesh", "time", "solver", "output", "units")


class Trial(NamedTuple):
    """`result` and its `course` of steps are None where only a soil's curves are observed."""

    values: np.ndarray
    simulated: np.ndarray
    result: Result | None
    course: np.ndarray | None


class Model:
    """`guess` holds the problem's own values of `keys`."""

    def __init__(self, variants: Variants, keys: Sequence[str], measurements: Measurements, workers: Workers) -> None:
        self.variants, self.keys, self.measurements, self._workers = variants, list(keys), measurements, workers
        found, guess = Findings(), dict[str, float]()
        for key in keys:
            with found.at(key[:100]):
                if key.partition(".")[0] in _FIXED:
                    raise ValueError("changes how the problem is solved, so it cannot be varied here; use ensemble")
                value = variants.value(key)
                if (numbered := variants.numbered(key)) in guess:
                    raise ValueError("is given twice; keep one")
                guess[numbered] = value
        found.raise_any()
        self.guess = np.array(list(guess.values()))

    def check_set_up(self) -> None:
        """Raise the mistakes that only show on the mesh, and among the run's columns."""
        if self.measurements.need_a_run:
            self.measurements.check_columns(columns_of(Simulation(self.variants.problem, Ranks())))

    def problem(self, values: np.ndarray, whole: bool = False) -> Problem:
        return self.variants.variant(dict(zip(self.keys, values.tolist())), whole)

    def trial(self, values: np.ndarray) -> Trial:
        problem, result, course = self.problem(values), None, None
        if self.measurements.need_a_run:
            self._workers.start(len(self.keys))
            result, course = run_on(problem, check=self.measurements.check_columns)
        return Trial(values, self.measurements.simulated(problem, result), result, course)

    def slopes(self, trial: Trial, nudges: np.ndarray) -> np.ndarray:
        """(observations, keys). Where a nudge leaves a key's range or does not converge, it goes the other way."""
        slopes, waiting = np.empty((len(trial.simulated), len(nudges))), list(range(len(nudges)))
        course, base = trial.course, None
        # A replay would start each irrigation at the trial's time, and so miss how a key moves it.
        triggered = any(entry.irrigation for entry in self.variants.problem.boundaries)
        for factor in (1000, -1000) if triggered else (1, -1, 1000, -1000):
            if abs(factor) > 1:  # Those steps will not do, so go far enough for the noise of others not to matter.
                course, base = None, trial.simulated
            problems = [self._nudged(trial.values, k, factor * nudges[k]) for k in waiting]
            # A replay iterates once more from the trial's solutions, so the trial is replayed too, to compare alike.
            problems += [self._nudged(trial.values, 0, 0.0)] if base is None else []
            outcomes = list(self._workers.map(partial(_simulated, self.measurements, course), problems))
            if base is None:
                base = trial.simulated if outcomes[-1] is None else outcomes[-1]
            for k, outcome in zip(waiting, outcomes):
                if outcome is not None:
                    slopes[:, k] = (outcome - base) / (factor * nudges[k])
            if not (waiting := [k for k, outcome in zip(waiting, outcomes) if outcome is None]):
                return slopes
        key, value = self.keys[waiting[0]], trial.values[waiting[0]]
        raise ConvergenceError(
            f"There is no solution on either side of {key} = {value:.6g}; check that key.", trial.result
        )

    def _nudged(self, values: np.ndarray, index: int, nudge: float) -> Problem | None:
        try:
            return self._workers.share(self.problem(values + nudge * (np.arange(len(values)) == index)))
        except InputError:
            return None


def _simulated(measurements: Measurements, course: np.ndarray | None, problem: Problem | None) -> np.ndarray | None:
    if problem is None:
        return None
    try:
        if not measurements.need_a_run:
            return measurements.simulated(problem, None)
        return measurements.simulated(problem, run_on(problem, course)[0])
    except (ConvergenceError, InputError):
        return None


def sensitivities(
    problem: Case,
    keys: Iterable[str],
    observed: Iterable[Observation | Mapping[str, Any]] | None = None,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
) -> np.ndarray:
    """The derivative of each simulated observation by each dotted key, as (observations, keys).

    The rows follow the observations in order, less their gaps, and are not divided by `error`. The keys' runs take
    place in this process, or on `workers` others or `executor`.
    """
    names = [keys] if isinstance(keys, str) else list(keys) if isinstance(keys, Iterable) else []
    if not (0 < len(names) <= MOST_KEYS and all(isinstance(name, str) for name in names)):
        raise InputError(f'keys: must be from 1 to {MOST_KEYS} dotted keys, such as ["soil.0.n"], not {shown(keys)}')
    team, variants = Workers(workers, executor, usual=1), Variants(problem)
    model = Model(variants, names, Measurements(variants.problem, observed), team)
    return model.slopes(model.trial(model.guess), NUDGE * np.where(model.guess == 0, 0.01, np.abs(model.guess)))
