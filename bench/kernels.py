"""The main kernels, each alone on one thread, on the trench's matrix after a step."""

import ctypes
from dataclasses import replace
from time import perf_counter
from timeit import repeat

import numba
import numpy as np

from bench import cases
from bench.runs import watching_compiler
from numbart.linear.multigrid.preconditioners import Classical
from numbart.linear.multigrid.product import Operator, subtract_product
from numbart.linear.multigrid.sparse import Sparse
from numbart.runtime.lanes import LANES
from numbart.runtime.ranks import Ranks
from numbart.runtime.workers import Workers
from numbart.solutes.carrying import carry
from numbart.stepping.simulation import Simulation
from numbart.water.darcy import assemble_flow
from numbart.water.laws import BY_HEAD
from numbart.water.richards import evaluate, evaluate_laws, hold


class Kernels:
    def __init__(self, per_metre, soil=cases.SILT_LOAM):
        problem = replace(cases.trench(per_metre, soil, threads=1), solutes=[{"dispersivity": (0.05, 0.005)}])
        simulation = Simulation(problem, Ranks())
        simulation.advance(1)
        self.domain, self.flow = simulation.domain, simulation.equations.flow
        self.solute = simulation.equations.solutes[0]
        evaluate(self.flow)
        self.values, pattern = self.flow.matrix.copy(), self.domain.pattern
        hold(self.flow, self.values, 1.0)
        self.operator = Operator.of(pattern, {(0, 0): self.values})
        self.x, self.rhs, self.out = np.random.default_rng(0).random((3, self.domain.owned))
        self.multigrid_setup()

    def soil_laws(self):
        evaluate_laws(self.flow)

    def assembly(self):
        domain, flow = self.domain, self.flow
        laws = flow.water.conductivity, flow.slopes.conductivity[BY_HEAD]
        mesh = domain.elements, domain.pattern, domain.rows
        assemble_flow(domain.workers, *mesh, flow.balance, *laws, flow.point.dt, 1.0, flow.matrix)

    def solute_assembly(self):
        carry(self.solute)

    def product(self):
        subtract_product(0, 1, *self.operator, 0, self.rhs, self.x[None], self.out)

    def multigrid_setup(self):
        pattern = self.domain.pattern
        matrix = Sparse(pattern.indptr, pattern.indices, self.values)
        self.multigrid = Classical(matrix, pattern.diagonal, Workers(self.domain.threads))

    def cycle(self):
        self.multigrid.apply(self.rhs, self.out)

    def cycle_traffic(self):
        """The smoothers' entries are read on the way down and up, and the interpolation's too."""
        total = 0
        for level in self.multigrid.hierarchy.levels[:-1]:
            slices = level["places"] // LANES
            cuts = integers_at(level["cuts"], 3 * slices).reshape(-1, 3)[1:]
            columns = int((cuts[:, 2] - cuts[:, 0]).sum() + integers_at(level["up_indptr"], slices + 1)[-1])
            # By node: 2 passes over its number, 8 doubles read or written, and its gain.
            total += 2 * 8 * LANES * columns + 76 * int(level["size"])
        return total

    def traffic(self):
        """The least bytes that a call moves: each array that it uses once, or twice if it is read and written."""
        elements, pattern, vector = self.domain.elements, self.domain.pattern, self.x.nbytes
        by_cell = sum(getattr(elements, name).nbytes for name in ("nodes", "slots", "weights", "central"))
        return {
            # Reads 5 doubles of a node's state, and writes p, 3 laws, 3 slopes and 5 terms of its balance.
            "soil_laws": 17 * vector,
            "assembly": by_cell + self.values.nbytes + pattern.diagonal.nbytes + 7 * vector,
            "solute_assembly": by_cell + 12 * len(elements.nodes) + 2 * self.values.nbytes + 5.5 * vector,
            "product": self.values.nbytes + pattern.indices.nbytes + pattern.indptr.nbytes + 3 * vector,
            "cycle": self.cycle_traffic(),
        }


def integers_at(address, count):
    return np.frombuffer((ctypes.c_int32 * int(count)).from_address(int(address)), np.int32)


@numba.njit
def triad(a, b, c):
    for i in range(len(a)):
        a[i] = b[i] + 3.0 * c[i]


def best(function):
    function()
    return min(repeat(function, timer=perf_counter, number=1, repeat=7))


def against_bandwidth(size):
    """Seconds and bytes for each kernel, and the bytes a second of the STREAM triad on arrays past any cache."""
    with watching_compiler() as figures:
        kernels = Kernels(size)
        found = {name: (best(getattr(kernels, name)), moved) for name, moved in kernels.traffic().items()}
    arrays = np.ones((3, 25_000_000))
    bandwidth = arrays.nbytes / best(lambda: triad(*arrays))
    return figures | {"kernels": found, "bandwidth": bandwidth, "nodes": kernels.domain.owned}
