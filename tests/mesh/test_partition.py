"""The ranks' parts cover a mesh exactly once. Each part is made here in turn, without MPI."""

import tracemalloc

import numpy as np
import pytest

from numbart.errors import InputError
from numbart.mesh.geometry import SIDES
from numbart.mesh.mesh import Mesh
from numbart.mesh.part import partition
from numbart.runtime.ranks import Ranks

COLUMN = Mesh.interval((0, 1), 15)
SECTION = Mesh.rectangle((0, 2), (0, 3), (11, 14), {"top": 4})
BLOCK = Mesh.box((0, 1), (0, 1), (0, 1), (6, 3, 7))


class OneOf(Ranks):
    def __init__(self, rank, size, sent):
        self.rank, self.size, self.sent = rank, size, sent

    def deal(self, values):
        return next(self.sent.setdefault("values", values))

    def exchange(self, node_ids, owned, ghost_ranks):
        self.ghost_ranks = ghost_ranks


def facets(part, side):
    return {tuple(nodes) for nodes in part.node_ids[part.outline.nodes[part.facets_on(side)]].tolist()}


def assert_covered(mesh, size):
    sent = {}
    parts = [partition(mesh, OneOf(rank, size, sent)) for rank in range(size)]
    nodes = np.concatenate([part.node_ids[: part.owned] for part in parts])
    assert sorted(nodes) == list(range(mesh.node_count))
    assert sorted(np.concatenate([part.cell_ids[part.owned_cells] for part in parts])) == list(range(mesh.cell_count))
    owner = np.repeat(range(size), [part.owned for part in parts])[np.argsort(nodes)]
    whole = partition(mesh, Ranks())
    for rank, part in enumerate(parts):
        assert 0 < part.owned < 2 * mesh.node_count / size
        assert np.array_equal(part.points, mesh.points[part.node_ids])
        assert np.array_equal(part.node_ids[part.cells], mesh.cells[part.cell_ids])
        assert sorted(part.cell_ids) == np.flatnonzero((owner[mesh.cells] == rank).any(axis=1)).tolist()
        assert np.array_equal(np.unique(part.cells), range(len(part.points)))
        assert np.array_equal(part.ranks.ghost_ranks, owner[part.node_ids[part.owned :]])
        assert (np.diff(part.cells.min(axis=1)) >= 0).all() and part.cells.dtype == np.int32
        for side in SIDES[mesh.dimension]:
            assert facets(part, side) == {each for each in facets(whole, side) if rank in owner[list(each)]}


@pytest.mark.parametrize("size", [2, 3, 8])
@pytest.mark.parametrize("mesh", [COLUMN, SECTION, BLOCK, Mesh(COLUMN.points, COLUMN.cells[::-1])], ids=repr)
def test_parts_cover_the_mesh(mesh, size):
    assert_covered(mesh, size)


def test_a_rank_with_no_boundary_has_an_empty_outline():
    part = partition(Mesh.rectangle((0, 1), (0, 1), (29, 29)), OneOf(4, 9, {}))
    assert part.outline.normal.shape == (0, 2) and part.facets_on("top").shape == (0,)


@pytest.mark.mpi
@pytest.mark.parametrize("size", [2, 3, 8])
@pytest.mark.parametrize("grid", [SECTION, BLOCK], ids=repr)
def test_metis_parts_cover_a_shuffled_mesh_with_sides_at_45_degrees(grid, size):
    order = np.random.default_rng(0).permutation(grid.node_count)
    points = grid.points[order]
    points[:, -1] += points[:, 0]
    assert_covered(Mesh(points, np.argsort(order)[grid.cells]), size)


def test_no_rank_builds_a_whole_grid():
    mesh = Mesh.box((0, 1), (0, 1), (0, 1), (119, 119, 119))
    tracemalloc.start()
    part = partition(mesh, OneOf(100, 512, {}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert part.owned == 15**3 and peak < 4 * mesh.node_count


@pytest.mark.parametrize("mesh, size", [(COLUMN, 9), (Mesh(COLUMN.points, COLUMN.cells), 9), (SECTION, 17)])
def test_too_many_ranks_are_refused(mesh, size):
    with pytest.raises(InputError, match="fewer ranks"):
        partition(mesh, OneOf(0, size, {}))
