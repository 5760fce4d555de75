"""Values bound to points."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from numbart.errors import InputError
from numbart.values.field import bind
from numbart.values.profile import Data, Profile
from numbart.values.series import Series

POINTS = np.array([[0.0, 0.0], [1.0, 2.0], [3.0, 4.0]])


def test_a_step_series_holds_from_each_time_to_the_next_and_its_last_value_for_ever():
    field = bind(Series(times=[0, 1, 2, 4], values=[5, 5, 7, 1]), "rain", POINTS)
    assert [field.at(t)[0] for t in (0, 2, 2.001, 4, 99)] == [5, 5, 7, 7, 1]
    assert field.jumps.tolist() == [2, 4] and field.mean(1, 5) == approx([(5 + 14 + 1) / 4] * 3)


@pytest.mark.parametrize("interpolate", ["step", "linear"])
def test_means_over_any_steps_add_up_to_the_total(interpolate):
    dice = np.random.default_rng(1)
    times, values = np.append(0, np.cumsum(dice.random(30))), dice.integers(0, 3, 31).astype(float)
    field = bind(Series(times=times, values=values, interpolate=interpolate), "rain", POINTS)
    edges = np.sort([0, *dice.uniform(0, times[-1], 17), times[5], times[-1] + 2])
    total = np.trapezoid(values, times) if interpolate == "linear" else values[:-1] @ np.diff(times)
    assert sum(field.mean(a, b)[0] * (b - a) for a, b in pairwise(edges)) == approx(total + 2 * values[-1], rel=1e-13)


def test_a_formula_sees_y_as_z_in_two_dimensions():
    field = bind("x + y - 2*z + t", "head", POINTS)
    assert field.varies and field.at(10).tolist() == [10, 9, 9] and field.mean(0, 1).tolist() == [1, 0, 0]


def test_a_formula_of_head_gives_its_slope():
    value, slope = bind("x*head^2", "flux", POINTS).with_head(0, np.array([1.0, 2.0, 3.0]))
    assert value == approx([0, 4, 27]) and slope == approx([0, 4, 18])


def test_a_value_that_is_not_finite_is_reported_with_its_point_and_time():
    with pytest.raises(InputError, match=r"initial\.head is nan at x = 1, z = 2;"):
        bind("log(1 - z)", "initial.head", POINTS)
    with pytest.raises(InputError, match=r"rain is -1 at x = 0, z = 0, t = 3;.*at least 0"):
        bind("2 - t", "rain", POINTS, low=0).at(3)


def test_arrays_and_mesh_data_follow_the_users_numbering():
    where = {"ids": np.array([4, 0, 2]), "count": 5, "data": {"perm": np.arange(5) * 10}}
    assert bind(np.arange(5.0), "k", POINTS, **where).at(0).tolist() == [4, 0, 2]
    assert bind(Data(data="perm"), "k", POINTS, **where).at(0).tolist() == [40, 0, 20]
    with pytest.raises(InputError, match=r"3 values.*5"):
        bind(np.ones(3), "k", POINTS, **where)
    with pytest.raises(InputError, match="did you mean 'perm'"):
        bind(Data(data="Perms"), "k", POINTS, **where)


def test_a_function_gets_the_points_and_the_time():
    assert bind(lambda points, t: points[:, 1] * t, "head", POINTS).at(2).tolist() == [0, 4, 8]
    with pytest.raises(InputError, match="shape"):
        bind(lambda points, t: points, "head", POINTS).at(2)


@pytest.mark.parametrize("value", [1.0, "z + t", Profile(z=[0, 1], values=[1, 2]), Series(times=[0], values=[1]), max])
def test_a_rank_may_hold_no_points(value):
    assert bind(value, "head", POINTS[:0]).mean(0, 1).shape == (0,)
