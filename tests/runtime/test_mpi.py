"""Ranks agree on sums, ghosts and failures. Under mpiexec this file is the program that each rank runs."""

import math
import os
import sys

import numpy as np
import pytest

from numbart.errors import InputError
from numbart.mesh.mesh import Mesh
from numbart.mesh.part import partition
from numbart.runtime.mpi import launched, ranks_for, world
from tests.local_ranks import launch


@pytest.mark.parametrize(
    "environment, expected",
    [
        ({}, None),
        ({"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "4"}, (1, 4)),
        ({"PMI_RANK": "0", "PMI_SIZE": "2"}, (0, 2)),
        ({"SLURM_PROCID": "3", "SLURM_NTASKS": "8", "SLURM_STEP_NUM_TASKS": "8"}, (3, 8)),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, None),
    ],
)
def test_a_launcher_is_noticed_and_a_batch_script_is_not_one(monkeypatch, environment, expected):
    monkeypatch.setattr(os, "environ", environment)
    assert launched() == expected


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    with pytest.raises(InputError, match=r"petsc4py.*\.\[mpi\]"):
        world()


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def reductions(ranks):
    rank, size = ranks.rank, ranks.size
    assert ranks.sum(rank) == sum(range(size)) and type(ranks.sum(rank)) is int
    assert ranks.sum(0.5 if rank else 0) == 0.5 * (size - 1)
    assert ranks.sum(np.full((2, 3), rank + 1.0)).tolist() == [[sum(range(size + 1))] * 3] * 2
    assert ranks.sum(np.zeros(0)).shape == (0,)
    assert len(set(ranks.everyone(ranks.sum(0.1 * 1e7**rank)))) == 1
    assert ranks.max(rank == size - 1) is True and math.isnan(ranks.max(math.nan if rank == size - 1 else 1.0))
    assert ranks.broadcast({"from": rank}) == {"from": 0}
    assert ranks.gather(rank) == ([] if rank else list(range(size)))
    assert ranks.deal(() if rank else range(5, 5 + size)) == 5 + rank
    assert ranks.trade([(rank, other) for other in range(size)]) == [(other, rank) for other in range(size)]


def failures(ranks):
    with ranks.together():
        pass
    for error in (InputError("bad"), OSError(28, "No space", "out"), Awkward(1, 2), KeyboardInterrupt()):
        with pytest.raises(type(error)) as caught, ranks.together():
            if ranks.rank == ranks.size - 1:
                raise error
        assert str(caught.value) == str(error)
    with pytest.raises(InputError, match="rank 0"), ranks.together():
        raise InputError(f"rank {ranks.rank}")
    with pytest.raises(InputError, match="communicator"):
        ranks_for("world")


def ghosts(ranks):
    grid = Mesh.box((0, 1), (0, 1), (0, 1), (5, 6, 7))
    for mesh in (Mesh.interval((0, 1), 9), grid, Mesh(grid.points[::-1], grid.node_count - 1 - grid.cells)):
        part = partition(mesh, ranks)
        assert ranks.sum(part.owned) == mesh.node_count
        for kind in (np.float64, np.int32, np.int8, bool):
            expected = (part.node_ids % 101).astype(kind)
            values = expected.copy()
            values[part.owned :] = 0
            part.exchange(values)
            assert np.array_equal(values, expected)


@pytest.mark.mpi
@pytest.mark.parametrize("size", [1, 3])
def test_ranks_agree_on_reductions_failures_and_ghosts(size):
    assert launch(size, __file__).count("agreed") == size


if __name__ == "__main__":
    for check in (reductions, failures, ghosts):
        check(ranks_for(world()))
    print("agreed")
