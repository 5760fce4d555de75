"""Tell the user how a run is going, and how it went. Everything is plain text on standard error."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

from numbart.results.budget_terms import budget_terms
from numbart.runtime.jit import on_compile
from numbart.storage.calendar import Calendar

if TYPE_CHECKING:
    from numbart.problem.problem import Problem
    from numbart.results.result import Result
    from numbart.stepping.simulation import Simulation

_TERMINAL_SECONDS = 0.2
_LOG_SECONDS = (2.0, 60.0)  # a log's lines start this close, and thin out to this


class Progress:
    """One line that is redrawn on a terminal; in a log file, a new line now and then."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._calendar = problem, Calendar.of(problem)
        self._unit = f" {problem.units.time}" if problem.units and problem.units.time else ""
        self._terminal = sys.stderr is not None and sys.stderr.isatty()
        self._pause = _TERMINAL_SECONDS if self._terminal else _LOG_SECONDS[0]
        self._next = 0.0
        self._origin: tuple[float, float] | None = None  # the wall and simulated time from which the pace is taken
        self._drawn = self._announced = False

    @contextmanager
    def showing(self) -> Iterator[None]:
        try:
            with on_compile(self._compiling):
                yield
        finally:
            self._erase()

    def update(self, simulation: Simulation) -> None:
        now = perf_counter()
        if self._origin is None:
            self._origin, self._next = (now, simulation.time), now + self._pause
        if now < self._next:
            return
        start, end, time, counts = self._problem.time.start, self._problem.time.end, simulation.time, simulation.counts
        place = f"t = {time:.6g} of {end:g}{self._unit}"
        if self._calendar:
            place = f"{self._calendar.stamps([time])[0].rpartition(':')[0]} of {self._calendar.spelled(end)}"
        parts = [f"{int(100 * (time - start) / (end - start)):3d}%", place]
        if time > self._origin[1]:
            parts.append(f"{duration((now - self._origin[0]) * (end - time) / (time - self._origin[1]))} left")
        parts += [f"step {counts['steps']}", f"dt {simulation.last_step:.2g}", f"{counts['iterations']} iterations"]
        if self._terminal:
            self._write("\r" + "  ".join(parts)[: _width() - 1] + "\x1b[K")
            self._drawn = True
        else:
            self._write("  ".join(parts) + "\n")
            self._pause = min(2 * self._pause, _LOG_SECONDS[1])
        self._next = now + self._pause

    def account(self, result: Result, folder: Path | None) -> None:
        """The closing words: how the run ended, its budget, and where the files are."""
        summary = result.summary
        ending = {"finished": "Finished", "failed": "Failed", "interrupted": "Interrupted"}[summary["status"]]
        ranks = f" on {summary['ranks']} ranks" if summary["ranks"] > 1 else ""
        date = f" ({self._calendar.spelled(result.times[-1])})" if self._calendar else ""
        lines = [
            f"{ending} at t = {result.times[-1]:g}{self._unit}{date} after {duration(summary['solve_seconds'])}"
            f"{ranks}: {summary['steps']} steps ({summary['rejected_steps']} rejected), "
            f"{summary['iterations']} iterations, {summary['linear_iterations']} linear."
        ]
        if summary["steps"]:
            lines += _budget(result)
        if summary["status"] == "finished" and "message" in summary:
            lines.append(summary["message"])
        if folder is not None:
            shown = shlex.quote(str(folder))
            lines.append(f"Results are in {shown}: budget.csv, and results.xdmf for ParaView.")
            if summary["status"] == "finished":
                lines.append(f"Draw them with: numbart plot {shown}")
            else:
                change = " --set KEY=VALUE" * (summary["status"] == "failed")
                lines.append(f"Go on with: numbart resume {shown}{change}")
        self.say("\n".join(lines))

    def say(self, text: str) -> None:
        self._erase()
        self._write(text + "\n")

    def _compiling(self) -> None:
        self._origin = None
        if not self._announced:
            self._announced = True
            self.say("Compiling kernels. They are kept, so later runs start at once.")

    def _erase(self) -> None:
        if self._drawn:
            self._write("\r\x1b[K")
            self._drawn = False

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal or pipe must not end a long run
            print(text, end="", file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86_400:.3g} days"


def _width() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


def _budget(result: Result) -> list[str]:
    """Each stored amount from start to end, and under it the totals that are not zero."""
    budget, rows = result.budget, []
    for stored, terms in budget_terms(budget, list(result.concentration)).items():
        rows.append((stored, f"{budget[stored][-1]: .6g}, from {budget[stored][0]:.6g}"))
        demand = ["potential_transpiration"] * ("root_uptake" in terms.losses and "potential_transpiration" in budget)
        names = terms.flows + demand + terms.surface + terms.through
        rows += [(f"  {name}", f"{budget[name][-1]: .6g}") for name in names if budget[name][-1]]
        rows.append((f"  {terms.error}", f"{budget[terms.error][-1]: .1e}"))
    width = max(len(name) for name, _ in rows)
    return [f"  {name:{width}}  {value}" for name, value in rows]
