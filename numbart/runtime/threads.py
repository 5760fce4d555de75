"""Share a kernel's loop among threads.

Kernels release the GIL and take their share as arguments, so one build of each serves any number of threads, and
nothing here minds a `fork`.
"""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np

from numbart.runtime.board import ASLEEP, LINE, ORDERED, STATE, linger, watch
from numbart.runtime.jit import inline

NODES_PER_THREAD = 12_000  # with fewer, waking a thread costs more than it saves


@inline
def share(part: int, parts: int, size: int) -> tuple[int, int]:
    """The start and stop of one thread's share of `range(size)`."""
    return size * part // parts, size * (part + 1) // parts


class Threads:
    """`run(kernel, *arguments)` calls `kernel(part, parts, *arguments)` once on each thread, and lists the results."""

    def __init__(self, count: int = 1) -> None:
        self.count, self.board = count, np.zeros((count, LINE), np.int64)
        self.failures: list[BaseException] = []  # of tasks from the board
        self._process = 0
        self._queues: list[tuple[SimpleQueue[Any], SimpleQueue[Any]]] = []

    @classmethod
    def for_size(cls, nodes: int, most: int | None) -> Threads:
        """As many threads as pay on `nodes` nodes, and no more than `most` or, without it, the cores at hand."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        asked = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS") or ""
        most = most or (int(asked) if asked.isdecimal() else min(cores, 16))
        return cls(max(1, min(most, nodes // NODES_PER_THREAD)))

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        if self.count == 1:
            return [kernel(0, 1, *arguments)]
        self._start()
        for part, (orders, _) in enumerate(self._queues, 1):
            self.board[part, ORDERED] += 1
            orders.put((kernel, (part, self.count, *arguments)))
        try:
            results = [kernel(0, self.count, *arguments)]
            linger(self.board)
        finally:
            others = [answers.get() for _, answers in self._queues]
        for result in others:
            if isinstance(result, BaseException):
                raise result
        return results + others

    def wake(self) -> None:
        """Have every worker watch the board."""
        self._start()
        for part, (orders, _) in enumerate(self._queues, 1):
            self.board[part, ORDERED] += 1
            orders.put(())

    def _start(self) -> None:
        if self._process == os.getpid():
            return
        watch(np.ones((1, LINE), np.int64), 0, 0)  # compiled here, before any worker needs it
        self.board[:], self._process = 0, os.getpid()
        self._queues = [(SimpleQueue(), SimpleQueue()) for _ in range(self.count - 1)]
        for part, (orders, answers) in enumerate(self._queues, 1):
            arguments = orders, answers, self.failures, self.board, part
            threading.Thread(target=_serve, args=arguments, daemon=True).start()
            weakref.finalize(self, orders.put, None)


def _serve(
    orders: SimpleQueue[Any], answers: SimpleQueue[Any], failures: list[BaseException], board: np.ndarray, part: int
) -> None:
    served = 0
    while (order := orders.get()) is not None:
        try:
            if order:
                answers.put(order[0](*order[1]))
        except BaseException as error:
            answers.put(error)
        del order  # or an idle thread would keep the arrays alive
        served += 1
        try:
            watch(board, part, served)
        except SystemError as error:  # it has returned with a task's exception
            failures.append(error.__cause__ or error)
            board[part, STATE] = ASLEEP
