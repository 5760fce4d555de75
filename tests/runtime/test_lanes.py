"""The elementary functions for lanes agree with the C library's, over all doubles."""

import numba
import numpy as np
import pytest

from numbart.runtime import elementary
from numbart.runtime.intrinsics import raw
from numbart.runtime.lanes import LANES, load, store

SPECIAL = np.array([0, -0.0, 1, -1, np.inf, -np.inf, np.nan, 5e-324])


def samples():
    rng = np.random.default_rng(0)
    wide = 10 ** rng.uniform(-323, 308, 8000)
    return np.concatenate([rng.uniform(-750, 750, 8000), rng.uniform(-2, 2, 8000), wide, -wide, SPECIAL])


def assert_close(found, expected, units):
    finite = np.isfinite(expected)
    assert np.array_equal(found[~finite], expected[~finite], equal_nan=True)
    assert np.max(np.abs(found - expected)[finite] / np.spacing(np.abs(expected[finite]))) <= units


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_functions_keep_all_but_their_last_bits(name):
    function, x = getattr(elementary, name), samples()

    @numba.njit
    def apply(x, out):
        for at in range(0, len(x), LANES):
            store(raw(out), at, function(load(raw(x), at)))

    found = np.empty_like(x)
    apply(x, found)
    with np.errstate(all="ignore"):
        assert_close(found, getattr(np, name)(x), 5)


def test_powers_keep_all_but_their_last_bits():
    @numba.njit
    def apply(x, exponent, out):
        for at in range(0, len(x), LANES):
            store(raw(out), at, load(raw(x), at) ** exponent)

    x = samples()
    found = np.empty_like(x)
    for exponent in (-3.0, -0.48, 0.0, 1e-3, 2.06, 5.0):
        apply(x, exponent, found)
        with np.errstate(all="ignore"):
            assert_close(found, np.power(x, exponent), 5)
