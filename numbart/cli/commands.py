"""What each command does. Each imports what it needs, and no more."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numbart.problem.problem import Problem


def run(arguments: Namespace, comm: Any = None) -> None:
    from numbart.running.reading import case_on
    from numbart.runtime.mpi import ranks_for

    problem = case_on(ranks_for(comm), arguments.case, _settings(arguments))

    from numbart.running.api import solve  # only now: a mistake in the case need not wait for Numba to load

    output = arguments.output or Path(arguments.case.stem)
    solve(problem, output, comm, force=arguments.force, progress=not arguments.quiet)


def resume(arguments: Namespace, comm: Any = None) -> None:
    from numbart.running import api

    api.resume(arguments.folder, comm=comm, settings=_settings(arguments), progress=not arguments.quiet)


def check(arguments: Namespace) -> None:
    from numbart.running.check import check_on_mesh
    from numbart.storage.calendar import Calendar

    problem = _read(arguments)
    on_mesh = check_on_mesh(problem)
    time, solver = problem.time, problem.solver
    unit = f" {problem.units.time}" if problem.units and problem.units.time else ""
    stepping = f"in fixed steps of {time.step:g}" if time.step else "in adaptive steps"
    stepping = "in steady flow" if time.steady else stepping
    lines = [problem.title] if problem.title else []
    lines += [problem.mesh.describe(), *on_mesh]
    if calendar := Calendar.of(problem):
        unit += f" ({calendar.spelled(time.start)} to {calendar.spelled(time.end)})"
    lines.append(f"time: {time.start:g} to {time.end:g}{unit}, {stepping}; {len(problem.output_times) + 1} saved times")
    lines.append(f"solver: linearization {solver.linearization}, coupling {solver.coupling}, linear {solver.linear}")
    if problem.fit:
        from numbart.studies.fitting import describe

        lines.append(describe(arguments.case, _settings(arguments)))
    print(printable("\n".join([*lines, f"{arguments.case} is valid."])))
    if arguments.plot:
        problem.plot(output=arguments.plot)
        tell(f"The picture is in {arguments.plot}")


def compare(arguments: Namespace) -> None:
    from numbart.results.plots.saving import check_target, save
    from numbart.studies.comparison_chart import plot_comparison

    problem = _read(arguments)
    chart = arguments.output or Path(f"{arguments.case.stem}-compare.png")
    check_target(chart)

    from numbart.studies.compare import compare_schemes

    print(
        f"{'scheme':22}{'steps':>8}{'rejected':>10}{'iterations':>12}{'linear':>10}{'seconds':>10}  status", flush=True
    )
    trials = []
    for trial in compare_schemes(problem):
        trials.append(trial)
        counts = trial.summary
        print(
            f"{trial.scheme:22}{counts['steps']:8}{counts['rejected_steps']:10}{counts['iterations']:12}"
            f"{counts['linear_iterations']:10}{trial.seconds:10.3f}  {trial.status}",
            flush=True,
        )
    save(plot_comparison(trials, problem.title or arguments.case.stem), chart)
    tell(f"The chart is in {chart}")


def refine(arguments: Namespace) -> None:
    problem = _read(arguments)

    from numbart.studies.refine import refine
    from numbart.studies.refine_report import report

    print(printable(report(refine(problem, tell))))


def fit(arguments: Namespace) -> None:
    from numbart.studies import fitting

    folder = arguments.output or Path(f"{arguments.case.stem}-fit")
    options = {"force": arguments.force, "workers": arguments.workers, "progress": not arguments.quiet}
    print(printable(repr(fitting.fit(arguments.case, settings=_settings(arguments), output=folder, **options))))
    if not arguments.quiet:
        tell(f"The fitted case and its picture are in {folder}")


def plot(arguments: Namespace) -> None:
    from numbart.results.result import load

    picture = arguments.output or arguments.folder / "plot.png"
    load(arguments.folder).plot(arguments.what, arguments.time, plane=arguments.plane, output=picture)
    tell(f"The picture is in {picture}")


def import_hydrus(arguments: Namespace) -> None:
    from numbart.readers.hydrus import convert

    for note in convert.import_hydrus(arguments.project, arguments.output, force=arguments.force):
        tell(f"note: {note}")
    tell(f"The case is in {arguments.output}")


def schema(arguments: Namespace) -> None:
    import json

    from numbart.problem.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that a name in a file cannot steer the terminal."""
    codes = [*range(9), *range(11, 32), *range(127, 160)]
    return text.translate({code: f"\\x{code:02x}" for code in codes})


def _read(arguments: Namespace) -> Problem:
    from numbart.readers.case import read_case

    return read_case(arguments.case, _settings(arguments))


def _settings(arguments: Namespace) -> dict[str, Any]:
    if not arguments.set:
        return {}
    from numbart.readers.case import parse_setting

    return dict(map(parse_setting, arguments.set))
