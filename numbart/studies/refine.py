"""How far each total and probe is from converged, in space and in time, by Richardson's extrapolation.

The case is run as it is, then with steps tightened twice, then on cells halved twice. The finer meshes take the first
tighter steps, so that little of the error in time passes for error in space.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from numbart.errors import ConvergenceError, InputError
from numbart.problem.archive import with_settings
from numbart.problem.problem import Problem, as_tables, from_tables
from numbart.results.budget_terms import running_totals
from numbart.results.result import Result
from numbart.running.api import solve
from numbart.studies.halving import halved
from numbart.studies.measurements import Measurement, Measurements

MOST_CELLS = 100_000  # in 2D and 3D, the cells are halved a second time only if that makes no more than this
_TOLERANCES = (1e-5, 1e-6)  # for a case that sets none
_RATIOS = (2.0, 4.0)  # by which a halving cuts an error of first order, and of second
_MINOR = 0.01  # a column is measured against at least this share of the largest of its kind
_NOISE = 1e-4  # of a column's size; smaller changes need not shrink


class Estimate(NamedTuple):
    """A column's error in one direction: of a total at the end, or the root mean square of a probe's over the run."""

    error: float  # for a total, its value less the converged one
    ratio: float  # by which each refinement cuts the error
    settles: bool  # false if the second refinement changed more than the first
    refined: tuple[float, ...]  # the size of the error after each refinement that was run


class Column(NamedTuple):
    """`size` is what its errors are measured against: a total's largest value, or a probe's range."""

    name: str
    is_total: bool
    last: float
    size: float
    mesh: Estimate | None
    steps: Estimate | None


@dataclass
class Refinement:
    """`tighter` holds the settings of the runs with tighter steps. `notes` say which runs could not be made."""

    tighter: list[dict[str, float]]
    columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def refine(problem: Problem, tell: Callable[[str], Any] = lambda text: None) -> Refinement:
    """`tell` hears of each run before it starts. Only a failure of the case as it is raises."""
    study = Refinement(_tighter(problem))
    tell(f"Running the case as it is, on {problem.mesh.cell_count:,} cells")
    base = solve(problem)
    ends, totals = base.budget["time"], running_totals(base.budget, list(base.concentration))
    probes = [name for name in base._columns() if name not in base.budget]
    observed = _observed(problem, base, study.notes)

    def measured(result: Result) -> dict[str, np.ndarray]:
        return (
            {name: result.budget[name][-1:] for name in totals}
            | {name: result.at(name, ends[1:]) for name in probes}
            | {name: part.simulated(problem, result, np.sort(part.at)) for name, part in observed.items()}
        )

    def runs(variants: Iterator[tuple[str, Problem]]) -> list[dict[str, np.ndarray]]:
        found: list[dict[str, np.ndarray]] = []
        try:
            for label, variant in variants:
                tell(f"Running it {label}")
                found.append(measured(solve(variant)))
        except ConvergenceError as error:
            study.notes.append(f"The run {label} failed. {error}")
        except InputError as error:
            study.notes.append(f"A finer run could not be made: {error}")
        return found

    lean = from_tables(as_tables(problem) | {"output": None}, Path())  # only the budget and the probes are needed
    in_time = [measured(base), *runs((f"with {spelled(keys)}", with_settings(lean, keys)) for keys in study.tighter)]
    level = min(len(in_time) - 1, 1)
    in_space = [in_time[level], *runs(_finer(with_settings(lean, study.tighter[0] if level else {})))]
    sizes = _sizes(base, totals, probes) | {name: float(np.abs(in_time[0][name]).max()) for name in observed}
    for name, size in sizes.items():
        weights = np.diff(ends) / (ends[-1] - ends[0]) if name in probes else None
        if name in observed:
            weights = np.full(len(observed[name].at), 1 / len(observed[name].at))
        mesh, steps = (_estimate([run[name] for run in each], weights, size) for each in (in_space, in_time))
        study.columns.append(Column(name, name in totals, float(in_time[0][name][-1]), size, mesh, steps))
    return study


def _observed(problem: Problem, base: Result, notes: list[str]) -> dict[str, Measurement]:
    """A fit to a budget's column needs it right when it was measured, and not only at the end."""
    try:
        parts = Measurements(problem, None).parts if problem.observations else []
    except InputError as error:  # as when the run was shortened to be quick, and ends before the readings do
        notes.append(f"The observations were not checked. {error}")
        return {}
    return {
        f"{part.column} at observation.{index}": part
        for index, part in enumerate(parts)
        if part.soil is None and part.column in base.budget and len(part.at)
    }


def spelled(settings: dict[str, float]) -> str:
    return " and ".join(f"{key} = {value:.3g}" for key, value in settings.items())


def _tighter(problem: Problem) -> list[dict[str, float]]:
    time = problem.time
    if time.step:
        return [{"time.step": time.step / factor} for factor in (2, 4)]
    tolerances = (time.tolerance / 10, time.tolerance / 100) if time.tolerance else _TOLERANCES
    return [
        {"time.tolerance": tolerance} | ({"time.max_step": time.max_step / factor} if time.max_step else {})
        for tolerance, factor in zip(tolerances, (2, 4))
    ]


def _finer(problem: Problem) -> Iterator[tuple[str, Problem]]:
    if problem.initial.result is not None:
        raise InputError("initial.result holds only on its own mesh. To check the mesh, refine the earlier case.")
    dimension = problem.mesh.dimension
    for _ in range(2 if dimension == 1 or problem.mesh.cell_count * 4**dimension <= MOST_CELLS else 1):
        problem = halved(problem)
        yield f"on {problem.mesh.cell_count:,} cells", problem


def _sizes(base: Result, totals: list[str], probes: list[str]) -> dict[str, float]:
    """So that a trickle of runoff, or a probe that nothing reaches, does not call for a finer run."""
    columns, solutes = base._columns(), sorted(base.concentration, key=len, reverse=True)
    stores = {name: next((one for one in solutes if name.startswith(f"{one}_")), "water") for name in totals}
    sizes = {name: np.abs(columns[name]).max() for name in totals} | {name: np.ptp(columns[name]) for name in probes}
    # A head at a drying surface has no bound, so it says nothing of the other heads' scale.
    kinds = stores | {name: name if name.startswith("head:") else name.partition(":")[0] + ":" for name in probes}
    floors: dict[str, float] = {}
    for name, kind in kinds.items():
        level = np.abs(columns[stores.get(name, name)]).max()
        floors[kind] = max(floors.get(kind, 0.0), _MINOR * sizes[name], (_NOISE if name in stores else _MINOR) * level)
    return {name: float(max(size, floors[kinds[name]])) for name, size in sizes.items()}


def _estimate(runs: list[np.ndarray], weights: np.ndarray | None, size: float) -> Estimate | None:
    """From a column in each run, coarsest first. With only two runs, the error is taken to be of first order."""

    def norm(values: np.ndarray) -> float:
        return float(abs(values[0]) if weights is None else np.sqrt(weights @ values**2))

    if len(runs) < 2:
        return None
    first, last = norm(runs[0] - runs[1]), norm(runs[-2] - runs[-1])
    ratio = float(np.clip(first / last, *_RATIOS)) if last else _RATIOS[1]
    converged = runs[-1] + (runs[-1] - runs[-2]) / (ratio - 1)
    error = float(runs[0][0] - converged[0]) if weights is None else norm(runs[0] - converged)
    return Estimate(error, ratio, last <= max(first, _NOISE * size), tuple(norm(run - converged) for run in runs[1:]))
