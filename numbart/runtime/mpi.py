"""The parallel form of `Ranks`, on mpi4py. Nothing of MPI is imported until a communicator is asked for."""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, reduce
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from numbart.errors import InputError
from numbart.runtime.ranks import Exchange, Ranks

T = TypeVar("T")

# Slurm sets SLURM_PROCID in a batch script too; only under srun is there a step.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_PATIENCE = 10.0  # seconds; a failure that all ranks share comes out of a collective call, so they meet at once


def launched() -> tuple[int, int] | None:
    """This process's rank and the number of ranks, if `mpiexec` or `srun` started it."""
    for names in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal() and (names[0] != "SLURM_PROCID" or int(size) > 1):
            return int(rank), int(size)
    return None


def require(module: str) -> Any:
    """Import a module of the `mpi` extra."""
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:  # mpi4py raises the latter when it finds no MPI library
        reason = str(error).partition("\n")[0][:200]
        raise InputError(
            f"a parallel run needs mpi4py, petsc4py and pymetis ({reason}). "
            "Install them from conda-forge, or with pip install '.[mpi]' in numbart's folder (see docs/parallel.md), "
            "or run without mpiexec"
        ) from None


def world() -> Any:
    """The communicator of all the ranks that the launcher started."""
    comm = require("mpi4py.MPI").COMM_WORLD
    if (place := launched()) and place[1] != comm.size:
        raise InputError(
            f"the launcher started {place[1]} processes, but MPI sees {comm.size}. "
            "Use the launcher of the MPI library that mpi4py was built with, or give srun its plugin, as in --mpi=pmi2"
        )
    return comm


def ranks_for(comm: Any) -> Ranks:
    """The ranks of an mpi4py communicator, or the one rank of a serial run for None."""
    if comm is None:
        return Ranks()
    if not isinstance(comm, require("mpi4py.MPI").Intracomm) or not comm:
        raise InputError(f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, not {type(comm).__name__}")
    return MpiRanks(comm)


def private(comm: Any, purpose: str) -> Any:
    """A duplicate of `comm` for one purpose, which lasts as long as `comm` does. Collective."""
    if (copy := comm.Get_attr(_key(purpose))) is None:
        comm.Set_attr(_key(purpose), copy := comm.Dup())
    return copy


@cache
def _key(purpose: str) -> int:
    return require("mpi4py.MPI").Comm.Create_keyval(delete_fn=lambda comm, key, copy: copy.Free())


def everyone_comes(meeting: Any) -> bool:
    """Whether all ranks make this call soon. `meeting` must serve nothing else, as others may be stuck in any call."""
    arrival = meeting.Ibarrier()
    # Lower ranks give up first, so that one message is printed and not one by each.
    deadline = time.monotonic() + _PATIENCE + meeting.rank.bit_length()
    while not arrival.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


class MpiRanks(Ranks):
    """On `comm` it makes only collective calls, which cannot be mixed up with the caller's own messages."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, comm.rank, comm.size

    def sum(self, value: T) -> T:
        return self._reduce(np.add, value)

    def max(self, value: T) -> T:
        return self._reduce(np.maximum, value)

    def _reduce(self, combine: Callable[[Any, Any], Any], value: Any) -> Any:
        # MPI's own reductions promise neither the same bits on each rank nor that a NaN survives a maximum. And ranks
        # may differ in type, as 0 and 0.5 do, so all send doubles, with a mark for the kind of result.
        mine = np.asarray(value)
        message = np.empty(mine.size + 1)
        message[:-1], message[-1] = mine.reshape(-1), "biuf".index(mine.dtype.kind)
        rows = self.stack(message)
        with np.errstate(all="ignore"):
            total = reduce(combine, rows[:, :-1]).reshape(mine.shape)
        kind = rows[:, -1].max()
        if kind < 3:
            total = total.astype(bool if kind == 0 and combine is np.maximum else np.int64)
        return total if mine.ndim or isinstance(value, np.ndarray) else total.item()

    def stack(self, values: np.ndarray) -> np.ndarray:
        rows = np.empty((self.size, values.size))
        self.comm.Allgather(values, rows)
        return rows

    def broadcast(self, value: T) -> T:
        return self.comm.bcast(value)

    def gather(self, value: T) -> list[T]:
        return self.comm.gather(value) or []

    def everyone(self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def deal(self, values: Iterable[T]) -> T:
        line = require("mpi4py.util.pkl5").Intracomm(private(self.comm, "deal"))  # it has no limit at 2 GB
        if self.rank:
            return line.recv(source=0)
        waiting = iter(values)
        mine = next(waiting)
        for rank in range(1, self.size):
            line.ssend(next(waiting), rank)
        return mine

    def trade(self, values: list[T]) -> list[T]:
        return self.comm.alltoall(values)

    @contextmanager
    def together(self) -> Iterator[None]:
        failure: BaseException | None = None
        try:
            yield
        except BaseException as error:
            failure = error
        first = self.size - self.max(0 if failure is None else self.size - self.rank)
        if first < self.size:
            sent = self.comm.bcast(_portable(failure) if failure is not None else None, root=first)
            raise failure if self.rank == first and failure is not None else _rebuilt(*sent)

    def exchange(self, node_ids: np.ndarray, owned: int, ghost_ranks: np.ndarray) -> Exchange:
        arriving = owned + np.argsort(ghost_ranks, kind="stable")
        receive_counts = np.bincount(ghost_ranks, minlength=self.size).astype(np.int32)
        send_counts = np.empty_like(receive_counts)
        self.comm.Alltoall(receive_counts, send_counts)
        sends, receives = ((counts, np.cumsum(counts) - counts) for counts in (send_counts, receive_counts))
        wanted = np.empty(send_counts.sum(), np.int64)
        self.comm.Alltoallv([node_ids[arriving].astype(np.int64), receives], [wanted, sends])
        by_id = np.argsort(node_ids[:owned])
        leaving = by_id[np.searchsorted(node_ids[:owned], wanted, sorter=by_id)]
        sends, receives = (tuple(each.tolist() for each in layout) for layout in (sends, receives))

        def update(values: np.ndarray) -> None:
            incoming = np.empty(len(arriving), values.dtype)
            self.comm.Alltoallv([values[leaving], sends], [incoming, receives])
            values[arriving] = incoming

        return update


def _portable(error: BaseException) -> tuple[bytes, bytes, str]:
    """An exception pickled whole if that keeps its message, the nearest of its types that pickles, and its message."""
    whole = b""
    try:
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            whole = pickle.dumps(error)
    except Exception:  # it may hold anything, and failing here would leave the other ranks waiting
        pass
    for kind in type(error).__mro__:
        try:
            return whole, pickle.dumps(kind), str(error)
        except Exception:
            continue
    raise AssertionError("BaseException always pickles")


def _rebuilt(whole: bytes, pickled_type: bytes, message: str) -> BaseException:
    if whole:
        return pickle.loads(whole)
    kind = pickle.loads(pickled_type)
    error = kind.__new__(kind)  # its own constructor may want other arguments
    error.args = (message,)
    return error
