"""A few of the sweep's problems, and its bookkeeping."""

import pytest

import numbart
from bench.random_problems import random_clay, random_problem, water_error
from bench.stores import try_seed
from bench.sweep import COLUMNS, attempt, texture_column


@pytest.mark.parametrize("seed", [2, 3, 4, 5, 6, 7, 20])
def test_auto_finishes_a_random_problem_with_a_closed_budget(seed):
    result = numbart.solve(random_problem(seed))
    assert result.summary["status"] == "finished"
    assert water_error(result) < 1e-6


@pytest.mark.parametrize("tau", [0, 0.01, 1])
def test_auto_finishes_dry_clay_held_at_saturation(tau):
    outcome = attempt(texture_column("clay", -15000, "saturated", tau))
    assert outcome.status == "finished" and outcome.water_error < 1e-6


def test_the_sweep_counts_as_solve_does_and_stops_at_its_budget():
    problem = texture_column(*COLUMNS[0], tau=0)
    result = numbart.solve(problem)
    needed = result.summary["iterations"]
    assert attempt(problem, needed)[:3] == ("finished", needed, water_error(result))
    assert attempt(problem, needed - 1).status == "out of budget"


@pytest.mark.parametrize("seed", [1, 14, 22, 25])
def test_random_stores_keep_their_budgets_and_stay_positive(seed):
    error, least, _ = try_seed(seed)
    assert error < 1e-6 and least >= 0


HARD = {
    "play in a clay just below saturation": (random_problem, 100493),
    "roots that fold a saturated fringe": (random_problem, 100621),
    "two clays that meet": (random_clay, 100208, 20, 1),
    "an overshoot that folds a fixed step": (random_clay, 200226, 20, 1),
}


@pytest.mark.parametrize("name", HARD)
def test_newton_gets_past_kinks_and_folds(name):
    draw, *arguments = HARD[name]
    result = numbart.solve(draw(*arguments))
    assert water_error(result) < 1e-6 and result.summary["iterations"] < 15_000
