"""Rank 0 alone holds a mesh from a file, and no rank a whole field. Under mpiexec this file is each rank's program."""

import sys
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import meshio
import numpy as np
import pytest

import numbart
from numbart.mesh.part import partition
from numbart.running.reading import case_on, problem_to_resume
from numbart.runtime.mpi import ranks_for, world
from numbart.runtime.ranks import on_first_rank
from numbart.storage import blocks
from numbart.storage.folder import last_snapshot, read_folder
from numbart.storage.folder_record import FolderRecord
from numbart.storage.labels import Labels
from numbart.storage.layout import PROBLEM
from numbart.storage.snapshot import Snapshot
from tests.local_ranks import launch
from tests.physics.cases import GARDNER, SAND

pytestmark = pytest.mark.mpi


def save_mesh(path, cells):
    """A shuffled square with data. Group 1 is a corner's piece of the top; group 2 and region 4 lie inside."""
    grid = numbart.Mesh.rectangle((0, 1), (-1, 0), (cells, cells))
    order = np.random.default_rng(0).permutation(grid.node_count)
    points, place = grid.points[order], np.argsort(order)
    triangles = place[np.random.default_rng(1).permutation(grid.cells)]
    centres, row = points[triangles].mean(axis=1), cells + 1
    top, middle = (np.arange(count)[:, None] + [0, 1] for count in (2, cells))
    lines = place[np.concatenate([top + cells * row, middle + cells // 2 * row])]
    tags = [np.repeat([1, 2], [2, cells]), 3 + (np.abs(centres - [0.5, -0.8]).max(axis=1) < 0.15)]
    data = {"MaterialIDs": tags, "factor": [np.ones(len(lines)), 1 + centres[:, 0]]}
    nodal = {"head": -0.6 - 0.2 * points[:, 0], "rain": 0.1 + points[:, 0]}
    points = np.column_stack([points, np.zeros(len(points))])
    meshio.Mesh(points, [("line", lines), ("triangle", triangles)], nodal, data).write(path, compression=None)


def case_of(file, **tables):
    return {
        "mesh": {"file": str(file)},
        "soil": [GARDNER | {"ks_factor": {"data": "factor"}}, SAND | {"region": 4}],
        "initial": {"head": {"data": "head"}},
        "boundary": [{"on": 1, "flux": {"data": "rain"}}, {"on": "Bottom", "type": "free-drainage"}],
        "time": {"end": 0.2, "step": 0.025},
        "output": {"every": 0.05},
        "solver": {"tolerance": 1e-9},
    } | tables


def running(comm, folder):
    """On three ranks, then on two of them, and on three again; with the file gone after the first."""
    file, out, opened = folder / "square.vtu", folder / "out", []
    sys.addaudithook(lambda event, arguments: opened.append(str(arguments[0])) if event == "open" else None)
    case = case_of(file)
    kept = numbart.run(case, comm=comm)
    expected = numbart.load(folder / "serial")
    assert np.array_equal(kept.cells, expected.cells) and np.allclose(kept.head, expected.head, rtol=0, atol=1e-6)

    mesh = numbart.Mesh.read(file, comm=comm)
    assert np.array_equal(numbart.run(case | {"mesh": mesh}, comm=comm).head, kept.head)
    if comm.rank:
        for use in (lambda: mesh.points, lambda: mesh.regions[4], lambda: numbart.run(case | {"mesh": mesh})):
            with pytest.raises(numbart.InputError, match="only rank 0"):
                use()
    for message, tables in {
        "group 2 is not on the mesh's outline, and": {"boundary": [{"on": 2, "flux": 1}]},
        "no side or group 7.* groups 1, 2": {"boundary": [{"on": 7, "flux": 1}]},
        "no region 5; its regions are 3, 4": {"soil": [GARDNER | {"region": 5}]},
        "did you mean 'head'": {"initial": {"head": {"data": "heads"}}},
        "no such file": {"mesh": {"file": "none.vtu"}},
    }.items():
        with pytest.raises(numbart.InputError, match=message):
            numbart.run(case | tables, comm=comm)
    numbart.run(case, out, comm, settings={"time.end": 0.05})
    assert (str(file) in opened) == (comm.rank == 0)

    with pytest.raises(numbart.InputError, match=r"rank 2 .* differ in mesh\."):
        numbart.run(case, comm=comm, settings={"mesh.axisymmetric": comm.rank == 2})
    on_first_rank(ranks_for(comm), file.unlink)
    two = comm.Split(int(comm.rank < 2))
    if comm.rank < 2:
        numbart.resume(out, comm=two, settings={"time.end": 0.1})
    comm.Barrier()
    numbart.resume(out, comm=comm, settings={"time.end": 0.15})


@contextmanager
def allocating(most):
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < most, f"{peak:,} bytes, where {most:,.0f} are allowed"


def holding(comm, folder):
    """What each rank allocates to read a case, to save and to restart, against one whole field of doubles."""
    ranks, blocks.BLOCK, field = ranks_for(comm), 2048, 8 * 501**2
    for name, most in (("small", np.inf), ("large", 1)):  # the first loads whatever these calls import
        most, out = most * field, folder / name
        not_first = most / 10 if comm.rank else np.inf
        with allocating(not_first):
            problem = case_on(ranks, case_of(folder / f"{name}.vtu"), {})
        part = partition(problem.mesh, ranks)
        head, flux = 1.0 * part.node_ids[: part.owned], part.cell_ids[part.owned_cells, None] * [1.0, -1.0]
        state = Snapshot(0.0, head, -head, {}, flux)
        record = FolderRecord(out, part, Labels.of(problem, ["time"], ["time"]))
        on_first_rank(ranks, out.mkdir)
        record.start(problem)
        record.add_rows(np.zeros((1, 1)))
        with allocating(most):
            record.add_output(state)
            record.save(state, {"status": "finished", "steps": 0})
        contents = on_first_rank(ranks, lambda out=out: read_folder(out).checked(PROBLEM))
        with allocating(not_first):
            problem_to_resume(ranks, contents, None, {})
        with allocating(most * (3 / comm.size + 0.25)):  # its share of the two fields, and of their numbering
            assert np.array_equal(contents.snapshot(part).head[::99], head[::99])
        assert np.array_equal(last_snapshot(out, part).theta, -head)


def test_a_mesh_file_is_read_on_rank_0_alone_and_its_run_resumes_on_any_number(tmp_path, assert_same):
    save_mesh(tmp_path / "square.vtu", 10)
    expected = numbart.run(case_of(tmp_path / "square.vtu"), tmp_path / "serial")
    launch(3, __file__, "running", tmp_path)
    assert_same(numbart.resume(tmp_path / "out", settings={"time.end": 0.2}), expected, tolerance=1e-6)


def test_no_rank_holds_a_whole_field_to_save_or_to_restart(tmp_path):
    save_mesh(tmp_path / "small.vtu", 10)
    save_mesh(tmp_path / "large.vtu", 500)
    launch(4, __file__, "holding", tmp_path)
    result = numbart.load(tmp_path / "large")
    assert np.array_equal(result.head[0], np.arange(501**2))
    assert np.array_equal(result.flux[0], np.arange(2 * 500**2)[:, None] * [1, -1])


if __name__ == "__main__":
    globals()[sys.argv[1]](world(), Path(sys.argv[2]))
