"""The errors that `refine` estimates, against the true ones where a closed form gives those."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import numbart
from numbart.cli import commands
from numbart.cli.arguments import make_parser
from numbart.mesh.part import partition
from numbart.readers.case import read_case
from numbart.runtime.ranks import Ranks
from numbart.studies import refine as study
from numbart.studies.halving import halved, halved_mesh
from numbart.studies.refine import refine
from numbart.studies.refine_report import report

HILLSLOPE = Path(__file__).parents[2] / "examples/hillslope/hillslope.toml"
SOIL = {"model": "gardner", "theta_r": 0.1, "theta_s": 0.4, "alpha": 1, "ks": 1, "specific_storage": 1}
END = 0.1


def relaxing(cells, dimension=1, **time):
    """Saturated and level, so ∂t h = ∂zz h, with h = 5 + exp(-π² t) sin(π z)."""
    return read_case(
        {
            "mesh": {"z": [0, 1], "cells": [1, cells][-dimension:]} | ({"x": [0, 1]} if dimension == 2 else {}),
            "soil": [SOIL],
            "flow": {"gravity": 0},
            "initial": {"head": "5 + sin(3.141592653589793*z)"},
            "boundary": [{"on": "top", "head": 5}, {"on": "bottom", "head": 5}],
            "time": {"end": END} | time,
            "probe": [{"name": "middle", "at": [0.5] * dimension}],
        }
    )


def true_errors(problem):
    result = numbart.solve(problem)
    time, head = result.probes["time"], result.probes["head:middle"]
    missed = (head - 5 - np.exp(-(np.pi**2) * time))[1:]
    total = result.budget["water_in:top"][-1] + (1 - np.exp(-(np.pi**2) * END)) / np.pi
    return total, np.sqrt(np.diff(time) @ missed**2 / END)


def found(refinement):
    columns = {column.name: column for column in refinement.columns}
    return columns["water_in:top"], columns["head:middle"]


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_coarse_mesh_is_blamed_for_its_true_error(dimension):
    problem = relaxing(4, dimension, step=END / 200)
    (total, probe), (true_total, true_probe) = found(refine(problem)), true_errors(problem)
    assert total.mesh.error + total.steps.error == approx(true_total, rel=0.03) and total.mesh.ratio > 3.5
    assert probe.mesh.error == approx(true_probe, rel=0.1) and abs(total.steps.error) < 0.05 * true_total


@pytest.mark.parametrize("time", [{"step": END / 4}, {"tolerance": 0.01}], ids=["fixed", "adaptive"])
def test_long_steps_are_blamed_for_their_true_error(time):
    problem = relaxing(400, **time)
    (total, probe), (true_total, true_probe) = found(refine(problem)), true_errors(problem)
    assert total.steps.error == approx(true_total, rel=0.15) and probe.steps.error == approx(true_probe, rel=0.15)
    assert abs(total.mesh.error) < 0.05 * abs(true_total)


def test_following_the_advice_brings_the_true_error_within_the_goal():
    text = report(refine(problem := relaxing(4, step=END / 4)))
    factor, step = int(re.search(r"cells (\d+) times", text)[1]), float(re.search(r"time\.step = (\S+)\.$", text)[1])
    goal = 0.01 * (1 - np.exp(-(np.pi**2) * END)) / np.pi
    assert true_errors(problem)[0] > 5 * goal
    assert abs(true_errors(better := relaxing(4 * factor, step=step))[0]) < 2 * goal  # a share each for mesh and steps
    assert report(refine(better)).count("fine enough") == 2


def test_one_halving_errs_on_the_safe_side_and_says_so(monkeypatch):
    monkeypatch.setattr(study, "MOST_CELLS", 100)
    refinement = refine(problem := relaxing(4, 2, step=END / 200))
    assert 1 < found(refinement)[0].mesh.error / true_errors(problem)[0] < 1.6 and "only once" in report(refinement)


def test_the_command_checks_only_the_steps_of_a_case_that_starts_from_a_result(tmp_path, capsys):
    numbart.solve(relaxing(4, step=END), tmp_path / "first")
    (tmp_path / "a.toml").write_text("""
        mesh = { z = [0, 1], cells = [4] }
        soil = [{ model = "gardner", theta_r = 0.1, theta_s = 0.4, alpha = 1, ks = 1, specific_storage = 1 }]
        initial = { result = "first" }
        boundary = [{ on = "top", head = 5 }]
        time = { end = 1, step = 0.25 }
    """)
    commands.refine(make_parser().parse_args(["refine", str(tmp_path / "a.toml")]))
    text = capsys.readouterr().out
    assert all(words in text for words in ("water_in:top", "initial.result", "Mesh: not checked", "set time.step"))


def test_halving_keeps_regions_and_groups_where_they_are():
    def extents(mesh):
        part = partition(mesh, Ranks())
        sizes = np.abs(np.linalg.det(np.diff(part.points[part.cells], axis=1)))
        regions = [sizes[part.cells_in(name)].sum() for name in mesh.regions]
        return regions + [part.outline.size[part.facets_on(name)].sum() for name in mesh.groups]

    coarse = read_case(HILLSLOPE)
    fine = halved(coarse).mesh
    assert fine.cell_count == 4 * coarse.mesh.cell_count and extents(fine) == approx(extents(coarse.mesh))


def test_tetrahedra_are_cut_into_eight_equal_parts_that_conform():
    box = numbart.Mesh.box(x=(0, 1), y=(0, 2), z=(0, 3), cells=(1, 2, 1))
    fine = halved_mesh(numbart.Mesh(box.points, np.random.default_rng(0).permuted(box.cells, axis=1)))
    assert np.abs(np.linalg.det(np.diff(fine.points[fine.cells], axis=1))) / 6 == approx(np.full(96, 6 / 96))
    assert partition(fine, Ranks()).outline.size.sum() == approx(22)


def test_arrays_per_node_and_per_cell_follow_the_mesh():
    fine = halved(
        numbart.Problem(
            mesh={"z": [0, 1, 3]},
            soils=[SOIL | {"ks_factor": [1, 2]}],
            initial={"head": [0, -2, -4]},
            solutes=[{"name": "c"}],
            boundaries=[{"on": "top", "concentration": {"c": np.array([1.0, 2, 4])}}],
            time={"end": 1},
        )
    )
    assert fine.initial.head == approx([0, -1, -2, -3, -4]) and fine.soils[0].ks_factor == approx([1, 1, 2, 2])
    assert fine.boundaries[0].concentration["c"] == approx([1, 1.5, 2, 3, 4])


def test_an_observed_total_is_judged_at_its_readings_and_not_only_at_rest():
    times = np.array([0.02, 0.05])
    readings = {"column": "water_in:top", "times": times, "values": [0, 0]}
    problem = replace(relaxing(8, end=2, step=0.01), observations=[readings], probes=[])
    found = {column.name: column for column in refine(problem).columns}["water_in:top at observation.0"]
    exact = -(1 - np.exp(-(np.pi**2) * times)) / np.pi
    error = np.sqrt(np.mean((numbart.solve(problem).at("water_in:top", times) - exact) ** 2))
    assert found.steps.error + found.mesh.error == approx(error, rel=0.15) and error > 0.02 * found.size
    assert "were not checked" in report(refine(replace(problem, time={"end": 0.01, "step": 0.01})))
