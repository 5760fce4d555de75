"""The search for the best values: SciPy's bounded trust-region least squares, from each start in turn."""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from numbart.errors import ConvergenceError, InputError
from numbart.studies.journal import Journal
from numbart.studies.model import NUDGE, Model, Trial
from numbart.studies.ranges import Ranges
from numbart.text.controls import one_line

MOST_TRIALS = 300  # from one start
_FIRST_REACH = 0.1  # of each key's range; SciPy takes its first trust region from the size of the start


class Descent(NamedTuple):
    """`slopes` are of the residuals, by the keys' values."""

    values: np.ndarray
    objective: float
    residuals: np.ndarray
    slopes: np.ndarray
    settled: bool


class Search:
    def __init__(self, model: Model, ranges: Ranges, journal: Journal, progress: bool) -> None:
        self._model, self._ranges, self._journal, self._progress = model, ranges, journal, progress
        self._last: Trial | None = None
        self._label, self._objective, self._iterations = "", np.inf, 0

    def best(self, starts: int) -> Descent:
        """The first start is the first guess, and the others are a Latin hypercube between the bounds."""
        points = [self._ranges.shares(self._model.guess)]
        if starts > 1:
            from scipy.stats import qmc

            points += list(qmc.LatinHypercube(len(points[0]), seed=0).random(starts - 1))
        descents, failures = [], []
        for number, point in enumerate(points, 1):
            self._label, self._iterations = f"start {number} of {starts}, " * (starts > 1), 0
            try:
                descents.append(self._descend(point))
            except ConvergenceError as error:
                self._tell(f"given up: {error}")
                failures.append(error)
        if not descents:
            raise failures[0]
        return min(descents, key=lambda descent: descent.objective)

    def _descend(self, start: np.ndarray) -> Descent:
        ranges = self._ranges
        low, high = ranges.shares(ranges.low), ranges.shares(ranges.high)
        shift = np.clip(start, low + 1e-9, high - 1e-9) - _FIRST_REACH
        begun = False

        def residuals(x: np.ndarray) -> np.ndarray:
            nonlocal begun
            found = self._residuals(values := ranges.values(x + shift))
            if not (begun or np.isfinite(found).all()):
                try:
                    self._model.trial(values)  # for the reason, which the journal does not keep
                except (ConvergenceError, InputError) as error:
                    advice = "The fit has no solution to start from; give another first guess, or more starts."
                    raise ConvergenceError(f"{advice} {error}", getattr(error, "result", None)) from None
            begun = True
            return found

        def jacobian(x: np.ndarray) -> np.ndarray:
            values = ranges.values(x + shift)
            named = ", ".join(f"{key} = {value:.5g}" for key, value in zip(self._model.keys, values))
            self._tell(f"iteration {self._iterations}: objective {self._objective:.6g} at {named}")
            self._iterations += 1
            return self._slopes(values) * ranges.per_share(values)

        first, bounds = np.full(len(start), _FIRST_REACH), (low - shift, high - shift)
        end = least_squares(residuals, first, jacobian, bounds, ftol=1e-6, xtol=1e-6, gtol=1e-15, max_nfev=MOST_TRIALS)
        values = ranges.values(end.x + shift)
        return Descent(values, 2 * float(end.cost), end.fun, end.jac / ranges.per_share(values), end.status > 0)

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        """NaN for values that describe no problem or do not converge, which makes SciPy take a shorter step."""
        measurements = self._model.measurements

        def run() -> np.ndarray:
            try:
                self._last = self._model.trial(values)
            except (ConvergenceError, InputError) as error:
                self._tell(f"a trial is rejected: {str(error).splitlines()[0][:150]}")
                return np.full(len(measurements.values), np.nan)
            return (self._last.simulated - measurements.values) / measurements.errors

        found = self._journal.answer(b"residuals" + values.tobytes(), run)
        self._objective = float(found @ found)
        return found

    def _slopes(self, values: np.ndarray) -> np.ndarray:
        def run() -> np.ndarray:
            last = self._last
            trial = last if last and np.array_equal(last.values, values) else self._model.trial(values)
            slopes = self._model.slopes(trial, NUDGE * self._ranges.sizes(values))
            return slopes / self._model.measurements.errors[:, None]

        return self._journal.answer(b"slopes" + values.tobytes(), run).reshape(-1, len(values))

    def _tell(self, text: str) -> None:
        if self._progress:
            print(f"{self._label}{one_line(text)}", file=sys.stderr, flush=True)
