import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import numbart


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
