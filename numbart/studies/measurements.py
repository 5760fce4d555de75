"""Observations laid against a problem: on its clock and soils, without their gaps, in one vector."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import Findings, hint, shown
from numbart.problem.build import MOST_ENTRIES
from numbart.problem.curves import curves
from numbart.problem.observation import MOST_POINTS, Observation
from numbart.problem.problem import Problem
from numbart.results.result import Result
from numbart.text.columns import TableFiles

_FLOOR = 1e-6  # of the least measured value: where a simulated value's logarithm stops falling


@dataclass(frozen=True)
class Measurement:
    """`values` at the times or, for a curve of the soil numbered `soil`, the heads in `at`."""

    column: str
    at: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    soil: int | None
    rate: bool
    log: bool

    def simulated(self, problem: Problem, result: Result | None, at: np.ndarray) -> np.ndarray:
        if self.soil is not None:
            return curves(problem.soils[self.soil], at)[self.column]
        assert result is not None
        if not self.rate:
            return result.at(self.column, at)
        # The rate just before each time, so that one at the end of a storm is still the storm's.
        start, span = problem.time.start, 1e-7 * (problem.time.end - problem.time.start)
        before = np.maximum(at - span, start)
        return (result.at(self.column, before + span) - result.at(self.column, before)) / span

    def compared(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values, _FLOOR * self.values.min())) if self.log else values


class Measurements:
    """`values` and `errors` hold those of all `parts`, as they are compared."""

    def __init__(self, problem: Problem, observed: Iterable[Observation | Mapping[str, Any]] | None) -> None:
        observed = problem.observations if observed is None else observed
        entries = (
            list(islice(observed, MOST_ENTRIES + 1))
            if isinstance(observed, Iterable) and not isinstance(observed, Observation | Mapping | str)
            else [observed]
        )
        if not entries:
            raise InputError("there are no observations; give some, or add [[observation]] to the case")
        if len(entries) > MOST_ENTRIES:
            raise InputError(f"there are over {MOST_ENTRIES:,} observations; join those of one column into one")
        found, files, self.parts, count = Findings(), TableFiles(Path()), list[Measurement](), 0
        for index, entry in enumerate(entries):
            with found.at(f"observation.{index}"):
                self.parts.append(_laid_against(Observation.of(entry).loaded(files), problem))
                count += len(self.parts[-1].values)
            if count > MOST_POINTS:
                raise InputError(f"there are over {MOST_POINTS:,} observed values; average them to that many or fewer")
        found.raise_any()
        self.values = np.concatenate([part.compared(part.values) for part in self.parts])
        self.errors = np.concatenate([part.errors for part in self.parts])
        self.need_a_run = any(part.soil is None for part in self.parts)

    def check_columns(self, known: Collection[str]) -> None:
        found = Findings()
        for index, part in enumerate(self.parts):
            if part.soil is None and part.column not in known:
                cure = hint(part.column, known) + (
                    "" if ":" in part.column else "; a probe's are named as in theta:NAME"
                )
                found.add(f"observation.{index}.column", f"the run has no column {shown(part.column)}; {cure}")
        found.raise_any()

    def simulated(self, problem: Problem, result: Result | None) -> np.ndarray:
        return np.concatenate([part.compared(part.simulated(problem, result, part.at)) for part in self.parts])

    def opposed(self, residuals: np.ndarray) -> Iterator[str]:
        """Name the parts whose simulated values have the other sign, as an outflow or a suction entered as positive."""
        ends = np.cumsum([len(part.values) for part in self.parts])
        for index, (part, found) in enumerate(zip(self.parts, np.split(self.values + residuals * self.errors, ends))):
            if not part.log and found @ part.values < -0.5 * np.linalg.norm(found) * np.linalg.norm(part.values):
                yield (
                    f"observation.{index} has the opposite sign to the run's {part.column}. Flows are positive into "
                    "the soil, and a suction is a negative head: change the sign of its scale"
                )


def _laid_against(observation: Observation, problem: Problem) -> Measurement:
    values = observation.scale * np.asarray(observation.values)
    known, soil = ~np.isnan(values), None
    if observation.head is not None:
        at, soil = np.asarray(observation.head)[known], _soil(observation.soil, problem)
    else:
        at = _times(observation, known, problem)
    errors = np.broadcast_to(observation.error, values.shape)[known] * (
        1 if observation.log else abs(observation.scale)
    )
    return Measurement(observation.column, at, values[known], errors, soil, observation.rate, observation.log)


def _soil(wanted: str | int | None, problem: Problem) -> int:
    names = [soil.name for soil in problem.soils]
    if wanted is None and len(names) == 1:
        return 0
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return wanted
    if wanted is not None and wanted in names:
        return names.index(str(wanted))
    cure = hint(wanted, filter(None, names)) if any(names) else f"number it from 0 to {len(names) - 1}"
    raise ValueError(
        f"{'say which soil these points are of' if wanted is None else f'there is no soil {shown(wanted)}'}; {cure}"
    )


def _times(observation: Observation, known: np.ndarray, problem: Problem) -> np.ndarray:
    given: Any = observation.times
    times, start, end = given, problem.time.start, problem.time.end
    if isinstance(given, tuple):
        epoch, seconds = vars(problem)["_epoch"], problem.units and problem.units.seconds
        if epoch is None or not seconds:
            raise ValueError("has dates, but no date is time 0; give time.start a date")
        times = np.array([epoch.time_of(date, seconds) for date in given])
    slack = 1e-9 * (end - start)
    if (rows := np.flatnonzero(known & ((times < start - slack) | (times > end + slack)))).size:
        time = f"{times[rows[0]]:.12g}" + (f" ({given[rows[0]]})" if isinstance(given, tuple) else "")
        fault = f"{observation._place(rows[0])} is at t = {time}, outside the run from {start:.12g} to {end:.12g}"
        cure = "drop it, or lengthen the run"
        if not isinstance(given, tuple) and times.min() > max(end, 9999):
            cure = "if these are dates, have the spreadsheet write them as dates"
        raise ValueError(f"{fault}{f', as are {rows.size - 1} more' * (rows.size > 1)}; {cure}")
    return np.clip(times[known], start, end)
