"""The board on which threads hand each other work without the interpreter. It has a line of counters for each.

A worker that is awake watches its line. A *task* that is posted there belongs to whoever claims it first, the worker
or the caller. So a worker that sleeps, or that has no core at the moment, holds nobody up. Only for a task whose
parts `meet` does the caller wait for all.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from numbart.runtime.intrinsics import give_way, observe, publish, raw
from numbart.runtime.jit import inline, kernel, subroutine

STATE, _TASK, _ARGUMENTS, RAISED = range(4)
ORDERED, DONE = 4, 8  # counts of the orders that come from Python instead
_RESULTS, _MET, LINE = 16, 32, 48
ASLEEP, AWAKE, RESERVED, POSTED, BUSY = range(5)
_SPINS = 2000  # looks at a counter before offering the core to others, about a microsecond
_LOOKS = 20_000  # some milliseconds

_WORD = ir.IntType(64)
TASK = ir.FunctionType(ir.IntType(1), [_WORD] * 4)
"""Of the address of its arguments, `part`, `parts`, and the address for its results. True if it has raised."""


@intrinsic
def _perform(_: Any, task: Any, arguments: Any, part: Any, parts: Any, results: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], TASK.as_pointer()), values[1:])

    return types.boolean(*[types.int64] * 5), generate


@intrinsic
def turns(_: Any, line: Any, old: Any, new: Any) -> Any:
    """Change the state if it is `old`, and say whether it was. Of two threads that try, one succeeds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(*values, "seq_cst"), 1)

    return types.boolean(line, types.int64, types.int64), generate


@inline
def results_of(board: np.ndarray, part: int) -> int:
    """The address of some doubles."""
    return np.int64(board.ctypes.data) + 8 * (LINE * part + _RESULTS)  # type: ignore[return-value]


@inline
def sleeps(board: np.ndarray, part: int) -> bool:
    return board[part, STATE] == ASLEEP and board[part, DONE] == board[part, ORDERED]  # type: ignore[no-any-return]


@inline
def reserve(board: np.ndarray) -> bool:
    """Keep all the workers from falling asleep, or else none."""
    for part in range(1, len(board)):
        if not turns(raw(board[part]), AWAKE, RESERVED):
            for earlier in range(1, part):
                publish(raw(board[earlier]), STATE, AWAKE)
            return False
    return True


@inline
def post(board: np.ndarray, part: int, task: int, arguments: int, is_reserved: bool) -> None:
    board[part, _TASK], board[part, _ARGUMENTS] = task, arguments
    turns(raw(board[part]), RESERVED if is_reserved else AWAKE, POSTED)


@inline
def perform(board: np.ndarray, part: int) -> bool:
    """Do what was posted for this part, and strike it off. True if it has raised."""
    raised = _perform(board[part, _TASK], board[part, _ARGUMENTS], part, len(board), results_of(board, part))
    board[part, _TASK] = 0
    return raised  # type: ignore[no-any-return]


@inline
def take_back(board: np.ndarray, part: int) -> bool:
    """Wait if the worker is at its task. True if it has left that to the caller."""
    if not turns(raw(board[part]), POSTED, AWAKE):
        while observe(raw(board[part]), STATE) == BUSY:
            give_way()
    return board[part, _TASK] != 0  # type: ignore[no-any-return]


@subroutine
def meet(part: int, parts: int, board: np.ndarray) -> None:
    """Wait until every thread has come here as often as this one."""
    turn = board[part, _MET] + 1
    publish(raw(board[part]), _MET, turn)
    for other in range(parts):
        spins = 0
        while observe(raw(board[other]), _MET) < turn:
            spins += 1
            if spins > _SPINS:
                give_way()


@kernel
def watch(board: np.ndarray, part: int, served: int) -> None:
    """Do tasks until Python has an order, or nothing has come for a while: waking an idle core can take milliseconds.

    The worker says that it has `served` its orders from in here, where it has let the GIL go.
    """
    line, looks = raw(board[part]), 0
    publish(line, STATE, AWAKE)
    publish(line, DONE, served)
    while (looks < _LOOKS and observe(line, ORDERED) == served) or not turns(line, AWAKE, ASLEEP):
        if observe(line, STATE) == POSTED and turns(line, POSTED, BUSY):
            if perform(board, part):
                line[RAISED] = 1
                return  # and so raise it
            publish(line, STATE, AWAKE)
            looks = 0
        looks += 1
        give_way()
    for _ in range(60):  # while the caller starts its own share of the order, and lets the GIL go
        give_way()


@kernel
def linger(board: np.ndarray) -> None:
    """Stay awake for a while, until the workers have served their orders. This is only a hint: the queues decide."""
    for part in range(1, len(board)):
        for _ in range(_LOOKS):
            if observe(raw(board[part]), DONE) >= board[part, ORDERED]:
                break
            give_way()
