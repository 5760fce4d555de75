"""A solve on a window of rows meets the tolerance of the whole system."""

import numpy as np
import pytest

from tests.linear.systems import Domain, coupled


@pytest.fixture(scope="module")
def tall():
    return Domain(400, 40)  # x, the first axis, rises with the rows


def at_one_end(domain, rhs):
    return rhs * (domain.points[:, 0] > 0.95)


def touched(x):
    return np.count_nonzero(x.any(axis=0)) / x.shape[1]


@pytest.mark.parametrize("storage, most", [(1e6, 0.3), (1e4, 0.8), (1.0, 1.0)])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-9])
def test_the_window_grows_as_far_as_the_answer_reaches(tall, storage, most, tolerance):
    blocks = {(0, 0): tall.system(tall.diffusion(), storage, fixed=tall.points[:, 0] == 0)}
    rhs = at_one_end(tall, tall.rhs())
    x = tall.solver("amg", restless=lambda: (0, 0)).solve(blocks, rhs, tolerance)
    assert tall.residual(blocks, rhs, x) <= tolerance and touched(x) <= most


def test_several_fields_share_a_window(tall):
    blocks, rhs, weights = coupled(tall)
    rhs = at_one_end(tall, rhs)
    solver = tall.solver("amg", ["flow", "transport", "transport"], restless=lambda: (0, 0))
    x = solver.solve(blocks, rhs, 1e-6, weights)
    assert tall.residual(blocks, rhs, x, weights) <= 1e-6 and touched(x) < 1


def test_restless_rows_are_solved_however_small_their_residual(tall):
    blocks, rhs = {(0, 0): tall.system(tall.diffusion(), 1e6)}, at_one_end(tall, tall.rhs())
    rhs[0, 12_000] = 1e-20
    spared, kept = (tall.solver("amg", restless=lambda rows=rows: rows) for rows in ((0, 0), (12_000, 12_001)))
    assert spared.solve(blocks, rhs, 1e-3)[0, 12_000] == 0 < kept.solve(blocks, rhs, 1e-3)[0, 12_000]
