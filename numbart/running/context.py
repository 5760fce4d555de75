"""What one call of `solve` or `resume` holds while it runs: the ranks, the folder's lock, the signals, the display."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numbart.errors import ConvergenceError, InputError
from numbart.mistakes import shown
from numbart.results.result import Result
from numbart.running.blas import single_threaded_blas
from numbart.running.closure import warn_if_open
from numbart.running.driver import Driver
from numbart.running.progress import Progress
from numbart.running.rendezvous import Rendezvous
from numbart.running.signals import StopRequest
from numbart.runtime.mpi import ranks_for, require
from numbart.runtime.ranks import on_first_rank
from numbart.stepping.simulation import Simulation
from numbart.storage import lock
from numbart.storage.folder import Contents, read_folder
from numbart.storage.folder_record import FolderRecord, check_vacant
from numbart.storage.labels import Labels
from numbart.storage.layout import PROBLEM, read_marker

if TYPE_CHECKING:
    from numbart.problem.problem import Problem


def output_folder(output: str | os.PathLike[str] | None) -> Path | None:
    if output is not None and not (isinstance(output, str | os.PathLike) and os.fspath(output)):
        raise InputError(f"output: expected the path of a folder, got {shown(output)}.")
    return None if output is None else Path(output)


class RunContext:
    """Every method is collective."""

    def __init__(self, comm: Any, output: str | os.PathLike[str] | None) -> None:
        self.ranks = ranks_for(comm)
        with self.ranks.together():
            self._output = output_folder(output)
        self.rendezvous = Rendezvous(self.ranks)
        self._stop = StopRequest(impatient=self.ranks.size == 1)
        self._signals, self._held = ExitStack(), ExitStack()
        self._progress: Progress | None = None
        self._record: FolderRecord | None = None

    @contextmanager
    def opened(self) -> Iterator[RunContext]:
        # A signal takes effect last, when the lock has been released. No rank may stop without the others.
        with self._signals, self.rendezvous.guarded(), self._held:
            if self.ranks.size > 1:
                self._signals.enter_context(self._stop.listening())
                with self.ranks.together():
                    require("petsc4py")  # now, and not at the first linear solve, when the folder has been replaced
            yield self

    def agree_on(self, problem: Problem) -> None:
        if self.ranks.size > 1:
            from numbart.running.agreement import require_agreement

            require_agreement(self.ranks, problem, writes=self._output is not None)

    def check_folder(self, force: bool) -> None:
        """Refuse a folder before the work of setting up."""

        def check() -> None:
            with lock.watching(self._folder) as busy:
                if busy:
                    raise lock.in_use(self._folder)
            check_vacant(self._folder, force)

        on_first_rank(self.ranks, check)

    def claim_folder(self, force: bool) -> None:
        def claim() -> None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._held.enter_context(lock.writing(self._folder))
            check_vacant(self._folder, force)  # again: another run may have come and gone

        on_first_rank(self.ranks, claim)

    def reopen_folder(self) -> Contents:
        def reopen() -> Contents:
            read_marker(self._folder)  # leave no lock file in a folder that is not ours
            self._held.enter_context(lock.writing(self._folder))
            return read_folder(self._folder, locked=True).checked(PROBLEM)

        return on_first_rank(self.ranks, reopen)

    def set_up(self, problem: Problem, progress: bool, contents: Contents | None = None) -> Simulation:
        if progress and self.ranks.rank == 0:
            self._progress = Progress(problem)
            self._held.enter_context(self._progress.showing())
        self._held.enter_context(single_threaded_blas(problem.mesh.node_count))
        return Simulation(problem, self.ranks, contents.snapshot if contents else None)

    def folder_record(self, simulation: Simulation, labels: Labels) -> FolderRecord:
        """From here on there is something to save, so a signal waits for that."""
        self._signals.enter_context(self._stop.listening())
        self._record = FolderRecord(self._folder, simulation.part, labels)
        return self._record

    def drive(self, driver: Driver) -> Result:
        try:
            result = driver.run(self._stop, self._progress)
        except OSError as error:
            if self._record:
                self._record.abandon(error)
            raise
        except ConvergenceError as error:
            if self._progress and error.result:
                self._progress.account(error.result, self._output)
            raise
        if self._progress:
            self._progress.account(result, self._output)
        warn_if_open(result.summary, stacklevel=3)
        return result

    @property
    def _folder(self) -> Path:
        if self._output is None:
            raise InputError("output: expected the path of a folder, got None.")
        return self._output
