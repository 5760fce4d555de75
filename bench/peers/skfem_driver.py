"""scikit-fem: linear triangles, lumped mass, K at the centroid, and Newton with a multigrid kept until it is stale."""

from time import perf_counter

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import bicgstab
from skfem.helpers import dot

from bench.peers import problems as p


@skfem.LinearForm
def flux_form(v, w):
    return dot(w["flux"], v.grad)


@skfem.BilinearForm
def tangent_form(u, v, w):
    return dot(w["k"] * u.grad + w["drift"] * u, v.grad)


class Solver:
    cycle = None

    def __call__(self, matrix, rhs):
        if self.cycle is None:
            self.cycle = p.multigrid(matrix)
        sweeps, size = [], np.linalg.norm(rhs)
        step, failed = bicgstab(matrix, rhs / size, M=self.cycle, rtol=1e-3, maxiter=200, callback=sweeps.append)
        if failed:
            raise RuntimeError("the linear solver failed")
        if len(sweeps) > 3:
            self.cycle = None
        return step * size


def trench(n):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 2, 2 * n + 1), np.linspace(0, 3, 3 * n + 1))
    x, z = mesh.p
    start = perf_counter()
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), quadrature=(np.full((2, 1), 1 / 3), np.array([0.5])))
    area = skfem.LinearForm(lambda v, w: v).assemble(basis)
    inlet = (z > 3 - 1e-9) & (x < 1 + 1e-9)
    free = np.flatnonzero(~(inlet | (x > 2 - 1e-9) & (z < 1 + 1e-9)))
    up = np.array([0.0, 1.0])[:, None, None]
    h, solve, iterations = 1 - z, Solver(), 0
    for step in range(1, p.STEPS + 1):
        old = p.retention(h)[0]
        h[inlet] = p.trench_head(step)
        for _ in range(50):
            field = basis.interpolate(h)
            k, dk = p.conductivity(np.asarray(field))
            theta, capacity = p.retention(h)
            slope = field.grad + up
            residual = area * (theta - old) / p.DT + flux_form.assemble(basis, flux=k * slope)
            tangent = tangent_form.assemble(basis, k=k, drift=dk * slope) + sp.diags(area * capacity / p.DT)
            change = solve(tangent[free][:, free], residual[free])
            h[free] -= change
            iterations += 1
            if np.abs(change).max() < 1e-6:
                break
        else:
            raise RuntimeError(f"no convergence in step {step}")
    seconds, gained = perf_counter() - start, area @ (p.retention(h)[0] - p.retention(1 - z)[0])
    return {"seconds": seconds, "iterations": iterations, "gained": gained, "heads": p.at_probes(mesh.p.T, h)}
