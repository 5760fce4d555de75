"""Checks for `test_petsc`: `mpiexec python -m tests.linear.on_ranks NAME...` prints what the last one returns."""

import signal
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

from numbart.errors import InputError
from numbart.linear.choice import make_solver
from numbart.linear.iterative import AIR, INCOMPLETE
from numbart.linear.solver import LinearFailure
from numbart.runtime.mpi import ranks_for
from numbart.runtime.threads import Threads
from tests.linear.systems import HARD_SYSTEMS, Domain, central, coupled


class Spread:
    """Solves a whole domain's systems with a slice of its rows on each rank."""

    def __init__(self, domain, kinds, method="auto", comm=MPI.COMM_WORLD, cuts=None):
        self.domain, self.ranks = domain, ranks_for(comm)
        cuts = np.arange(comm.size + 1) * domain.size // comm.size if cuts is None else np.array(cuts)
        first, last = cuts[comm.rank : comm.rank + 2]
        self.nodes = slice(first, last)
        entries = np.arange(*domain.pattern.indptr[[first, last]])
        ghosts = np.setdiff1d(domain.columns[entries], np.arange(first, last))
        ids = np.concatenate([np.arange(first, last), ghosts])
        local = np.empty(domain.size, np.int32)
        local[ids] = np.arange(len(ids))
        self.entries = entries[np.lexsort((local[domain.columns[entries]], domain.rows[entries]))]
        pattern = SimpleNamespace(
            indptr=domain.pattern.indptr[first : last + 1] - domain.pattern.indptr[first],
            indices=local[domain.columns[self.entries]],
            diagonal=np.flatnonzero(domain.rows[self.entries] == domain.columns[self.entries]).astype(np.int32),
        )
        owned = int(last - first)
        exchange = self.ranks.exchange(ids, owned, np.searchsorted(cuts, ghosts, side="right") - 1)
        part = SimpleNamespace(points=domain.points[ids], owned=owned, ranks=self.ranks, exchange=exchange)
        self.solver = make_solver(pattern, part, kinds, method, Threads())

    def solve(self, blocks, rhs, tolerance, weights=None, guide=None):
        x = self.solver.solve(self._cut(blocks), rhs[:, self.nodes], tolerance, weights, guide and self._cut(guide))
        x = np.hstack(self.ranks.everyone(x))
        assert self.domain.residual(blocks, rhs, x, 1.0 if weights is None else weights) <= max(tolerance, 1e-10)
        return x

    def _cut(self, blocks):
        return {
            key: block[self.entries if len(block) > self.domain.size else self.nodes] for key, block in blocks.items()
        }


def hard_systems():
    for domain in (Domain(100), Domain(40, 40, unstructured=True), Domain(10, 11, 12)):
        for method in ("auto", "direct"):
            for kind, build in HARD_SYSTEMS.values():
                blocks, spread = {(0, 0): build(domain)}, Spread(domain, [kind], method)
                for tolerance in (1e-2, 1e-10):
                    spread.solve(blocks, domain.reachable_rhs(blocks), tolerance)
            blocks, rhs, weights = coupled(domain)
            spread = Spread(domain, ["flow", "transport", "transport"], method)
            for left_out in ((1, 0), None, (2, 1)):
                spread.solve({key: block for key, block in blocks.items() if key != left_out}, rhs, 1e-8, weights)
        for storage in (1e4, 1.0):
            low, high = central(domain, storage)
            spread = Spread(domain, ["transport"])
            spread.solve(low, domain.rhs(), 1e-9)
            spread.solve(high, domain.rhs(), 1e-9, guide=low)


def upper_rungs():
    domain = Domain(40, 40, unstructured=True)
    for rung in (AIR, INCOMPLETE):
        for name in ("clay", "plume"):
            blocks, spread = {(0, 0): HARD_SYSTEMS[name][1](domain)}, Spread(domain, ["flow"])
            spread.solver._rungs = [rung]
            spread.solve(blocks, domain.reachable_rhs(blocks), 1e-6)


def failures():
    domain = Domain(30, 30)
    good, spread = {(0, 0): domain.system(domain.diffusion())}, Spread(domain, ["flow"])
    broken, empty, rhs = good[0, 0].copy(), good[0, 0] * (domain.rows != 5), domain.rhs() * (domain.z < 1)
    broken[3] = np.nan
    for values in (domain.diffusion(), broken, empty):
        assert not spread.solve(good, rhs, 1e-30)[0, domain.z == 1].any()
        with pytest.raises(LinearFailure):
            spread.solve({(0, 0): values}, rhs, 1e-6)


def idle_rank():
    domain = Domain(20, 20)
    blocks, rhs, weights = coupled(domain)
    for method in ("auto", "direct"):
        spread = Spread(domain, ["flow", "transport", "transport"], method, cuts=[0, 150, 150, 400])
        spread.solve(blocks, rhs, 1e-8, weights)


def one_rank_alone():
    """PETSc starts without the other ranks, and leaves the signals to Python."""
    if MPI.COMM_WORLD.rank == 0:
        caught = []
        signal.signal(signal.SIGTERM, lambda *_: caught.append(True))
        iterations(MPI.COMM_SELF)
        signal.raise_signal(signal.SIGTERM)
        assert caught


def iterations(comm=MPI.COMM_WORLD):
    domain = Domain(20, 20, 20)
    spread = Spread(domain, ["flow"], comm=comm)
    try:
        spread.solve({(0, 0): domain.system(domain.diffusion())}, domain.rhs(), 1e-8)
    except InputError as error:
        return error
    return spread.solver.iterations


if __name__ == "__main__":
    answer = [globals()[name]() for name in sys.argv[1:]][-1]
    if MPI.COMM_WORLD.rank == 0:
        print(answer)
