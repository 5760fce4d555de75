"""Step a simulation to its end, recording rows and checkpoints on the way."""

from __future__ import annotations

import math
from time import perf_counter
from typing import TYPE_CHECKING, Any

from numbart.errors import ConvergenceError
from numbart.results.result import Result
from numbart.running.closure import open_budget
from numbart.running.progress import Progress
from numbart.running.rendezvous import Rendezvous
from numbart.running.signals import StopRequest
from numbart.runtime.ranks import on_first_rank
from numbart.storage.memory_record import MemoryRecord

if TYPE_CHECKING:
    from numbart.problem.problem import Problem
    from numbart.stepping.simulation import Simulation
    from numbart.storage.folder_record import FolderRecord


_ANY_NUMBER = 2**40
_OUTPUTS_WAIT = 1.0  # seconds between the checkpoints that outputs call for,
_OUTPUTS_SHARE = 0.05  # or longer, if they would take more than this share of the run


class _Stop(BaseException):
    """Abandons the step in hand."""


def is_output_time(problem: Problem, time: float) -> bool:
    """Whether `[output]` asks for this time. The end of a run is saved anyway, but only until the run goes on."""
    output, start = problem.output, problem.time.start
    wanted = [] if output.times is None else list(output.times)
    if output.every:
        wanted.append(start + round((time - start) / output.every) * output.every)
    return any(abs(time - other) <= 1e-12 * max(abs(time), abs(start)) for other in wanted)


class Driver:
    """Joins a simulation to its record. All ranks take the same decisions."""

    def __init__(
        self,
        problem: Problem,
        simulation: Simulation,
        record: MemoryRecord | FolderRecord,
        rendezvous: Rendezvous,
        began: float,
    ) -> None:
        """`began` is the reading of `perf_counter` from which `solve_seconds` counts."""
        self._problem, self._simulation, self._record, self._rendezvous = problem, simulation, record, rendezvous
        self._ranks = simulation.part.ranks
        self._began = began
        self._interval = math.inf if isinstance(record, MemoryRecord) else problem.output.checkpoint_seconds
        self._saved_time, self._due = simulation.time, perf_counter() + self._interval
        self._due_after_output = perf_counter() + _OUTPUTS_WAIT

    def record_start(self) -> None:
        self._add_rows()
        self.add_output()
        self._save(self._summary("running"))

    def add_output(self) -> None:
        """Keep the present fields. That is cheap, and the checkpoint that makes them safe follows within moments."""
        self._record.add_output(self._simulation.snapshot(to_resume=False))
        self._due = min(self._due, self._due_after_output)

    def step(self, most: int = 1) -> None:
        """Take some steps and record them. After a failure, the record holds the last good state."""
        simulation = self._simulation
        try:
            at_output = simulation.advance(most)
        except Exception as error:
            self._rendezvous.meet(error)
            self._add_rows()
            summary = self._summary("failed") | {"message": str(error)}
            self._save(summary)
            if isinstance(error, ConvergenceError):
                error.result = Result(self._record.stored(summary))
            raise
        self._add_rows()
        if at_output and not simulation.finished:
            self.add_output()

    def run(self, stop: StopRequest, progress: Progress | None) -> Result:
        """Go on to the end, or until a signal asks to stop."""
        simulation, ranks = self._simulation, self._ranks
        parallel, timed = ranks.size > 1, self._interval < math.inf

        def poll() -> None:
            # The flag may be set at any instant, so only the value that all ranks have seen decides.
            number = int(ranks.max(stop.number)) if parallel else stop.number
            if number:
                stop.number = number
                raise _Stop
            if progress:
                progress.update(simulation)

        simulation.poll = poll
        try:
            while not simulation.finished:
                if timed and self._checkpoint_is_due():
                    self._save(self._summary("running"))
                poll()
                self.step(1 if self._interval == 0 else _ANY_NUMBER)
        except _Stop:
            self._add_rows()
            summary = self._summary("interrupted")
            self._save(summary)
        else:
            if is_output_time(self._problem, simulation.time):
                self.add_output()
            summary = self.final_summary()
            self._save(summary)
            stop.number = int(ranks.max(stop.number))
        finally:
            simulation.poll = lambda: None  # or the cycle through it would keep the simulation's arrays alive
        return Result(self._record.stored(summary))

    def final_summary(self) -> dict[str, Any]:
        """That of a finished run. It has a message only if the budget does not close."""
        record = self._record
        fault = on_first_rank(
            self._ranks, lambda: open_budget(self._problem, record.labels.budget_columns, record.rows())
        )
        return self._summary("finished") | ({"message": fault} if fault else {})

    def _checkpoint_is_due(self) -> bool:
        unsaved = self._simulation.time != self._saved_time
        return unsaved and bool(self._ranks.max(int(perf_counter() >= self._due)))

    def _add_rows(self) -> None:
        self._record.add_rows(self._simulation.take_rows())

    def _save(self, summary: dict[str, Any]) -> None:
        snapshot, start = self._simulation.snapshot(), perf_counter()
        self._record.save(snapshot, summary)
        now = perf_counter()
        self._saved_time, self._due = snapshot.time, now + self._interval
        self._due_after_output = now + max(_OUTPUTS_WAIT, (now - start) / _OUTPUTS_SHARE)

    def _summary(self, status: str) -> dict[str, Any]:
        counts = {name: int(count) for name, count in self._simulation.counts.items()}
        seconds = self._ranks.broadcast(perf_counter() - self._began)
        return {"status": status, **counts, "solve_seconds": seconds, "ranks": self._ranks.size}
