"""An ensemble gives what its members give alone, wherever it runs."""

import pytest
from distributed import Client, LocalCluster
from pytest import approx

import numbart
from tests.physics.cases import LOAM, column

CLOSED = column(LOAM, -1, {"flux": lambda points, t: 0.01}, cells=10)
MEMBERS = [{}, {"boundary.0.flux": 5}, {"boundary.0.flux": 0.02, "mesh.cells": [5]}]  # the second overfills it


def check(first, second, third):
    assert [each.budget["water_in:top"][-1] for each in (first, third)] == approx([0.01, 0.02])
    assert (len(first.head[-1]), len(third.head[-1])) == (11, 6)
    assert isinstance(second, numbart.ConvergenceError) and 0 < second.result.times[-1] < 0.05


@pytest.mark.parametrize("workers, repeats", [(1, 1), (2, 1), (2, 6)])
def test_members_keep_their_order_and_their_failures(workers, repeats):
    outcomes = numbart.ensemble(CLOSED, MEMBERS * repeats, workers=workers)
    assert len(outcomes) == 3 * repeats
    check(*outcomes[:3])
    check(*outcomes[-3:])


def test_members_run_on_a_dask_cluster():
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 2}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        check(*numbart.ensemble(CLOSED, MEMBERS, executor=client.get_executor()))


@pytest.mark.parametrize(
    "members, options, words",
    [
        ([{}, {"soil.0.n": 0.9}], {}, "member 1: soil.0.n: must be above 1"),
        ([{"soil.0.kss": 1}], {}, "did you mean 'ks'"),
        ({"soil.0.ks": 1}, {}, "must be a list of settings"),
        ([{}], {"workers": 0}, "workers: must be a whole number"),
    ],
)
def test_every_member_is_checked_before_any_is_solved(monkeypatch, members, options, words):
    monkeypatch.delattr("numbart.studies.ensembles.solve")
    with pytest.raises(numbart.InputError, match=words):
        numbart.ensemble(CLOSED, members, **{"workers": 1} | options)
