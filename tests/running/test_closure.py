"""A budget that does not close is never a plain success, and one that closes draws no word."""

import warnings

import numpy as np
import pytest

import numbart
from numbart.readers.case import read_case
from numbart.running.closure import open_budget

CASE = {
    "mesh": {"z": [-20, 0], "cells": [10]},
    "soil": [{"model": "van-genuchten", "theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "ks": 24.96}],
    "initial": {"head": -300},
    "boundary": [{"on": "top", "flux": 2}],
    "time": {"end": 1, "step": 0.25},
}
HASTY = CASE | {"solver": {"linearization": "l-scheme", "tolerance": 100}}  # it stops long before it has converged
COLUMNS = ["time", "water", "water_in:top", "water_error", "c", "c_in:top", "c_error"]


@pytest.mark.parametrize("saved", [False, True])
def test_an_iteration_that_stops_early_loses_water_and_says_so(tmp_path, capsys, saved):
    with pytest.warns(UserWarning, match=r"does not close: water_error .* lower solver\.tolerance from 100") as caught:
        result = numbart.run(HASTY, tmp_path if saved else None, progress=True)
    assert abs(result.budget["water"][-1] - result.budget["water"][0] - 2) > 0.02
    message = str(caught[0].message)
    assert result.summary["status"] == "finished" and result.summary["message"] == message
    assert message in capsys.readouterr().err and "does not close" in repr(result)


def test_the_folder_remembers_it_and_steps_tell_it_too(tmp_path):
    with pytest.warns(UserWarning, match="does not close"):
        numbart.run(HASTY, tmp_path)
    assert "water_error" in numbart.load(tmp_path).summary["message"]
    for again in (lambda: numbart.resume(tmp_path), lambda: list(numbart.steps(read_case(HASTY, {})))):
        with pytest.warns(UserWarning, match="does not close"):
            again()


@pytest.mark.parametrize("tables", [{}, {"boundary": []}, {"solver": {"linearization": "newton"}}])
def test_a_budget_that_closes_draws_no_word_even_if_nothing_moves(tables):
    with warnings.catch_warnings(action="error"):
        assert "message" not in numbart.run(CASE | {"solute": [{"name": "absent"}]} | tables).summary


@pytest.mark.parametrize(
    "error, solver, told",
    [(1e-3, {}, False), (3e-3, {}, True), (3e-3, {"tolerance": 1e-3}, False), (0.03, {"tolerance": 0.5}, True),
     (np.nan, {}, True)],
)  # fmt: skip
def test_the_error_at_its_worst_is_held_to_what_went_in_and_out_again(error, solver, told):
    rows = np.array([[0, 5, 0, 0, 0, 0, 0], [1, 5, 0, 0, 10, 10, error], [2, 5, 0, 0, 0, 0, 0]])
    message = open_budget(read_case(CASE | {"solute": [{"name": "c"}], "solver": solver}, {}), COLUMNS, rows)
    assert ("c_error" in message and "t = 1" in message) == bool(message) == told
