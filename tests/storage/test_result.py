import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import numbart


def shuffled_problem(**tables):
    """Water at rest, head = 1 - z, on a mesh numbered at random."""
    grid = numbart.Mesh.rectangle(x=(0, 2), z=(0, 3), cells=(6, 7))
    dice = np.random.default_rng(3)
    order = dice.permutation(len(grid.points))
    mesh = numbart.Mesh(grid.points[order], dice.permutation(np.argsort(order)[grid.cells]))
    defaults = {
        "soils": [numbart.VanGenuchten(theta_r=0.1, theta_s=0.4, alpha=1, n=2, ks=1)],
        "initial": numbart.Initial(head="1 - z"),
        "time": numbart.Time(end=1, step=0.5),
    }
    return numbart.Problem(mesh=mesh, **defaults | tables)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_folder_gives_back_what_memory_does(wetting, out, assert_same, dimension):
    in_memory = numbart.run(wetting(dimension))
    assert_same(numbart.run(wetting(dimension), out), in_memory, tolerance=0)
    assert_same(numbart.load(out), in_memory, tolerance=0)
    assert in_memory.times.tolist() == [0, 0.5, 1]
    assert in_memory.flux[-1].shape == (len(in_memory.cells), dimension)


@pytest.mark.parametrize("saved", [False, True])
def test_fields_keep_the_numbering_of_the_mesh(out, saved):
    # Saturated, with head = 10 + x² held everywhere it can be: at the start, each cell's flux follows from its corners.
    problem = shuffled_problem(initial=numbart.Initial(head="10 + x*x"), boundaries=[numbart.Boundary(head="10 + x*x")])
    result = numbart.solve(problem, out if saved else None)
    np.testing.assert_array_equal(result.points, problem.mesh.points)
    np.testing.assert_array_equal(result.cells, problem.mesh.cells)
    x = result.points[:, 0]
    assert result.head[0] == approx(10 + x * x)
    assert result.flux[0][:, 0] == approx(-x[result.cells].min(axis=1) - x[result.cells].max(axis=1))
    assert result.flux[0][:, 1] == approx(-1)


def test_steps_yield_each_state_in_the_numbering_of_the_mesh():
    problem = shuffled_problem(boundaries=[numbart.Boundary(on="top", flux=0.01)], solutes=[{"initial": "x"}])
    states, result = list(numbart.steps(problem)), numbart.solve(problem)
    assert [state.time for state in states] == [0.5, 1]
    np.testing.assert_array_equal(states[-1].head, result.head[-1])
    np.testing.assert_array_equal(states[-1].concentration["c"], result.concentration["c"][-1])
    assert states[0].theta.sum() < states[1].theta.sum()


@pytest.mark.parametrize(
    "key",
    [
        -1,
        np.int64(1),
        np.s_[1:],
        np.s_[5:, 1:3],
        np.s_[:, 3],
        np.s_[-1, 2:5],
        np.s_[..., 0],
        [2, 0],
        ([0, 2], [1, 4]),
        np.s_[:, [1, 2]],
    ],
    ids=str,
)
def test_a_field_is_indexed_like_an_array(wetting, key):
    head = numbart.run(wetting()).head
    np.testing.assert_array_equal(head[key], np.stack(list(head))[key], strict=True)


def test_changing_an_array_leaves_the_result_alone(wetting):
    result = numbart.run(wetting())
    result.head[0][:] = 7
    assert result.head[0] == approx(-50)


@pytest.mark.parametrize("saved", [False, True])
def test_a_result_can_go_to_another_process(wetting, out, assert_same, saved):
    result = numbart.run(wetting(2), out if saved else None)
    assert_same(pickle.loads(pickle.dumps(result)), result)
    assert_same(copy.deepcopy(result), result)


def test_a_sample_of_a_linear_field_is_exact():
    result = numbart.solve(shuffled_problem())
    points = np.random.default_rng(0).uniform((0, 0), (2, 3), (50, 2))
    assert result.sample("head", points) == approx(1 - points[:, 1])
    assert result.sample("head", (2, 3), 0) == approx([-2])
    assert result.sample("flux", points) == approx(np.zeros((50, 2)), abs=1e-9)


def test_a_sample_agrees_with_a_probe_and_is_linear_in_time(wetting):
    result = numbart.run(wetting())
    probe = result.probes["salt:middle"]
    assert result.sample("salt", [-7], 0.5) == approx([probe[4]])
    assert result.sample("salt", [[-7]], 0.625) == approx([0.75 * probe[4] + 0.25 * probe[8]])


@pytest.mark.parametrize(
    "arguments, named",
    [(("head", [1]), "outside the mesh"), (("head", [-1], 2), "outside the run"), (("head", [-1], np.nan), "outside"),
     (("heat", [-1]), "salt"), (("head", [[-1, -2]]), "1 finite number"), (("head", [np.nan]), "finite")],
)  # fmt: skip
def test_a_sample_is_never_guessed(wetting, arguments, named):
    with pytest.raises(numbart.InputError, match=named):
        numbart.run(wetting()).sample(*arguments)


@pytest.mark.parametrize("saved", [False, True])
def test_a_failure_carries_the_run_so_far(wetting, out, saved):
    flood = [{"on": "top", "flux": "0 if t < 0.7 else 1e4"}]  # more than the closed column can hold
    with pytest.raises(numbart.ConvergenceError) as caught:
        numbart.run(wetting(boundary=flood), out if saved else None)
    result = caught.value.result
    assert result.summary["status"] == "failed" and result.summary["message"] == str(caught.value)
    assert result.times.tolist() == [0, 0.5, 0.625] and len(result.budget["time"]) == 6


def test_a_run_in_memory_is_silent_and_needs_no_hdf5(wetting, tmp_path):
    heavy = {"h5py", "matplotlib", "mpi4py", "pandas", "xarray"}
    script = f"import sys, numbart; repr(numbart.run({wetting()}).rates); print({heavy} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("set()\n", "") and not list(tmp_path.iterdir())


def test_fields_take_part_in_arithmetic_but_cannot_be_changed(wetting, out):
    result = numbart.run(wetting(), out)
    head, theta = np.asarray(result.head), np.asarray(result.theta)
    assert np.array_equal(result.head - result.theta, head - theta)
    assert np.array_equal(2 * abs(result.head) + theta[0], 2 * abs(head) + theta[0])
    assert np.array_equal(result.head > -40, head > -40) and np.max(result.head) == head.max()
    assert (result.theta == numbart.load(out).theta).all()
    with pytest.raises(TypeError, match="cannot be changed"):
        result.head += 1
