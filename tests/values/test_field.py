"""Values bound to points."""

import numpy as np
import pytest

from numbart.errors import InputError
from numbart.values.field import bind
from numbart.values.profile import Data, Profile
from numbart.values.series import Series

POINTS = np.array([[0.0, 0.0], [1.0, 2.0], [3.0, 4.0]])


def test_a_step_series_holds_from_each_time_to_the_next_and_its_last_value_for_ever():
    field = bind(Series(times=[0, 1, 2, 4], values=[5, 5, 7, 1]), "rain", POINTS)
    assert [field.at(t)[0] for t in (0, 2, 2.001, 4, 99)] == [5, 5, 7, 7, 1]
    assert field.jumps.tolist() == [2, 4]


def test_a_formula_sees_y_as_z_in_two_dimensions():
    field = bind("x + y - 2*z + t", "head", POINTS)
    assert field.varies and field.at(10).tolist() == [10, 9, 9]


def test_a_value_that_is_not_finite_is_reported_with_its_point_and_time():
    with pytest.raises(InputError, match=r"initial\.head is nan at x = 1, z = 2;"):
        bind("log(1 - z)", "initial.head", POINTS)
    with pytest.raises(InputError, match=r"rain is -1 at x = 0, z = 0, t = 3;.*at least 0"):
        bind("2 - t", "rain", POINTS, low=0).at(3)


def test_arrays_and_mesh_data_follow_the_users_numbering():
    where = {"ids": np.array([4, 0, 2]), "count": 5, "data": {"perm": np.array([0, 20, 40])}, "rows": [2, 0, 1]}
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
    assert bind(value, "head", POINTS[:0]).at(1).shape == (0,)
