"""What `LinearSolver.solve` guarantees, by every method, on every kind of system that a run meets."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from numbart.linear.solver import LinearFailure
from tests.linear.systems import HARD_SYSTEMS, Domain, central, coupled

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", ["auto", "amg", "direct", "pyamg"])

MESHES = {
    "column": cache(lambda: Domain(100)),
    "strip": cache(lambda: Domain(4, 150)),
    "square": cache(lambda: Domain(45, 50, unstructured=True)),
    "wide": cache(lambda: Domain(105, 105)),
    "box": cache(lambda: Domain(11, 12, 13)),
}


@every_method
@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("name", HARD_SYSTEMS)
def test_true_residual_meets_the_tolerance(method, mesh, name):
    domain = MESHES[mesh]()
    kind, build = HARD_SYSTEMS[name]
    blocks = {(0, 0): build(domain)}
    rhs = domain.reachable_rhs(blocks)
    before = blocks[0, 0].copy(), rhs.copy()
    solver = domain.solver(method, [kind])
    for tolerance in (1e-2, 1e-10):
        assert domain.residual(blocks, rhs, solver.solve(blocks, rhs, tolerance)) <= tolerance
    assert np.array_equal(blocks[0, 0], before[0])
    assert np.array_equal(rhs, before[1])


@every_method
@pytest.mark.parametrize("mesh", MESHES)
def test_coupled_fields_meet_the_weighted_tolerance(method, mesh):
    domain = MESHES[mesh]()
    blocks, rhs, weights = coupled(domain)
    solver = domain.solver(method, ["flow", "transport", "transport"])
    assert domain.residual(blocks, rhs, solver.solve(blocks, rhs, 1e-8, weights), weights) <= 1e-8
    del blocks[1, 0]
    assert domain.residual(blocks, rhs, solver.solve(blocks, rhs, 1e-8, weights), weights) <= 1e-8


@every_method
@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("storage", [1e4, 1.0])
def test_central_advection_is_solved_with_an_upwind_guide(method, mesh, storage):
    domain = MESHES[mesh]()
    low, high = central(domain, storage)
    solver, rhs = domain.solver(method, ["transport"]), domain.rhs()
    for _ in range(2):
        assert domain.residual(low, rhs, solver.solve(low, rhs, 1e-9)) <= 1e-9
        assert domain.residual(high, rhs, solver.solve(high, rhs, 1e-9, guide=low)) <= 1e-9


@every_method
@pytest.mark.parametrize("mesh", ["column", "wide"])
@pytest.mark.parametrize("size", [0.0, 1e-250, 1e250])
def test_solution_scales_with_the_right_hand_side(method, mesh, size):
    domain = MESHES[mesh]()
    blocks, solver = {(0, 0): domain.system(domain.diffusion(), 1)}, domain.solver(method)
    expected = size * solver.solve(blocks, domain.rhs(), 1e-10)
    assert solver.solve(blocks, size * domain.rhs(), 1e-10) == pytest.approx(expected, rel=1e-6, abs=0)


@every_method
@pytest.mark.parametrize("mesh", ["column", "wide"])
def test_round_off_is_accepted_when_the_tolerance_is_below_it(method, mesh):
    domain = MESHES[mesh]()
    blocks, rhs = {(0, 0): domain.system(domain.diffusion())}, domain.rhs()
    solver = domain.solver(method)
    assert domain.residual(blocks, rhs, solver.solve(blocks, rhs, 1e-30)) < 1e-10
    assert solver.iterations < 40


@every_method
@pytest.mark.parametrize("mesh", ["column", "square", "wide"])
def test_fixed_nodes_stay_exactly_where_they_are(method, mesh):
    domain = MESHES[mesh]()
    solver = domain.solver(method)
    for fixed in (domain.z == 1, domain.z == 0, (domain.z > 0.4) & (domain.z < 0.5)):
        values = domain.system(domain.diffusion(), 1, fixed)
        values[domain.pattern.diagonal[fixed]] = 1e-9
        assert not solver.solve({(0, 0): values}, domain.rhs() * ~fixed, 1e-3)[0, fixed].any()


@every_method
@pytest.mark.parametrize("mesh", ["column", "strip", "wide"])
def test_zero_diagonal_entries_are_pivoted_around(method, mesh):
    domain = MESHES[mesh]()
    values = domain.system(domain.diffusion(), 1)
    values[domain.pattern.diagonal[[0, 37]]] = 0
    blocks, rhs = {(0, 0): values}, domain.rhs()
    assert domain.residual(blocks, rhs, domain.solver(method).solve(blocks, rhs, 1e-9)) <= 1e-9


@every_method
@pytest.mark.parametrize("mesh", ["column", "square", "wide"])
@pytest.mark.parametrize("fault", ["closed", "empty row", "nan entry", "infinite entry", "nan rhs"])
def test_hopeless_system_fails_soon_and_does_no_lasting_harm(method, mesh, fault):
    domain = MESHES[mesh]()
    good, solver = {(0, 0): domain.system(domain.diffusion())}, domain.solver(method)
    solver.solve(good, domain.rhs(), 1e-6)
    values, rhs = domain.diffusion() if fault == "closed" else good[0, 0].copy(), domain.rhs()
    if fault == "empty row":
        values[domain.rows == 50] = 0
    elif fault == "nan rhs":
        rhs[0, 50] = np.nan
    elif fault != "closed":
        values[domain.pattern.diagonal[50]] = np.nan if fault == "nan entry" else np.inf
    with pytest.raises(LinearFailure):
        solver.solve({(0, 0): values}, rhs, 1e-6)
    assert solver.iterations < 80
    assert domain.residual(good, domain.rhs(), solver.solve(good, domain.rhs(), 1e-6)) <= 1e-6


def test_auto_factorises_a_narrow_mesh_whichever_way_it_is_numbered():
    for shape, direct in (((4, 150), True), ((150, 4), True), ((60, 60), False)):
        domain = Domain(*shape)
        solver = domain.solver("auto")
        solver.solve({(0, 0): domain.system(domain.diffusion())}, domain.rhs(), 1e-8)
        assert (solver.iterations == 1) == direct


def test_a_column_loads_neither_sparse_matrices_nor_pyamg():
    script = """
import sys, types, numpy as np
from numbart.linear.choice import make_solver
from numbart.runtime.ranks import Ranks
from numbart.runtime.threads import Threads
indptr, indices, diagonal = (np.array(a, np.int32) for a in ([0, 2, 4], [0, 1, 0, 1], [0, 3]))
pattern = types.SimpleNamespace(indptr=indptr, indices=indices, diagonal=diagonal)
part = types.SimpleNamespace(points=np.array([[0.0], [1.0]]), ranks=Ranks())
solver = make_solver(pattern, part, ["flow"], "auto", Threads())
assert np.allclose(solver.solve({(0, 0): np.array([2.0, -1, -1, 2])}, np.ones((1, 2)), 1e-12), 1)
assert not {"scipy.sparse", "pyamg", "petsc4py"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
