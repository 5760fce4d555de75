"""The table of docs/validation.md on coarse meshes, and the closed forms against one another."""

from types import SimpleNamespace

import numpy as np
from pytest import approx
from scipy import sparse


def test_coarse_meshes_come_close_to_every_expected_value(example, tmp_path):
    # Before the rain has crossed the dry sand, the water table is where it began.
    (tmp_path / "early.csv").write_text("time_h,x_cm,height_cm\n0.2,10,65\n0.2,200,65\n")
    rows = example("validation").main(small=True, measured=tmp_path / "early.csv")
    assert len({row.problem for row in rows}) == 12
    allowed = {"oblique plume": 0.12, "travelling wave": 0.04, "Vauclin": 1e-3, "leaching": 0.01}
    for row in rows:
        damped = "default steps" in row.quantity
        assert row.found == approx(row.expected, rel=0.2 if damped else allowed.get(row.problem, 0.025)), row


def test_the_independent_script_gives_the_expected_values_on_coarse_cells_too(example):
    found, validation = example("references").main(small=True), example("validation")
    expected = [row.expected for check in (validation.celia, validation.miller, validation.trench) for row in check(1)]
    assert np.hstack(list(found.values())) == approx(expected, rel=0.06)


def test_a_chain_whose_last_member_is_stable_adds_up_to_a_tracer(example):
    forms, depths = example("closed_forms"), np.linspace(0, 80, 9)
    chain = forms.decay_chain(depths, 8, 10, 20, [2, 2, 2], np.array([0.1, 0.3, 0]))
    assert chain.sum(axis=0) == approx(forms.step_response(depths, 8, 10 / 2, 20 / 2), abs=1e-7)


def test_tracys_box_starts_dry(example):
    soil = SimpleNamespace(theta_r=0.15, theta_s=0.45, alpha=0.25, ks=1.1)
    assert example("closed_forms").tracy_box(soil, -10, 10, 5, np.linspace(0, 9, 10), 1e-3) == approx(-10, abs=1e-5)


def test_the_studys_condition_number_is_that_of_the_free_unknowns(example):
    dense = 2 * np.eye(8) - 0.5 * np.eye(8, k=1) - 1.5 * np.eye(8, k=-1)
    pattern = sparse.csr_array(dense)
    values = pattern.data.copy()
    values[:2] = 1e9, 0  # the first unknown is fixed
    pattern = SimpleNamespace(indices=pattern.indices, indptr=pattern.indptr, diagonal=range(8))
    found = example("paper_study").condition_number({(0, 0): values}, pattern)
    assert found == approx(np.linalg.cond(dense[1:, 1:], 1))
