"""SimPEG: cell-centred finite volumes in mixed form, with its own Newton iteration and our linear solvers."""

from time import perf_counter

import discretize
import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgtsv
from scipy.sparse.linalg import bicgstab
from simpeg.flow import richards

from bench.peers import problems as p

RESIDUAL = 1e-6  # root mean square, per day


class Multigrid:
    def __init__(self, matrix):
        self.matrix = matrix.tocsr()
        self.cycle = p.multigrid(self.matrix)

    def __mul__(self, rhs):
        step, failed = bicgstab(self.matrix, rhs, M=self.cycle, rtol=1e-3, maxiter=200)
        if failed:
            raise RuntimeError("the linear solver failed")
        return step


class Tridiagonal:
    def __init__(self, matrix):
        self.diagonals = [matrix.diagonal(k) for k in (-1, 0, 1)]

    def __mul__(self, rhs):
        return dgtsv(*self.diagonals, rhs)[3]


def trench(n):
    start = perf_counter()
    # SimPEG knows one condition per side, so all sides are Dirichlet, and closed faces leave the divergence.
    plain = discretize.TensorMesh([np.full(2 * n, 1 / n), np.full(3 * n, 1 / n)])
    plain.set_cell_gradient_BC("dirichlet")
    x, z = plain.faces.T
    on_edge = (np.minimum(x, 2 - x) < 1e-9) | (np.minimum(z, 3 - z) < 1e-9)
    inlet, outlet = (z > 3 - 1e-9) & (x < 1), (x > 2 - 1e-9) & (z < 1)
    divergence = (plain.face_divergence @ sp.diags((~on_edge | inlet | outlet) * 1.0)).tocsr()

    class Mesh(discretize.TensorMesh):
        face_divergence = divergence
        cell_gradient = plain.cell_gradient
        cell_gradient_BC = sp.diags(2.0 * n * (inlet | outlet)).tocsr()
        aveF2CC = plain.average_cell_to_face.T  # the stock operator doubles the conductivity in 2D

    class Simulation(richards.SimulationNDCellCentered):
        Dz = (divergence @ sp.diags((np.arange(plain.n_faces) >= plain.n_faces_x) * 1.0)).tocsr()

        def getBoundaryConditions(self, step, _):
            return np.where(inlet, p.trench_head(step + 1), 1 - z)

    initial, steps = 1 - plain.cell_centers[:, 1], (p.DT, p.STEPS)
    head, figures = solve(Simulation, Mesh(plain.h), initial, np.zeros(1), steps, Multigrid)
    figures["seconds"] = perf_counter() - start
    return figures | {"heads": (plain.get_interpolation_matrix(np.array(p.TRENCH_PROBES)) @ head).tolist()}


def column(steps):
    start = perf_counter()
    plain = discretize.TensorMesh([np.full(100, 0.01)])
    plain.set_cell_gradient_BC("dirichlet")

    class Mesh(discretize.TensorMesh):
        """Each operator is built once. The stock average doubles the conductivity at the two ends."""

        face_divergence = face_x_divergence = plain.face_divergence
        cell_gradient, cell_gradient_BC = plain.cell_gradient, plain.cell_gradient_BC
        aveF2CC = plain.average_cell_to_face.T

    class Simulation(richards.SimulationNDCellCentered):
        def getBoundaryConditions(self, step, _):
            return np.array([-2, min(-2 + 35.2 * (step + 1) / 1000, -0.1)])

    conditions = np.full(100, -2.0), np.zeros(2), (0.001, steps)
    head, figures = solve(Simulation, Mesh(plain.h), *conditions, Tridiagonal)
    figures["seconds"] = perf_counter() - start
    return figures | {"heads": np.interp(np.ravel(p.COLUMN_PROBES), plain.cell_centers_x, head).tolist()}


def solve(kind, mesh, initial, boundary, steps, solver):
    iterations = 0

    def counted(matrix):
        nonlocal iterations
        iterations += 1
        return solver(matrix)

    soil = {"alpha": p.ALPHA, "n": p.N, "Ks": p.KS, "I": 0.5, "theta_r": p.THETA_R, "theta_s": p.THETA_S}
    k, theta = richards.empirical.van_genuchten(mesh, **soil)
    simulation = kind(
        mesh, hydraulic_conductivity=k, water_retention=theta, boundary_conditions=boundary, initial_conditions=initial,
        method="mixed", do_newton=True, root_finder_tol=RESIDUAL * np.sqrt(mesh.n_cells), time_steps=[steps],
    )  # fmt: skip
    simulation.root_finder.Solver = counted
    head = simulation.fields()[-1]
    return head, {"iterations": iterations, "gained": float(mesh.cell_volumes @ (theta(head) - theta(initial)))}
