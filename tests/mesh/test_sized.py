"""A mesh from a size follows the layers, and one from an outline fills it exactly."""

import numpy as np
import pytest
from pytest import approx

from numbart.errors import InputError
from numbart.problem.archive import pack, unpack
from numbart.readers.case import read_case

SOIL = {"model": "gardner", "theta_r": 0, "theta_s": 0.4, "alpha": 1, "ks": 1}
RAIN = {"on": "Top", "type": "atmospheric"}
LEVEE = [[0, 0], [30, 0], [30, 1], [24, 1], [16, 5], [13, 5], [5, 1], [0, 1]]


def problem(mesh, layers=(), boundaries=(), settings=None):
    soils = [SOIL, *(SOIL | {"where": where} for where in layers)]
    tables = {"mesh": mesh, "soil": soils, "boundary": list(boundaries), "initial": {"head": 0}, "time": {"end": 1}}
    return read_case(tables, settings)


def shapes(mesh):
    """Each triangle's centre, area, sides and least angle in degrees."""
    corners = mesh.points[mesh.cells]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    sides = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2), axis=1)
    return *corners.mean(axis=1).T, areas, sides, np.degrees(np.arcsin(2 * areas / sides[:, 1] / sides[:, 2]))


@pytest.mark.parametrize(
    "where, borders",
    [
        ("z < -40.7", [-40.7]),
        ("-33.31 <= z < -33.3", [-33.31, -33.3]),
        ("abs(z + 50) < 0.01", [-50.01, -49.99]),
        ("-z/100 > 0.123", [-12.3]),
        ("z**2 > 1000", [-(1000**0.5)]),
        ("z % 40 < 7", [-80, -73, -40, -33]),
    ],
)
def test_a_column_has_nodes_on_its_layers(where, borders):
    z = problem({"z": [-100, 0], "size": 3}, [where, "z < -500"], [RAIN]).mesh.points[:, 0]
    assert np.abs(z[:, None] - borders).min(axis=0).max() < 1e-12 and (z[0], z[-1]) == (-100, 0)
    assert np.diff(z).min() > 1e-3 and np.diff(z).max() <= 3 + 1e-12 and z[-1] - z[-2] <= 0.3 and len(z) < 50


def test_without_weather_or_layers_a_size_gives_even_cells():
    assert np.diff(problem({"z": [-1, 0], "size": 0.1}).mesh.points[:, 0]) == approx([0.1] * 10)
    assert problem({"z": [-1, 0], "cells": 3}, settings={"mesh.size": 5}).mesh.node_count == 2


def test_a_grid_has_nodes_on_blocks_and_at_the_ends_of_boundaries():
    boundaries = [{"on": "top", "where": "x < 2.1 and z > -0.001", "head": 0}]
    mesh = problem(
        {"x": [0, 10], "y": [0, 0.3, 4], "z": [-3, 0], "size": [2, 2, 1]}, ["x > 7.7 and z < -1.3"], boundaries
    ).mesh
    x, y, z = map(np.unique, mesh.points.T)
    assert {2.1, 7.7} <= set(x) and 0.3 in y and z == approx([-3, -2.15, -1.3, -0.65, 0])


@pytest.mark.parametrize("outline", [LEVEE, [*LEVEE, LEVEE[0]][::-1], np.add(LEVEE, [5e5, 4e3])])
def test_an_outline_is_filled_with_good_triangles(outline):
    built = problem({"outline": outline, "size": 0.5})
    _, _, areas, sides, angles = shapes(built.mesh)
    assert areas.sum() == approx(74) and sides.max() <= 0.5 and angles.min() >= 25 and len(areas) < 1.3 * 74 / 0.078
    assert unpack(*pack(built)).mesh == built.mesh


def test_edges_follow_straight_layers():
    layers = ["z < 0.5", "abs(x - 14.5) < 1.5 - 0.2*z and z > 0.3", "(x - 21)**2 + (z - 1)**2 < 0.1"]
    x, z, areas, _, angles = shapes(problem({"outline": LEVEE, "size": 0.7}, layers).mesh)
    core = (abs(x - 14.5) < 1.5 - 0.2 * z) & (z > 0.3)
    assert areas[core].sum() == approx(4.7 * (1.44 + 0.5)) and angles.min() >= 25
    assert areas[(z < 0.5) & ~core].sum() == approx(15 - 0.2 * (1.44 + 1.4))


def test_an_outline_is_finer_under_the_weather_and_has_a_node_where_a_boundary_ends():
    river = {"where": "x < 10.3 and z > 0.001", "head": 0}
    mesh = problem({"outline": LEVEE, "size": 1}, [], [river, RAIN | {"where": "x > 13"}]).mesh
    x, z = mesh.points.T
    assert np.diff(np.sort(x[z == 5])).max() < 1 / 3 and np.hypot(x - 10.3, z - 3.65).min() < 1e-12
    assert shapes(mesh)[3].min() > 0.03


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_random_outlines_with_random_layers_keep_their_areas(seed):
    dice = np.random.default_rng(seed)
    count = dice.integers(5, 25)
    angles, radii = (np.arange(count) + dice.uniform(0, 0.99, count)) * 2 * np.pi / count, dice.uniform(0.2, 1, count)
    outline = (radii * [np.cos(angles), np.sin(angles)]).T * [10 ** dice.uniform(0, 1), 1]
    lines, size = dice.normal(0, 0.2, (3, 2)), dice.uniform(0.15, 1)
    mesh = problem(
        {"outline": outline, "size": size}, [f"z < {a} + {b}*x" for a, b in lines[:1]], [RAIN] * (seed % 2)
    ).mesh
    _, _, areas, sides, _ = shapes(mesh)
    x, z = outline.T
    assert areas.sum() == approx((x * np.roll(z, -1) - z * np.roll(x, -1)).sum() / 2) and sides.max() <= size
    above = (mesh.points @ [-lines[0, 1], 1] - lines[0, 0])[mesh.cells]
    assert not ((above.min(axis=1) < -1e-9) & (above.max(axis=1) > 1e-9)).any()


@pytest.mark.parametrize(
    "mesh, message",
    [
        ({"outline": [[0, 0], [2, 2], [2, 0], [0, 2]], "size": 1}, r"mesh\.outline: .*crosses itself at \(1, 1\)"),
        ({"outline": [[0, 0], [4, 0], [4, 2], [2, 0], [0, 2]], "size": 1}, r"touches itself at \(2, 0\)"),
        ({"outline": [[0, 0], [1, 0], [2, 0]], "size": 1}, "touches itself"),
        ({"outline": [[0, 0], [1, 0], [1, 0]], "size": 1}, "three different"),
        ({"outline": [[0, 0], [1, 0], [1, "a"]], "size": 1}, r"\[x, z\]"),
        ({"outline": [[0, 0, 0]] * 3, "size": 1}, r"\[x, z\]"),
        ({"outline": LEVEE}, "takes a size"),
        ({"outline": LEVEE, "size": 1e-4}, r"mesh\.size.*limit"),
        ({"outline": LEVEE, "size": 1e-300}, r"mesh\.size.*limit"),
        ({"z": [0, 1], "size": 1e-300}, r"mesh\.size.*cells"),
        ({"z": [0, 1], "size": 0}, "above 0"),
        ({"z": [0, 1], "size": 0.1, "cells": 3}, "either size or cells"),
    ],
)
def test_a_mistake_is_named(mesh, message):
    with pytest.raises(InputError, match=message):
        problem(mesh)


def test_a_wrong_formula_is_reported_with_its_soil():
    with pytest.raises(InputError, match=r"^soil\.1\.where.*'depth'"):
        problem({"z": [0, 1], "size": 0.1}, ["depth > 3"])
