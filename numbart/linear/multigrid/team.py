"""Threads that wait for each other inside a kernel.

A multigrid cycle has dozens of short phases. Returning to Python between them would cost more than they do.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from numbart.runtime.intrinsics import give_way, observe, publish, raw
from numbart.runtime.jit import subroutine
from numbart.runtime.threads import Threads

_LINE = 16  # counters this far apart share no cache line
_SPINS = 2000  # looks at a counter before offering the core to others, about a microsecond
_GONE = 1 << 62


@subroutine
def meet(part: int, parts: int, gate: np.ndarray) -> None:
    """Wait until every thread has come here as often as this one."""
    counters = raw(gate)
    turn = counters[part * _LINE] + 1
    publish(counters, part * _LINE, turn)
    for other in range(parts):
        spins = 0
        while observe(counters, other * _LINE) < turn and observe(counters, parts * _LINE) != _GONE:
            spins += 1
            if spins > _SPINS:
                give_way()


class Team:
    """`run(kernel, *arguments)` calls `kernel(part, parts, gate, *arguments)` on each thread. All return the same."""

    def __init__(self, threads: Threads) -> None:
        self.threads, self.count = threads, threads.count
        self._gate = np.zeros((self.count + 1) * _LINE, np.int64)

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        if self.count == 1:
            return kernel(0, 1, self._gate, *arguments)
        gate = np.zeros_like(self._gate)

        # A thread that is interrupted, say while compiling, opens the gate so that the others do not wait for ever.
        def member(part: int, parts: int) -> Any:
            try:
                return kernel(part, parts, gate, *arguments)
            except BaseException:
                gate[-_LINE] = _GONE
                raise

        try:
            return self.threads.run(member)[0]
        finally:
            gate[-_LINE] = _GONE
