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

from numbart.runtime.intrinsics import give_way, observe, publish, raw
from numbart.runtime.jit import inline, kernel

NODES_PER_THREAD = 12_000  # with fewer, waking a thread costs more than it saves
_ORDERED, _DONE = 0, 16  # a worker's two counters, on separate cache lines
_LOOKS = 20_000  # some milliseconds


@inline
def share(part: int, parts: int, size: int) -> tuple[int, int]:
    """The start and stop of one thread's share of `range(size)`."""
    return size * part // parts, size * (part + 1) // parts


class Threads:
    """`run(kernel, *arguments)` calls `kernel(part, parts, *arguments)` once on each thread, and lists the results."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._process = 0
        self._queues: list[tuple[SimpleQueue[Any], SimpleQueue[Any], np.ndarray]] = []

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
        if self._process != os.getpid():
            self._start()
        for part, (orders, _, counters) in enumerate(self._queues, 1):
            orders.put((kernel, (part, self.count, *arguments)))
            counters[_ORDERED] += 1
        try:
            results = [kernel(0, self.count, *arguments)]
            for _, _, counters in self._queues:
                _linger(counters, _DONE, counters[_ORDERED])
        finally:
            others = [answers.get() for _, answers, _ in self._queues]
        for result in others:
            if isinstance(result, BaseException):
                raise result
        return results + others

    def _start(self) -> None:
        self._process = os.getpid()
        self._queues = [(SimpleQueue(), SimpleQueue(), np.zeros(2 * _DONE, np.int64)) for _ in range(self.count - 1)]
        _linger(self._queues[0][2], _DONE, 0)  # compiled here, before any worker needs it
        for orders, answers, counters in self._queues:
            threading.Thread(target=_serve, args=(orders, answers, counters), daemon=True).start()
            weakref.finalize(self, orders.put, None)


def _serve(orders: SimpleQueue[Any], answers: SimpleQueue[Any], counters: np.ndarray) -> None:
    served = 0
    while (order := orders.get()) is not None:
        try:
            answers.put(order[0](*order[1]))
        except BaseException as error:
            answers.put(error)
        del order  # or an idle thread would keep the arrays alive
        served += 1
        _linger(counters, _ORDERED, served + 1)


@kernel
def _linger(counters: np.ndarray, watched: int, turn: int) -> None:
    """Stay awake for a while, until a counter reaches `turn`: waking a core that has gone idle can take milliseconds.

    This is only a hint, and the queues decide. A worker says that it is done from in here, where it has let the GIL go.
    """
    if watched == _ORDERED:
        publish(raw(counters), _DONE, turn - 1)
    for _ in range(_LOOKS):
        if observe(raw(counters), watched) >= turn:
            break
        give_way()
    for _ in range(60 if watched == _ORDERED else 0):  # while the caller starts its own share, and lets the GIL go
        give_way()
