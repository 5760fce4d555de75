"""NGSolve: linear triangles, lumped mass, K at the centroid, and Newton.

GMRES solves with a Jacobian composed of operators that are assembled once. Its preconditioner is the Cholesky factor of
the Picard matrix, renewed once a step.
"""

from time import perf_counter

import ngsolve as ng
import numpy as np
from netgen import meshing
from ngsolve.krylovspace import GMResSolver

from bench.peers import problems as p


def array(vector):
    return vector.FV().NumPy()


def scale(values):
    vector = ng.BaseVector(len(values))
    array(vector)[:] = values
    return ng.DiagonalMatrix(vector)


def trench(n):
    ng.SetNumThreads(1)
    ids, points, triangles = p.triangles(n)
    raw, inlet, z = meshing.Mesh(dim=2), ids[-1, : n + 1], points[:, 1]
    raw.AddPoints(points)
    raw.AddElements(dim=2, index=raw.AddRegion("soil", dim=2), base=0, data=triangles)
    for label, nodes in (("trench", inlet), ("outlet", ids[: n + 1, -1])):
        raw.AddElements(dim=1, index=raw.AddRegion(label, dim=1), base=0, data=np.column_stack([nodes[:-1], nodes[1:]]))
    mesh = ng.Mesh(raw)

    start = perf_counter()
    space, cells, cell_area = ng.H1(mesh, order=1, dirichlet="trench|outlet"), ng.L2(mesh, order=0), 0.5 / n**2
    u, v = space.TnT()
    head, k = ng.GridFunction(space), ng.GridFunction(cells)
    h = array(head.vec)
    h[:] = 1 - z
    centroid = ng.dx(intrules={ng.TRIG: ng.IntegrationRule([(1 / 3, 1 / 3)], [0.5])})
    area = array(ng.LinearForm(v * ng.dx).Assemble().vec).copy()
    mean, ddx, ddz = (
        ng.BilinearForm(term * cells.TestFunction() / cell_area * centroid).Assemble().mat
        for term in (u, ng.grad(u)[0], ng.grad(u)[1])
    )
    ddx_t, ddz_t = ddx.CreateTranspose(), ddz.CreateTranspose()
    picard = ng.BilinearForm(space)
    picard += ng.BFI("laplace", coef=k, dim=2)
    residual, change, work = head.vec.CreateVector(), head.vec.CreateVector(), k.vec.CreateVector()
    inverse, diagonal, iterations = None, None, 0

    def on_cells(operator):
        work.data = operator * head.vec
        return array(work).copy()

    def factor(storage):
        nonlocal inverse, diagonal
        picard.Assemble()
        if diagonal is None:
            rows, columns, _ = picard.mat.COO()
            diagonal = np.flatnonzero(np.asarray(rows) == np.asarray(columns))
        array(picard.mat.AsVector())[diagonal] += storage
        if inverse is None:
            inverse = picard.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            inverse.Update()  # keeps the ordering

    for step in range(1, p.STEPS + 1):
        old = p.retention(h)[0]
        h[inlet] = p.trench_head(step)
        for sweep in range(100):
            theta, capacity = p.retention(h)
            storage = area * capacity / p.DT
            array(k.vec)[:], dk = p.conductivity(on_cells(mean))
            sx, sz = cell_area * on_cells(ddx), cell_area * (on_cells(ddz) + 1)
            array(residual)[:] = area * (theta - old) / p.DT
            for back, slope in ((ddx_t, sx), (ddz_t, sz)):
                array(work)[:] = array(k.vec) * slope
                residual.data += back * work
            if sweep == 0:
                factor(storage)
            kk = scale(cell_area * array(k.vec))
            jacobian = (
                scale(storage) + ddx_t @ (kk @ ddx + scale(dk * sx) @ mean) + ddz_t @ (kk @ ddz + scale(dk * sz) @ mean)
            )
            GMResSolver(mat=jacobian, pre=inverse, tol=1e-2, maxiter=100).Solve(rhs=residual, sol=change)
            head.vec.data -= change
            iterations += 1
            if np.abs(array(change)).max() < 1e-6:
                break
        else:
            raise RuntimeError(f"no convergence in step {step}")
    seconds, gained = perf_counter() - start, area @ (p.retention(h)[0] - p.retention(1 - z)[0])
    return {"seconds": seconds, "iterations": iterations, "gained": gained, "heads": p.at_probes(points, h)}
