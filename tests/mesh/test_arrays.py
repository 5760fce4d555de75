"""Meshes from arrays: any numbering will do, faults are named, and points are found."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import ConvexHull, Delaunay

from numbart.errors import InputError
from numbart.mesh.locate import locate
from numbart.mesh.mesh import Mesh
from numbart.mesh.part import partition
from numbart.runtime.ranks import Ranks

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def shuffled(mesh, seed=0):
    rng = np.random.default_rng(seed)
    order = rng.permutation(mesh.node_count)
    return Mesh(mesh.points[order], rng.permuted(rng.permutation(np.argsort(order)[mesh.cells]), axis=1))


def scattered(dimension, count, seed=0):
    points = np.random.default_rng(seed).random((count, dimension))
    return Mesh(points, Delaunay(points).simplices)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("origin", [0, 5e6])
def test_the_outline_encloses_the_convex_hull(dimension, seed, origin):
    mesh = scattered(dimension, 500, seed)
    hull = ConvexHull(mesh.points)
    part = partition(shuffled(Mesh(100 * mesh.points + origin, mesh.cells), seed), Ranks())
    nodes, cell, normal, size, centre = part.outline
    assert size.sum() == approx(hull.area * 100 ** (dimension - 1))
    assert size @ ((centre - origin) * normal).sum(axis=1) / dimension == approx(hull.volume * 100**dimension)
    assert (nodes[:, :, None] == part.cells[cell][:, None]).any(axis=2).all()


@pytest.mark.parametrize(
    "grid",
    [Mesh.interval((0, 1), 30), Mesh.rectangle((0, 9), (0, 1), (20, 30)), Mesh.box((0, 1), (0, 1), (0, 1), (6, 7, 8))],
    ids=repr,
)
def test_a_shuffled_grid_gets_its_order_back_and_an_ordered_one_is_left_alone(grid):
    mesh = shuffled(grid)
    part = partition(mesh, Ranks())
    assert np.array_equal(part.points, grid.points) and np.array_equal(mesh.points[part.node_ids], part.points)
    assert np.array_equal(part.node_ids[part.cells], mesh.cells[part.cell_ids])
    assert (np.diff(part.cells.min(axis=1)) >= 0).all()
    same = partition(Mesh(grid.points, grid.cells), Ranks())
    assert np.array_equal(same.node_ids, range(grid.node_count)) and np.array_equal(same.cells, grid.cells)


def test_a_wide_mesh_is_numbered_by_depth():
    upright = Mesh.rectangle((0, 1), (0, 3), (40, 120))
    z = partition(Mesh(upright.points[:, ::-1], upright.cells), Ranks()).points[:, 1]
    assert (np.diff(z) >= 0).all()


def test_scattered_nodes_are_numbered_close_to_their_neighbours():
    cells = partition(scattered(2, 10_000), Ranks()).cells
    assert np.ptp(cells, axis=1).mean() < 2 * math.sqrt(10_000)


def test_kernels_see_one_type_of_array_whatever_the_mesh():
    for mesh in (Mesh.interval((0, 1), 3), Mesh(np.asfortranarray(SQUARE), np.asfortranarray([[0, 1, 2], [0, 2, 3]]))):
        part = partition(mesh, Ranks())
        assert (part.points.dtype, part.cells.dtype) == (np.float64, np.int32)
        assert all(array.flags.c_contiguous and array.flags.writeable for array in (part.points, part.cells))


def test_top_follows_a_slope_up_to_45_degrees_round_off_included():
    grid = Mesh.rectangle((0, 1), (0, 1), (30, 3))
    part = partition(Mesh(grid.points @ [[1, 1], [0, 1]] + [4e5, 1e3 / 3], grid.cells), Ranks())
    assert [part.facets_on(side).sum() for side in ("top", "bottom", "left", "right")] == [30, 30, 3, 3]


@pytest.mark.parametrize("along", [(1, 0, 0), (0, 1, 0), (0.6, 0.8, 0), (0.6, -0.8, 0)])
def test_a_vertical_section_becomes_distance_and_height(along):
    grid = Mesh.rectangle((0, 50), (90, 100), (4, 3))
    origin = np.where(np.array(along) == 1, 0, [4e5, 5e6, 0])
    assert Mesh(grid.points @ [along, (0, 0, 1)] + origin, grid.cells).points == approx(grid.points, abs=1e-8)


def test_noise_in_the_third_coordinate_is_ignored():
    grid = Mesh.rectangle((0, 50), (90, 100), (4, 3))
    noise = np.random.default_rng(0).normal(0, 1e-7, grid.node_count)
    assert np.array_equal(Mesh(np.column_stack([grid.points, noise]), grid.cells).points, grid.points)


def test_unused_nodes_are_dropped_and_the_callers_arrays_left_alone():
    points, cells = np.array([[math.nan, 9.0], *SQUARE]), np.array([[1, 2, 3], [1, 3, 4]], np.int32)
    mesh = Mesh(points, cells)
    assert mesh.points.tolist() == SQUARE and mesh.cells.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert cells.flags.writeable and cells.min() == 1


def test_holes_separate_parts_and_thin_layers_are_no_fault():
    grid = Mesh.box((0, 1e3), (0, 1e3), (0, 1e-2), (5, 3, 3))
    box = np.arange(grid.cell_count) // 6
    mesh = Mesh(grid.points + np.array([4e5, 5e6, 300]), grid.cells[(box % 5 != 3) & (box != 21)])
    assert mesh.cell_count == 6 * 35


@pytest.mark.parametrize(
    "points, cells, words",
    [
        ([*SQUARE, [2, 0]], [[0, 1, 2], [0, 1, 4]], r"cell 1 is degenerate.*\(2, 0\)"),
        ([[4e5 + 0.1 * k, 5e6 + 0.3 * k] for k in range(3)], [[0, 1, 2]], "degenerate"),
        (SQUARE, [[0, 1, 1]], "degenerate"),
        (SQUARE, [[0, 1, 2], [0, 2, 3], [2, 1, 0]], "repeated"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "inside out"),
        ([*SQUARE, [0, 0], [1, 1]], [[0, 1, 2], [4, 5, 3]], r"without sharing nodes.*\(0.5, 0.5\)"),
        ([*SQUARE, [0.5, 0.5]], [[0, 1, 2], [0, 4, 3], [4, 2, 3]], "without sharing nodes"),
        ([[0, 0], [9, 0], [0, 9], [1, 1], [2, 1], [1, 2]], [[0, 1, 2], [3, 4, 5]], "overlap"),
        ([0, 1, 1, 2], [[0, 1], [2, 3]], "without sharing nodes"),
        ([0, 2, 1], [[0, 1], [1, 2]], "overlap"),
        (SQUARE, [[1, 2, 4]], "from 0 to 3"),
        (SQUARE, [[0, 1, -1]], "from 0 to 3"),
        (SQUARE, [[0, 1, 2.5]], "cell 0"),
        (SQUARE, [[0, 1, 2, 3]], "shape"),
        (SQUARE, [[0, 1, 2], [0, 1]], "same length"),
        (SQUARE, [], "shape"),
        ("square", [[0, 1, 2]], "numbers"),
        ([[0, 0], [1, math.inf], [0, 1]], [[0, 1, 2]], "node 1"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 1]], [[0, 1, 2]], "vertical plane"),
        (SQUARE, [[0, 1], [1, 2]], "surfaces"),
    ],
)
def test_a_faulty_mesh_is_named(points, cells, words):
    with pytest.raises(InputError, match=words):
        Mesh(points, cells)


@pytest.mark.parametrize("dimension", [2, 3])
def test_points_are_found_in_the_cells_where_qhull_finds_them(dimension):
    mesh = scattered(dimension, 2000)
    where = np.random.default_rng(1).uniform(-0.1, 1.1, (3000, dimension))
    cell, weights = locate(mesh.points, mesh.cells, where)
    assert np.array_equal(cell, Delaunay(mesh.points).find_simplex(where))
    inside = cell >= 0
    assert np.einsum("kc,kcd->kd", weights, mesh.points[mesh.cells[cell]])[inside] == approx(where[inside])
    assert not weights[~inside].any()


def test_nodes_and_points_on_the_outline_are_inside():
    mesh = Mesh.rectangle((4e5, 4e5 + 0.3), (0, 0.3), (9, 30), {"top": 1000})
    cell, weights = locate(mesh.points, mesh.cells, mesh.points)
    assert np.array_equal((mesh.cells[cell] * weights).sum(axis=1), range(mesh.node_count))
    cell, _ = locate(mesh.points, mesh.cells, [[4e5 + 0.1, 0.1 + 0.2], [4e5, 0.3001], [math.nan, 0]])
    assert (cell >= 0).tolist() == [True, False, False]
