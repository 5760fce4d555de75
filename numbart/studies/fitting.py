"""Estimate keys from observations."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import Findings
from numbart.problem.archive import fingerprint
from numbart.problem.observation import Observation
from numbart.problem.unknowns import Unknowns
from numbart.results.result import Result
from numbart.running.api import solve
from numbart.running.context import output_folder
from numbart.studies.journal import Journal, journal_in
from numbart.studies.measurements import Measurements
from numbart.studies.model import Model
from numbart.studies.ranges import Ranges
from numbart.studies.search import MOST_TRIALS, Descent, Search
from numbart.studies.uncertainty import uncertainty
from numbart.studies.variants import Case, Variants
from numbart.studies.workers import Workers
from numbart.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """The best `values` and their standard `errors`, by key; their `correlation`, in the keys' order; the `objective`.

    `problem` has the best values, and `result` is its run.
    """

    def __init__(self, model: Model, ranges: Ranges, best: Descent) -> None:
        measurements = self._measurements = model.measurements
        effects = np.linalg.norm(best.slopes, axis=0) * np.abs(ranges.sizes(best.values))
        felt = effects > 1e-7 * np.linalg.norm(measurements.values / measurements.errors)
        errors, self.correlation = uncertainty(best.slopes, best.objective, felt)
        self.values: Mapping[str, float] = dict(zip(model.keys, best.values.tolist()))
        self.errors: Mapping[str, float] = dict(zip(model.keys, errors.tolist()))
        self.objective = best.objective
        self.problem = model.problem(best.values, whole=True)
        self._doubts = [*measurements.opposed(best.residuals), *_doubts(model.keys, ranges, best, errors)]

    @cached_property
    def result(self) -> Result:
        return solve(self.problem)

    def plot(self, *, output: str | os.PathLike[str] | None = None) -> Figure:
        """The observations as points and the fit as lines. With `output` the figure is also saved there."""
        from numbart.studies.fit_chart import plot_fit

        return plot_fit(
            self.problem, self.result if self._measurements.need_a_run else None, self._measurements, output
        )

    def __repr__(self) -> str:
        width = max(map(len, [*self.values, "key"]))
        lines = [f"{'key':{width}}{'value':>13}{'std. error':>12}  correlation"]
        for row, (key, value) in enumerate(self.values.items()):
            others = "".join(f"{each:7.3f}" for each in self.correlation[row, : row + 1])
            lines.append(f"{key:{width}}{value:13.6g}{self.errors[key]:12.3g}{others}")
        return "\n".join(
            [*lines, f"objective {self.objective:.6g}, from {len(self._measurements.values)} observed values"]
        )


def _doubts(keys: Sequence[str], ranges: Ranges, best: Descent, errors: np.ndarray) -> Iterator[str]:
    if not best.settled:
        yield f"the fit has not settled after {MOST_TRIALS} trials; start again from these values, or fit fewer keys"
    shares, spreads = ranges.shares(best.values), errors / ranges.per_share(best.values)
    margins = np.clip(0.01 * spreads, 1e-5, 1e-3)  # the search nears a bound without ever touching it
    for k, key in enumerate(keys):
        for side, bounds in (("lower", ranges.low), ("upper", ranges.high)):
            if abs(shares[k] - ranges.shares(bounds)[k]) < margins[k]:
                yield f"{key} sits on its {side} bound of {bounds[k]:g}; widen that, or hold the key fixed"
        if spreads[k] > 0.5:
            fault = f"its standard error is {errors[k]:.3g}" if errors[k] < np.inf else "it has no effect of its own"
            yield f"the observations cannot fix {key}: {fault}. Hold it fixed, or add other measurements"


def fit(
    problem: Case,
    keys: Mapping[str, Sequence[float]] | None = None,
    observed: Iterable[Observation | Mapping[str, Any]] | None = None,
    *,
    starts: int | None = None,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Fit:
    """Find the values of `keys`, each between its bounds, that minimise Σ ((simulated − observed) / error)².

    `problem` is a `Problem` or a case, whose values are the first guess, and whose [fit] and [[observation]] stand in
    for `keys`, `starts` and `observed`. The folder `output` gets the picture, the fitted case if it came from a file,
    and every trial, so that the same call goes on after a kill; `force` starts afresh. Each key's runs take place in
    this process, or on `workers` others or `executor`.

    >>> import numbart
    >>> case = {"mesh": {"z": [-1, 0], "cells": [2]}, "initial": {"head": -1}, "time": {"end": 1}}
    >>> case["soil"] = [numbart.Gardner(theta_r=0, theta_s=0.4, alpha=1, ks=1)]
    >>> points = numbart.Observation(column="theta", head=[-0.5, -1], values=[0.4 / 2, 0.4 / 4])
    >>> round(fit(case, {"soil.0.alpha": (0.1, 10)}, [points]).values["soil.0.alpha"], 3)  # 2 ln 2
    1.386
    """
    folder, team, variants = output_folder(output), Workers(workers, executor, usual=1), Variants(problem, settings)
    model, ranges, unknowns = _prepared(variants, keys, observed, starts, team)
    model.check_set_up()
    keeping = nullcontext(Journal()) if folder is None else journal_in(folder, _identity(model, unknowns), force)
    with keeping as journal:
        found = Fit(model, ranges, Search(model, ranges, journal, progress).best(unknowns.starts))
        if folder is not None:
            from numbart.studies.fitted_case import write_fitted_case

            if variants.source:
                write_fitted_case(variants, found.values, [*repr(found).splitlines(), *found._doubts], folder)
            found.plot(output=folder / "fit.png")
    for doubt in found._doubts:
        warnings.warn(doubt, stacklevel=2)
    return found


def describe(case: Case, settings: Mapping[str, Any]) -> str:
    """A line on the case's fit, once all but the observations' columns is checked."""
    model, _, _ = _prepared(Variants(case, settings), None, None, None, Workers(1, None))
    return f"fit: {', '.join(model.keys)}, to {len(model.measurements.values)} observed values"


def _prepared(
    variants: Variants, keys: Any, observed: Any, starts: int | None, team: Workers
) -> tuple[Model, Ranges, Unknowns]:
    """Check all that can be checked before the problem is set up."""
    written, found = variants.problem.fit, Findings()
    with found.at("fit"):
        given = ({} if written is None else written.given()) | ({} if keys is None else {"bounds": keys})
        unknowns = Unknowns(**given | ({} if starts is None else {"starts": starts}))
    found.raise_any()
    measurements = Measurements(variants.problem, observed)
    model = Model(variants, list(unknowns.bounds), measurements, team)
    if len(measurements.values) < len(model.keys):
        counts = f"{len(model.keys)} keys cannot be found from {len(measurements.values)} observed values"
        raise InputError(f"{counts}; fit fewer, or add measurements")
    return model, Ranges(unknowns.bounds, model.guess, unknowns.starts), unknowns


def _identity(model: Model, unknowns: Unknowns) -> bytes:
    tables, digests = fingerprint(model.variants.problem)
    parts = model.measurements.parts
    described = [(part.column, part.soil, part.rate, part.log, len(part.at)) for part in parts]
    arrays = [*digests.values(), *(part.at for part in parts), model.measurements.values, model.measurements.errors]
    text = json.dumps([__version__, _placeless(tables), unknowns.bounds, described], default=str)
    return text.encode() + b"".join(values.tobytes() for values in arrays)


def _placeless(value: Any) -> Any:
    """Less the names of the series' files, which depend on the working directory."""
    if isinstance(value, dict):
        return {key: _placeless(item) for key, item in value.items() if (key, value.get("")) != ("source", "series")}
    return list(map(_placeless, value)) if isinstance(value, list) else value
