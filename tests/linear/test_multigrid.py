"""Multigrid's work grows with the mesh and no faster, and it spends set-ups only where they pay."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from numbart.linear.iterative import AIR, CLASSICAL, INCOMPLETE
from numbart.linear.multigrid import air, classical, preconditioners
from numbart.linear.multigrid.hierarchy import Hierarchy
from numbart.linear.multigrid.sparse import Sparse, transpose, triple_product
from numbart.runtime.threads import Threads
from numbart.runtime.workers import Workers
from tests.linear.systems import HARD_SYSTEMS, Domain, coupled

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def square():
    return Domain(115, 115, unstructured=True)


@pytest.fixture
def builds(monkeypatch):
    """The kind of each hierarchy that is built."""
    names, seen = {None: "sweeps", classical.coarsen: "classical", air.coarsen: "air"}, []

    def recorded(matrix, diagonal, coarsening, workers):
        seen.append(names[coarsening])
        return Hierarchy(matrix, diagonal, coarsening, workers)

    monkeypatch.setattr(preconditioners, "Hierarchy", recorded)
    return seen


def iterations(domain, values, solver=None, tolerance=1e-8):
    solver = solver or domain.solver("amg")
    blocks, before = {(0, 0): values}, solver.iterations
    rhs = domain.reachable_rhs(blocks)
    assert domain.residual(blocks, rhs, solver.solve(blocks, rhs, tolerance)) <= tolerance
    return solver.iterations - before


def plain(matrix):
    return Sparse(matrix.indptr, matrix.indices, matrix.data)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("size", "density"), [(13_000, 3e-4), (200, 0.02)])
def test_coarse_matrix_is_the_triple_product(threads, size, density):
    rng = np.random.default_rng(0)
    middle = sparse.random_array((size, size), density=density, format="csr", random_state=rng)
    right = sparse.random_array((size, size // 2), density=2 * density, format="csr", random_state=rng)
    found = triple_product(transpose(plain(right), size // 2), plain(middle), plain(right), Threads(threads))
    assert np.array_equal(found.indices[found.indptr[:-1]], np.arange(size // 2))
    assert abs(sparse.csr_array(found[::-1], shape=(size // 2,) * 2) - right.T @ middle @ right).max() < 1e-12


def test_interpolation_keeps_a_constant_where_nothing_is_stored(square):
    values = square.diffusion(np.exp(3 * square.z))
    matrix = Sparse(square.pattern.indptr, square.pattern.indices, values)
    coarse, up, _ = classical.coarsen(matrix, values[square.pattern.diagonal], Threads())
    assert 0.25 < coarse.mean() < 0.5
    assert sparse.csr_array(up[::-1]).sum(axis=1) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("small", "large", "options"),
    [
        ((30, 30), (240, 240), {}),
        ((30, 30), (150, 150), {"unstructured": True}),
        ((30, 30), (150, 150), {"stretch": 100}),
        ((10, 10, 10), (32, 32, 32), {}),
        ((10, 10, 10), (24, 24, 24), {"stretch": 0.02}),
    ],
)
def test_iterations_do_not_grow_with_the_mesh(small, large, options, builds):
    domains = Domain(*small, **options), Domain(*large, **options)
    few, many = (iterations(domain, domain.system(domain.diffusion())) for domain in domains)
    assert 1 < few <= 12
    assert many <= few + 3
    assert builds == ["classical"] * 2


@pytest.mark.parametrize("links", [0, 1, 12], ids=["diagonal", "chain", "random"])
def test_a_sweep_in_slices_is_gauss_seidel_in_the_order_of_the_nodes(links):
    size, rng = 1003, np.random.default_rng(0)
    graph = sparse.random_array((size, size), density=links / size / 2, random_state=rng)
    graph = sparse.eye_array(size, k=1) if links == 1 else graph
    matrix = sparse.csr_array(graph + graph.T + sparse.eye_array(size))
    matrix.data = -rng.uniform(1, 2, matrix.nnz)
    matrix.setdiag(-matrix.sum(axis=1))
    diagonal = np.flatnonzero(matrix.data > 0).astype(np.int32)
    rhs, found = rng.normal(size=(2, size))
    Hierarchy(plain(matrix), diagonal, None, Workers(Threads())).apply(rhs, found)
    forward = spsolve_triangular(sparse.tril(matrix, format="csr"), rhs)
    backward = spsolve_triangular(sparse.triu(matrix, format="csr"), rhs - matrix @ forward, lower=False)
    assert found == pytest.approx(forward + backward, abs=1e-6)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_refreshed_hierarchy_follows_a_zone_that_stops_storing_water(threads):
    domain = Domain(200, 200)
    pattern, conductivity = domain.pattern, 1 + 4 * domain.z**2
    before = domain.system(domain.diffusion(), 300)
    after = domain.system(domain.diffusion(conductivity), 300 * (domain.z < 0.3))
    matrix = sparse.csr_array((after, pattern.indices, pattern.indptr))

    def error_left(built_for, refresh):
        workers = Workers(Threads(threads))
        hierarchy = Hierarchy(plain(matrix)._replace(values=built_for), pattern.diagonal, classical.coarsen, workers)
        hierarchy.update(plain(matrix))
        if refresh:
            hierarchy.refresh(plain(matrix))
        error, change = np.ones((2, domain.size))
        for _ in range(4):
            hierarchy.apply(matrix @ error, change)
            error -= change
        return np.abs(error).max()

    assert error_left(before, refresh=False) > 0.5
    assert error_left(before, refresh=True) < 0.01


def test_hierarchy_is_kept_while_the_matrix_drifts_and_fixed_nodes_change(square, builds):
    solver, (x, z) = square.solver("amg"), square.points.T
    for k in range(20):
        fixed = (z == 1) | ((x == 1) & (z > 1 - 0.002 * k))
        assert iterations(square, square.system(square.diffusion(1 + 0.02 * k * z), 1, fixed), solver, 1e-3) <= 6
    assert builds == ["classical"]


def test_hierarchy_is_rebuilt_soon_for_a_different_matrix(square, builds):
    solver = square.solver("amg")
    iterations(square, square.system(square.diffusion(), 1e6), solver)
    assert iterations(square, square.system(square.diffusion()), solver) <= 25
    assert builds == ["classical"] * 2


def test_a_solute_gets_multigrid_only_when_sweeps_are_too_slow(square, builds):
    solver = square.solver("auto", ["transport"])
    for _ in range(3):
        assert iterations(square, square.system(square.diffusion(), 1e5), solver) <= 10
    assert builds == ["sweeps"]
    for _ in range(3):
        assert iterations(square, square.system(square.diffusion(), 1), solver) <= 25
    assert builds == ["sweeps", "classical"]


@pytest.mark.parametrize("rung", [AIR, INCOMPLETE], ids=lambda rung: rung.name)
@pytest.mark.parametrize("name", ["clay", "plume"])
def test_upper_rungs_solve_advection_by_themselves(square, rung, name):
    solver = square.solver("amg")
    solver._rungs = [rung]
    assert iterations(square, HARD_SYSTEMS[name][1](square), solver, 1e-6) <= (15 if rung is AIR else 80)


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_give_the_same_bits_every_time_and_the_same_answer_as_one(square, threads):
    blocks, rhs, weights = coupled(square)
    solvers = [square.solver("amg", ["flow", "transport", "transport"], count) for count in (1, threads, threads)]
    alone, first, second = (solver.solve(blocks, rhs, 1e-11, weights) for solver in solvers)
    assert np.array_equal(first, second)
    assert first == pytest.approx(alone, abs=1e-8 * np.abs(alone).max())
    assert solvers[1].iterations <= 1.3 * solvers[0].iterations


def test_repeated_sweeps_on_threads_give_the_same_bits_every_time(square):
    blocks, rhs = {(0, 0): square.system(square.diffusion(), 2e4)}, square.rhs()
    first, second = (square.solver("amg", ["transport"], 3) for _ in range(2))
    for _ in range(2):
        x = first.solve(blocks, rhs, 1e-10)
        assert np.array_equal(x, second.solve(blocks, rhs, 1e-10))
        assert square.residual(blocks, rhs, x) <= 1e-10
    assert first.iterations <= 16


def test_global_random_state_is_left_alone(square):
    before = np.random.get_state()[1:3]
    for rung in (CLASSICAL, AIR):
        solver = square.solver("amg")
        solver._rungs = [rung]
        iterations(square, square.system(square.diffusion(), 1), solver, 1e-3)
    assert all(map(np.array_equal, before, np.random.get_state()[1:3]))
