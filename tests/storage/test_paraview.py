import resource
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import numbart
from numbart.storage.frames import Frames
from numbart.storage.labels import Labels
from numbart.storage.layout import Entry, Saved
from numbart.storage.xdmf import Index


@pytest.mark.parametrize("dimension, axes, cell_types", [(1, [2], {3, 4}), (2, [0, 2], {5}), (3, [0, 1, 2], {10})])
def test_vtk_reads_every_field_at_every_time_upright(wetting, out, dimension, axes, cell_types):
    solutes = [{"name": "salt"}, {"name": 'NO₃/N <"a"> & b', "initial": "-z"}, {"name": ".", "initial": 2}]
    case = wetting(dimension, solute=solutes, output={"times": [0.25], "checkpoint_seconds": 0})
    numbart.run(case, out, settings={"time.end": 0.5})
    numbart.resume(out, settings={"time.end": 1})
    moved = out.rename(out.with_name("moved & renamed"))
    result = numbart.load(moved)
    reader = vtkXdmfReader()
    reader.SetFileName(str(moved / "results.xdmf"))
    reader.UpdateInformation()
    assert reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()) == (0, 0.25, 1)
    for k, time in enumerate(result.times):
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        points = vtk_to_numpy(grid.GetPoints().GetData())
        np.testing.assert_array_equal(points[:, axes], result.points)
        assert not np.delete(points, axes, axis=1).any()
        np.testing.assert_array_equal(vtk_to_numpy(grid.GetCells().GetConnectivityArray()), result.cells.ravel())
        assert grid.GetCellType(0) in cell_types
        for name, field in {"head": result.head, "theta": result.theta, **result.concentration}.items():
            np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetArray(name)), field[k])
        np.testing.assert_array_equal(vtk_to_numpy(grid.GetCellData().GetArray("flux"))[:, axes], result.flux[k])


@pytest.mark.parametrize("count", [1, 50], ids=["in place", "through a copy"])
def test_the_index_stays_well_formed_when_the_disk_fills(tmp_path, count):
    labels, first = Labels("", "", "", 1, False, [], ["time"], ["time"]), Saved(0, 0.0, 0)
    index = Index(tmp_path, labels, Frames(["head", "theta"], 3, 2), "cells", [first])
    index.publish(first)
    for step in range(1, count + 1):
        index.add(Saved(step, step, step))
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=r"results\.xdmf"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "results.xdmf").stat().st_size + 50, usual[1]))
            index.publish(Saved(count, count, Entry(count)))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert [time.get("Value") for time in ElementTree.parse(tmp_path / "results.xdmf").iter("Time")] == ["0.0"]


def test_vtk_reads_a_run_that_began_in_format_1_and_gained_many_outputs(out):
    shutil.copytree(Path(__file__).parents[1] / "release/v0_1/stopped", out)
    result = numbart.resume(out, settings={"time.end": 0.5, "output.every": 0.005})
    reader = vtkXdmfReader()
    reader.SetFileName(str(out / "results.xdmf"))
    assert len(result.times) > 20
    for time, theta in zip(result.times, result.theta):
        reader.UpdateTimeStep(time)
        np.testing.assert_array_equal(
            vtk_to_numpy(reader.GetOutputDataObject(0).GetPointData().GetArray("theta")), theta
        )


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_vtk_gets_every_cell_the_right_way_out_and_the_user_gets_their_own(wetting, out, dimension):
    case = wetting(dimension, boundary=[], time={"end": 0.125})
    grid = numbart.run(case)
    cells = grid.cells.copy()
    cells[::2, :2] = cells[::2, 1::-1]
    result = numbart.run(case | {"mesh": numbart.Mesh(grid.points, cells)}, out)
    np.testing.assert_array_equal(result.cells, cells)
    reader = vtkXdmfReader()
    reader.SetFileName(str(out / "results.xdmf"))
    reader.Update()
    shown = vtk_to_numpy(reader.GetOutputDataObject(0).GetCells().GetConnectivityArray()).reshape(cells.shape)
    np.testing.assert_array_equal(np.sort(shown), np.sort(cells))
    assert (np.linalg.det(grid.points[shown[:, 1:]] - grid.points[shown[:, :1]]) > 0).all()
