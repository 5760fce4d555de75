"""Elements of any shape, numbering and orientation, against closed forms for saturated flow."""

import numpy as np
import pytest

import numbart
from numbart.runtime import threads
from tests.physics.cases import CLAY, DRAINS, GARDNER, LOAM, SAND, TENSION, column, crooked, simulation, solve, textbook


def saturated(mesh, boundaries, soil=SAND, **tables):
    return solve(column(soil, 5, step=1) | {"mesh": mesh, "boundary": boundaries} | tables)


@pytest.mark.parametrize(
    "cells, head, gradient", [((4, 4), "5 + x - 3*z", [1, -2]), ((3, 3, 3), "5 + x + 2*y - 3*z", [1, 2, -2])]
)
def test_a_linear_head_drives_the_exact_flux_through_crooked_anisotropic_cells(cells, head, gradient):
    anisotropy = np.array([3.0, 0.5, 2.0][: len(cells)])
    soil = SAND | {"anisotropy": anisotropy.tolist(), "ks_factor": 1.5}
    result = saturated(crooked(cells), [{"head": head}], soil)
    np.testing.assert_allclose(result.flux[-1] / (-1.5 * anisotropy * gradient), 1, rtol=1e-6)
    assert result.budget["water"][-1] == pytest.approx(0.4, rel=1e-12)


def test_cells_in_series_conduct_as_their_harmonic_mean():
    nodes, factors = np.array([-1, -0.9, -0.55, -0.5, -0.2, 0]), np.array([1, 30, 0.2, 4, 0.01])
    ends = [{"on": "top", "head": 6}, {"on": "bottom", "head": 5}]
    result = saturated({"z": nodes.tolist()}, ends, SAND | {"ks_factor": factors})
    np.testing.assert_allclose(result.flux[-1], -2 / np.sum(np.diff(nodes) / factors), rtol=1e-6)


def test_free_drainage_feels_the_vertical_anisotropy_and_the_ks_factor():
    soil = LOAM | {"anisotropy": [7, 0.5], "ks_factor": 3}
    result = solve(column(soil, -0.3, {"head": -0.3}, DRAINS, step=1) | {"mesh": crooked((3, 3))})
    np.testing.assert_allclose(result.head[-1], -0.3, rtol=1e-9)
    assert result.budget["water_in:bottom"][-1] == pytest.approx(-1.5 * textbook(LOAM, -0.3)[1])


def test_flow_to_a_well_is_thiems_on_a_graded_axisymmetric_mesh():
    mesh = {"x": [0.1, 10], "z": [-1, 0], "cells": [60, 2], "axisymmetric": True, "grading": {"left": 100}}
    result = saturated(mesh, [{"on": "left", "flux": -2}, {"on": "right", "head": "5 - z"}])
    pumped, (radius, z) = 2 * 2 * np.pi * 0.1, result.points.T
    np.testing.assert_allclose(result.head[-1] + z, 5 + pumped / (2 * np.pi) * np.log(radius / 10), atol=5e-3)
    assert result.budget["water_in:right"][-1] == pytest.approx(pumped)
    assert result.budget["water"][0] == pytest.approx(0.4 * np.pi * (10**2 - 0.1**2))


def test_a_cylinder_under_even_rain_and_roots_is_a_column():
    case = column(GARDNER, -1, {"flux": 0.1}, DRAINS, step=0.25, roots={"transpiration": 0.02})
    line = solve(case)
    cylinder = solve(case | {"mesh": {"x": [0, 2], "z": [-1, 0], "cells": [8, 20], "axisymmetric": True}})
    for key in ("water", "water_in:top", "water_in:bottom", "root_uptake"):
        assert cylinder.budget[key][-1] == pytest.approx(4 * np.pi * line.budget[key][-1], rel=1e-3)


def plume(mesh):
    soils = [LOAM | {"tau": 0.02, "surface_tension": TENSION}, CLAY | {"where": "z < -0.5 and x > 0.4"}]
    top = {"where": "x < 0.5", "head": -0.05, "inflow_concentration": {"c": 1}}
    solutes = [{"dispersivity": [0.05, 0.005]}]
    case = column(soils, "-0.8 - z/2", top, DRAINS, 0.3, step=0.1, solute=solutes, roots={"transpiration": 0.01})
    return case | {"mesh": mesh, "solver": {"tolerance": 1e-9}}


@pytest.mark.parametrize("cells", [(6, 6), (3, 2, 4)])
def test_numbering_and_orientation_do_not_matter(cells):
    mesh, random = crooked(cells), np.random.default_rng(1)
    order = random.permutation(mesh.node_count)
    shuffled = random.permuted(np.argsort(order)[mesh.cells], axis=1)[random.permutation(mesh.cell_count)]
    expected, found = solve(plume(mesh)), solve(plume(numbart.Mesh(mesh.points[order], shuffled)))
    np.testing.assert_allclose(found.head[-1], expected.head[-1][order], atol=1e-7)
    np.testing.assert_allclose(found.theta[-1], expected.theta[-1][order], atol=1e-7)
    np.testing.assert_allclose(found.concentration["c"][-1], expected.concentration["c"][-1][order], atol=1e-5)


@pytest.mark.parametrize("linearization", ["auto", "mixed"])
def test_the_number_of_threads_does_not_matter(monkeypatch, linearization):
    monkeypatch.setattr(threads, "NODES_PER_THREAD", 10)
    states = []
    for count in (1, 3):
        run = simulation(plume(crooked((8, 8))) | {"solver": {"threads": count, "linearization": linearization}})
        assert run.domain.threads.count == count
        while not run.finished:
            run.advance()
        states.append(np.concatenate([run.state.water.head, run.state.c[0], [*run.budget().values()]]))
    np.testing.assert_allclose(*states, atol=1e-10)
