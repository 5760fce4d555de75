"""Where a study's runs take place: in this process, in others on this machine, or on the caller's executor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from importlib import import_module
from numbers import Integral
from typing import Any

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.problem.problem import Problem
from numbart.running.replay import with_solver

MOST_WORKERS = 1024
_IDLE_SECONDS = 60  # processes wait this long for the next study, which then need not load the kernels again
_BATCHES_EACH = 16


class Workers:
    """`count` local processes, or else `executor`. With neither, the `usual` number, or one for each core."""

    def __init__(self, count: int | None, executor: Executor | None, usual: int | None = None) -> None:
        if executor is not None and (count is not None or not callable(getattr(executor, "submit", None))):
            raise InputError("executor: give a concurrent.futures.Executor, or a number of workers, and not both")
        if count is not None and (
            isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MOST_WORKERS
        ):
            raise InputError(f"workers: must be a whole number from 1 to {MOST_WORKERS}, not {shown(count)}")
        self._count: int | None = usual if count is None and executor is None else count
        self._executor = executor

    def start(self, tasks: int) -> None:
        """Have the local processes load numbart meanwhile, if there is work for more than one."""
        if self._executor is None and self._count != 1 and tasks > 1:
            import loky  # Unlike multiprocessing, it sends lambdas, and needs no guard in the caller's script.

            self._count = min(int(self._count or loky.cpu_count()), tasks)
            if self._count > 1:
                self._executor = loky.get_reusable_executor(self._count, timeout=_IDLE_SECONDS)
                for _ in range(self._count):
                    self._executor.submit(_load)

    @property
    def is_local(self) -> bool:
        return self._executor is not None and self._count is not None

    def share(self, problem: Problem) -> Problem:
        """With a process on each core, a run keeps to one thread unless it was told otherwise."""
        return with_solver(problem, threads=1) if self.is_local and problem.solver.threads is None else problem

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        """In order. Local processes get tasks in batches, so that what they share is sent less often."""
        if self._executor is None:
            yield from map(function, tasks)
            return
        size = max(len(tasks) // (_BATCHES_EACH * self._count), 1) if self._count else 1
        futures = [self._executor.submit(_each, function, tasks[k : k + size]) for k in range(0, len(tasks), size)]
        try:
            for future in futures:
                yield from future.result()
        except BaseException:
            if self.is_local:
                self._executor.shutdown(wait=False, kill_workers=True)  # type: ignore[call-arg]
            else:
                for future in futures:
                    future.cancel()
            raise


def _load() -> None:
    import_module("numbart.running.api")


def _each(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    return list(map(function, tasks))
