"""Generated grids fill their extent, as the user spaced them."""

import doctest
import json
import math
import os
import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from numbart.errors import InputError
from numbart.mesh.mesh import Mesh
from numbart.mesh.part import partition
from numbart.runtime.ranks import Ranks

GRIDS = [
    Mesh.interval(z=(-3, 0), cells=5),
    Mesh.rectangle(x=(1, 3), z=(-3, 0), cells=(1, 4), grading={"top": 3}),
    Mesh.box(x=(1, 3), y=(0, 5), z=(-3, 0), cells=(2, 3, 4)),
]


@pytest.mark.parametrize("mesh", GRIDS, ids=repr)
def test_cells_are_positive_and_fill_the_extent(mesh):
    corners = mesh.points[mesh.cells]
    sizes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(mesh.dimension)
    assert sizes.min() > 0 and sizes.sum() == approx(np.ptp(mesh.bounds, axis=0).prod())
    assert (len(mesh.points), len(mesh.cells)) == (mesh.node_count, mesh.cell_count)


@pytest.mark.parametrize("mesh", GRIDS, ids=repr)
def test_the_outline_from_indices_is_the_outline_of_the_cells(mesh):
    outlines = [partition(each, Ranks()).outline for each in (mesh, Mesh(mesh.points, mesh.cells))]
    first, second = (sorted(np.column_stack([o.centre, o.normal, o.size]).tolist()) for o in outlines)
    assert first == second


def test_sides_are_where_their_names_say():
    part = partition(GRIDS[2], Ranks())
    places = {"left": (0, 1), "right": (0, 3), "front": (1, 0), "back": (1, 5), "Bottom": (2, -3), "TOP": (2, 0)}
    for side, (axis, value) in places.items():
        assert np.array_equal(part.facets_on(side), part.outline.centre[:, axis] == value)
    with pytest.raises(InputError, match=r"'roof'.*bottom, top"):
        part.facets_on("roof")


@pytest.mark.parametrize("count", [3, 4, 50])
@pytest.mark.parametrize("grading", [{"top": 10}, {"bottom": 4}, {"bottom": 1.01, "top": 100}, {"bottom": 5, "top": 5}])
def test_grading_is_the_largest_cell_over_the_one_at_that_side(grading, count):
    z = Mesh.interval((-2, 0.1), count, grading).points[:, 0]
    sizes = np.diff(z)
    assert (z[0], z[-1], len(sizes)) == (-2, 0.1, count)
    assert sizes.max() / sizes[[0, -1]] == approx([grading.get("bottom", 1), grading.get("top", 1)])


def test_a_table_takes_lists_of_nodes_and_y_for_z():
    mesh = Mesh.from_table({"x": [0, 1], "y": [0, 1, 4]}, Path())
    assert mesh.points.tolist() == [[0, 0], [1, 0], [0, 1], [1, 1], [0, 4], [1, 4]]


@pytest.mark.parametrize(
    "table, words",
    [
        ({"z": [0, 1], "cels": 4}, "did you mean 'cells'"),
        ({"z": [0, 1]}, "cells is missing"),
        ({"x": [0, 1], "cells": 4}, "give z"),
        ({"z": [0, -1], "cells": 4}, "must increase"),
        ({"z": [0, 1, 1, 2]}, "must increase"),
        ({"z": [0, math.nan], "cells": 4}, "finite"),
        ({"z": [0, "1"], "cells": 4}, "finite"),
        ({"z": [0, 10**400], "cells": 4}, "finite"),
        ({"z": [0, 1, 2], "cells": 4}, "two ends"),
        ({"z": [0, 1], "cells": 2.5}, "whole number"),
        ({"z": [0, 1], "cells": True}, "whole number"),
        ({"z": [0, 1], "cells": [0]}, "at least 1"),
        ({"x": [0, 1], "z": [0, 1], "cells": 4}, "each of x, z"),
        ({"x": [0, 1], "z": [0, 1], "cells": [800_000, 1_200_000]}, "cells need"),
        ({"z": [0, 1], "cells": 4, "grading": {"left": 2}}, "bottom, top"),
        ({"z": [0, 1], "cells": 4, "grading": {"top": 0.1}}, "at least 1"),
        ({"z": [0, 1], "cells": 4, "grading": {"top": 1e30}}, "round-off"),
        ({"z": [0, 1], "cells": 1, "grading": {"top": 2}}, "2 cells"),
        ({"z": [0, 1, 2], "grading": {"top": 2}}, "needs mesh.cells"),
        ({"z": [0, 1], "cells": 4, "axisymmetric": True}, "2D"),
        ({"x": [-1, 1], "z": [0, 1], "cells": [2, 2], "axisymmetric": True}, "radius"),
        ({"x": [0, 1], "z": [0, 1], "cells": [2, 2], "axisymmetric": "no"}, "true or false"),
        ({"file": "a.msh", "cells": 4}, "not both"),
        ({"file": 3}, "path"),
        ({"file": "absent.msh"}, "absent.msh: there is no such file"),
    ],
)
def test_a_mistake_in_the_table_is_named(table, words, tmp_path):
    with pytest.raises(InputError, match=words):
        Mesh.from_table(table, tmp_path)


def test_a_grid_is_described_and_packed_without_being_built():
    tracemalloc.start()
    mesh = Mesh.rectangle((0, 1), (0, 1), (1000, 500), axisymmetric=True)
    header, arrays = mesh.pack()
    assert Mesh.unpack(json.loads(json.dumps(header)), arrays) == mesh and "1,000,000 triangles" in mesh.describe()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


def test_the_docstrings_example_holds():
    outcome = doctest.testmod(sys.modules[Mesh.__module__])
    assert outcome.attempted and not outcome.failed


def test_a_mesh_is_a_value():
    mesh = GRIDS[1]
    assert pickle.loads(pickle.dumps(mesh)) == mesh != GRIDS[0]
    with pytest.raises(AttributeError):
        mesh.axisymmetric = True
    with pytest.raises(ValueError, match="read-only"):
        mesh.points[0] = 0


def test_meshes_and_formulas_load_no_heavy_library():
    script = """if True:
        import sys
        from numbart.mesh.mesh import Mesh
        from numbart.mesh.part import partition
        from numbart.formulas.parse import parse
        from numbart.runtime.mpi import ranks_for
        mesh = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
        mesh.describe(), partition(mesh, ranks_for(None)).facets_on("left"), parse("x").evaluate({"x": 1})
        assert not {"numba", "scipy", "meshio", "mpi4py", "pymetis"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_graded_grid_does_not_depend_on_the_processors_extensions():
    script = """
from numbart import Mesh
for cells in range(5, 100):
    print(Mesh.interval((0, 3), cells, {"top": 7.3, "bottom": 2}).points.tolist())
"""
    extensions = " ".join(np.show_config(mode="dicts")["SIMD Extensions"].get("found", []))
    grids = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NPY_DISABLE_CPU_FEATURES": without})
        for without in ("", extensions)
    }
    assert len(grids) == 1
