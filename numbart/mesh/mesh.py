"""The mesh, as the user describes it."""

from __future__ import annotations

import math
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from numbart.errors import InputError
from numbart.mesh.arrays import Label, Labels, digest, tidy
from numbart.mesh.axes import make_axes
from numbart.mesh.describe import describe_cells, describe_extent, describe_grid
from numbart.mesh.features import Features
from numbart.mesh.geometry import outline_of
from numbart.mesh.grid import grid_cells, grid_points
from numbart.mesh.lookup import suggestion
from numbart.mesh.sized import sized_axes
from numbart.mesh.validate import check_joined, find_outline
from numbart.runtime.mpi import ranks_for

Grading = Mapping[str, float] | None
_KEYS = ("x", "y", "z", "cells", "grading", "size", "outline", "file", "axisymmetric")


class Mesh:
    """Lines, triangles or tetrahedra, in any numbering and orientation.

    `points` is (nodes, d), with the last coordinate upward; `cells` is (cells, d + 1) node numbers from 0. Nodes that
    no cell uses are dropped. In an `axisymmetric` mesh, which is 2D, x is the radius.

    >>> Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]).dimension
    2
    >>> Mesh.rectangle(x=(0, 2), z=(0, 3), cells=(4, 6)).points.shape
    (35, 2)
    """

    dimension: int
    axisymmetric: bool
    node_count: int
    cell_count: int
    bounds: np.ndarray
    """(2, d): the lowest and the highest of each coordinate."""
    regions: Mapping[Label, np.ndarray]
    """A file's sets of cells, by name and by number."""
    groups: Mapping[Label, np.ndarray]
    """A file's sets of facets, by name and by number, as rows of d nodes."""
    point_data: Mapping[str, np.ndarray]
    cell_data: Mapping[str, np.ndarray]
    _axes: tuple[np.ndarray, ...]  # of a generated grid; otherwise empty

    def __init__(self, points: ArrayLike, cells: ArrayLike, *, axisymmetric: bool = False) -> None:
        self._from_arrays(points, cells, Labels(), axisymmetric, "mesh")

    @classmethod
    def interval(cls, z: ArrayLike, cells: int | Sequence[int] | None = None, grading: Grading = None) -> Mesh:
        """A column between the two ends `z`; without `cells`, `z` lists its nodes.

        `grading={"top": 10}` makes the largest cell ten times the one at the top.
        """
        return cls._grid(make_axes({"z": z}, cells, grading), False)

    @classmethod
    def rectangle(
        cls,
        x: ArrayLike,
        z: ArrayLike,
        cells: Sequence[int] | None = None,
        grading: Grading = None,
        axisymmetric: bool = False,
    ) -> Mesh:
        """A grid like `interval`'s along each axis, each box cut into two triangles. Nodes run along x first."""
        return cls._grid(make_axes({"x": x, "z": z}, cells, grading), axisymmetric)

    @classmethod
    def box(
        cls, x: ArrayLike, y: ArrayLike, z: ArrayLike, cells: Sequence[int] | None = None, grading: Grading = None
    ) -> Mesh:
        """A grid like `interval`'s along each axis, each box cut into six tetrahedra. Nodes run along x, then y."""
        return cls._grid(make_axes({"x": x, "y": y, "z": z}, cells, grading), False)

    @classmethod
    def read(cls, path: str | os.PathLike[str], axisymmetric: bool = False, *, comm: Any = None) -> Mesh:
        """A Gmsh, VTU or XDMF file, with its regions, boundary groups and data arrays.

        All ranks of an mpi4py communicator `comm` make this call, and rank 0 alone reads the file. The others get a
        mesh with its sizes and bounds but no arrays, which serves for a run on the same `comm`.
        """
        from numbart.mesh.formats import read_file

        if (ranks := ranks_for(comm)).size > 1:
            with ranks.together():
                whole = cls.read(path, axisymmetric) if ranks.rank == 0 else None
            stand_in: Any = ranks.broadcast(whole and whole._stand_in())
            return whole or stand_in
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"mesh.file must be a path, not {reprlib.repr(path)}")
        source = f"mesh file {os.fspath(path)[-300:]}"
        try:
            points, cells, labels = read_file(Path(path))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        mesh = cls.__new__(cls)
        mesh._from_arrays(points, cells, labels, axisymmetric, source)
        return mesh

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path, features: Features | None = None) -> Mesh:
        """The mesh of a case's [mesh] table. A path is relative to `folder`, and a `size` follows `features`."""
        if not isinstance(table, Mapping):
            raise InputError(f"mesh must be a table with the keys {', '.join(_KEYS)}")
        if unknown := [key for key in table if key not in _KEYS]:
            lines = [f"mesh: unknown key {reprlib.repr(key)}{suggestion(key, _KEYS)}" for key in unknown[:8]]
            raise InputError("\n".join(lines) + f"; the keys are {', '.join(_KEYS)}")
        axisymmetric = table.get("axisymmetric", False)
        if "file" in table:
            if extra := [key for key in table if key not in ("file", "axisymmetric")]:
                raise InputError(f"mesh: give either file or {', '.join(extra)}, not both")
            file = table["file"]
            return cls.read(Path(folder, file) if isinstance(file, str | os.PathLike) else file, axisymmetric)
        if "size" in table and (extra := [key for key in ("cells", "grading") if key in table]):
            raise InputError(f"mesh: with size, numbart places the nodes; give either size or {extra[0]}, not both")
        if "outline" in table:
            from numbart.mesh.triangulate import triangulate  # SciPy's geometry takes long to load

            if "size" not in table or not table.keys().isdisjoint("xyz"):
                raise InputError("mesh.outline takes a size, the longest edge of its triangles, and no x, y or z")
            points, cells = triangulate(table["outline"], table["size"], features or Features())
            return cls(points, cells, axisymmetric=axisymmetric)
        given = {name: table[name] for name in "xyz" if name in table}
        if "".join(given) not in ("z", "xz", "xy", "xyz"):
            raise InputError(
                "mesh: give z for a column (a horizontal one too, with flow.gravity = 0), x and z in 2D, "
                "x, y and z in 3D, an outline, or a file"
            )
        if "size" in table:
            return cls._grid(sized_axes(given, table["size"], features or Features()), axisymmetric)
        return cls._grid(make_axes(given, table.get("cells"), table.get("grading")), axisymmetric)

    @cached_property
    def points(self) -> np.ndarray:
        """(nodes, d) coordinates."""
        return _frozen(grid_points(self._axes))

    @cached_property
    def cells(self) -> np.ndarray:
        """(cells, d + 1) node numbers."""
        return _frozen(grid_cells([len(nodes) - 1 for nodes in self._axes]))

    def describe(self) -> str:
        """Its sizes, regions, groups and quality, in a few lines."""
        lines = describe_extent(self.bounds, self.node_count, self.cell_count, self.axisymmetric)
        if self._axes:
            return "\n  ".join(lines + describe_grid(self._axes))
        outline = outline_of(self.points, self.cells, *self._facets)
        return "\n  ".join(lines + describe_cells(self.points, self.cells, outline, self._labels))

    def pack(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Plain JSON and arrays for `unpack`. The arrays' keys are identifiers, whatever the user's names are."""
        header: dict[str, Any] = {"axisymmetric": self.axisymmetric, "axes": len(self._axes)}
        if self._axes:
            return header, {f"axis_{k}": nodes for k, nodes in enumerate(self._axes)}
        arrays = {"points": self.points, "cells": self.cells}
        for kind in vars(Labels()):
            keys: dict[int, str] = {}
            header[kind] = []
            for name, values in getattr(self, kind).items():
                key = keys.setdefault(id(values), f"{kind}_{len(keys)}")
                header[kind].append([name, key])
                arrays[key] = values
        return header, arrays

    @classmethod
    def unpack(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Mesh:
        """The mesh that was packed. It was checked when it was made, and is not checked again."""
        if header["axes"]:
            return cls._grid(
                tuple(np.array(arrays[f"axis_{k}"]) for k in range(header["axes"])), header["axisymmetric"]
            )
        copies = {key: np.array(arrays[key]) for kind in vars(Labels()) for _, key in header[kind]}
        labels: dict[str, Any] = {kind: {name: copies[key] for name, key in header[kind]} for kind in vars(Labels())}
        mesh = cls.__new__(cls)
        mesh._hold(np.array(arrays["points"]), np.array(arrays["cells"]), Labels(**labels), header["axisymmetric"])
        return mesh

    def __repr__(self) -> str:
        return f"<Mesh: {self.dimension}D, {self.node_count:,} nodes, {self.cell_count:,} cells>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mesh):
            return NotImplemented
        (header, mine), (other_header, theirs) = self.pack(), other.pack()
        return header == other_header and all(np.array_equal(mine[key], theirs[key], equal_nan=True) for key in mine)

    def __hash__(self) -> int:
        return hash((self.node_count, self.cell_count))

    def __reduce__(self) -> tuple[Any, ...]:
        return Mesh.unpack, self.pack()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Mesh cannot be changed; make a new one")

    @cached_property
    def _facets(self) -> tuple[np.ndarray, np.ndarray]:
        """The outline, each facet as a cell and its corner opposite."""
        return find_outline(self.points, self.cells)

    @property
    def _labels(self) -> Labels:
        return Labels(**{kind: dict(getattr(self, kind)) for kind in vars(Labels())})

    @cached_property
    def _digest(self) -> str:
        """By this, ranks compare their meshes."""
        header, arrays = self.pack()
        return digest([np.array(repr(header).encode()), *arrays.values()]).hex()

    def _stand_in(self) -> Mesh:
        """What the other ranks need of rank 0's mesh, until each is sent its share. A grid is small as it is."""
        if self._axes:
            return self
        kept = ("dimension", "axisymmetric", "node_count", "cell_count", "bounds", "_axes", "_digest")
        names = {kind: _Names(getattr(self, kind)) for kind in vars(Labels())}
        return _StandIn({name: getattr(self, name) for name in kept} | names)

    @classmethod
    def _grid(cls, axes: tuple[np.ndarray, ...], axisymmetric: bool) -> Mesh:
        mesh = cls.__new__(cls)
        vars(mesh).update(
            _axes=tuple(map(_frozen, axes)),
            node_count=math.prod(len(nodes) for nodes in axes),
            cell_count=math.prod(len(nodes) - 1 for nodes in axes) * math.factorial(len(axes)),
        )
        mesh._finish(np.array([[nodes[end] for nodes in axes] for end in (0, -1)]), Labels(), axisymmetric)
        return mesh

    def _from_arrays(self, points: Any, cells: Any, labels: Labels, axisymmetric: bool, source: str) -> None:
        try:
            points, cells = tidy(points, cells, labels)
            facets = vars(self)["_facets"] = find_outline(points, cells)
            check_joined(points, cells, *facets)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        self._hold(points, cells, labels, axisymmetric)

    def _hold(self, points: np.ndarray, cells: np.ndarray, labels: Labels, axisymmetric: bool) -> None:
        vars(self).update(
            _axes=(), points=_frozen(points), cells=_frozen(cells), node_count=len(points), cell_count=len(cells)
        )
        self._finish(np.array([[end(values) for values in points.T] for end in (np.min, np.max)]), labels, axisymmetric)

    def _finish(self, bounds: np.ndarray, labels: Labels, axisymmetric: bool) -> None:
        if not isinstance(axisymmetric, bool | np.bool_):
            raise InputError(f"mesh.axisymmetric must be true or false, not {reprlib.repr(axisymmetric)}")
        if axisymmetric and bounds.shape[1] != 2:
            raise InputError(f"mesh.axisymmetric needs a 2D mesh, in radius and height; this one is {bounds.shape[1]}D")
        if axisymmetric and bounds[0, 0] < -1e-12 * bounds[1, 0]:
            raise InputError(f"mesh.axisymmetric makes x the radius, so it cannot start at {bounds[0, 0]:g}")
        vars(self).update(bounds=_frozen(bounds), dimension=bounds.shape[1], axisymmetric=bool(axisymmetric))
        for kind, arrays in vars(labels).items():
            vars(self)[kind] = MappingProxyType({name: _frozen(values) for name, values in arrays.items()})


class _StandIn(Mesh):
    """A mesh's sizes and names, on a rank that does not hold its arrays."""

    def __init__(self, known: dict[str, Any]) -> None:
        vars(self).update(known)

    points = cells = property(lambda self: _held_elsewhere())  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return _StandIn, (vars(self),)


class _Names(Mapping[Any, np.ndarray]):
    def __init__(self, names: Iterable[Label]) -> None:
        self._names = dict.fromkeys(names)

    def __iter__(self) -> Iterator[Label]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: Label) -> np.ndarray:
        _held_elsewhere()


def _held_elsewhere() -> NoReturn:
    raise InputError(
        "this mesh was read with comm, so only rank 0 of that communicator holds its arrays. Use them there and run on "
        "the same communicator, or read the mesh without comm"
    )


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
