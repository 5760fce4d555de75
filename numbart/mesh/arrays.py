"""What an unstructured mesh is made of, and how raw arrays are brought into that form."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from numbart.errors import InputError
from numbart.mesh.capacity import check_fits
from numbart.mesh.geometry import place
from numbart.mesh.order import inverse

Label = str | int
S = TypeVar("S")
T = TypeVar("T")


@dataclass
class Labels:
    """A name and a number for the same region or group hold the very same array."""

    regions: dict[Label, np.ndarray] = field(default_factory=dict)
    groups: dict[Label, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)

    def at(self, nodes: np.ndarray, cells: np.ndarray) -> Labels:
        """With the data of only these nodes and cells, in their order."""
        return replace(
            self,
            point_data={name: values[nodes] for name, values in self.point_data.items()},
            cell_data={name: values[cells] for name, values in self.cell_data.items()},
        )


def each_set(sets: Mapping[Any, S], change: Callable[[S], T]) -> dict[Any, T]:
    """Change the members of each region or group. A name and a number that held the very same thing still do."""
    changed = {key: change(members) for key, members in {id(members): members for members in sets.values()}.items()}
    return {name: changed[id(members)] for name, members in sets.items()}


def digest(arrays: Iterable[np.ndarray]) -> bytes:
    """Of the arrays' types, shapes and values."""
    found = hashlib.sha256()
    for values in arrays:
        found.update(f"{values.dtype}{values.shape}".encode())
        found.update(np.ascontiguousarray(values).data)
    return found.digest()


def tidy(points: Any, cells: Any, labels: Labels) -> tuple[np.ndarray, np.ndarray]:
    """New arrays, without unused nodes and with as many coordinates as the cells need. `labels` is brought along."""
    points, cells = _numbers("points", points), _numbers("cells", cells)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise InputError(f"points must have the shape (nodes, 1, 2 or 3), not {points.shape}")
    if cells.ndim != 2 or not len(cells) or not 2 <= cells.shape[1] <= points.shape[1] + 1:
        raise InputError(
            f"cells must have the shape (cells, {points.shape[1] + 1}) for points of shape {points.shape}, "
            f"not {cells.shape}: a row of node numbers for each line, triangle or tetrahedron"
        )
    check_fits(len(cells))
    if not (cells.min() >= 0 and cells.max() < len(points)) or (cells.dtype.kind == "f" and (cells % 1).any()):
        row = int((~((cells >= 0) & (cells < len(points)) & (cells == np.floor(cells)))).any(axis=1).argmax())
        raise InputError(
            f"cell {row} has the nodes {cells[row].tolist()}, but nodes are numbered from 0 to {len(points) - 1}"
        )
    cells = np.array(cells, dtype=np.int32, order="C")
    precision = float(np.finfo(points.dtype if points.dtype.kind == "f" else np.float64).eps)

    used = np.zeros(len(points), bool)
    used[cells] = True
    wrong = used & ~(np.abs(points) < np.float64(1e100)).all(axis=1)
    if wrong.any():
        raise InputError(f"node {wrong.argmax()} is at {place(points[wrong.argmax()])}; coordinates must be finite")
    if not used.all():
        numbers = inverse(np.flatnonzero(used), len(points))
        points, cells = points[used], numbers[cells]
        labels.point_data = {name: values[used] for name, values in labels.point_data.items()}
        labels.groups = each_set(labels.groups, lambda nodes: numbers[nodes[used[nodes].all(axis=1)]])
    return np.array(_flatten(points.astype(np.float64), cells.shape[1] - 1, precision), order="C"), cells


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {name} must all have the same length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be an array of numbers")
    return array


def _flatten(points: np.ndarray, dimension: int, precision: float) -> np.ndarray:
    """Coordinates in the line or plane in which the mesh lies, with the last one upward."""
    if points.shape[1] == dimension:
        return points
    extent = np.ptp(points, axis=0)
    noise = 2 * precision * np.abs(points).max(axis=0)
    kept, dropped = np.split(np.argsort(noise - extent, kind="stable"), [dimension])
    if (extent[dropped] <= 1e-6 * extent[kept].min() + noise[dropped]).all():
        return points[:, np.sort(kept)]
    if dimension == 1:
        raise InputError(
            "its cells are lines that do not follow one axis. A column must; if this is the outline of a 2D mesh, save "
            "its surfaces too (in Gmsh, put them in a physical group)"
        )
    plan = points[:, :2] - points[:, :2].mean(axis=0)
    across, along = np.linalg.eigh(plan.T @ plan)[1].T
    distance = plan @ (along if along[0] > 0 else -along)
    # Surveyed coordinates are rounded. So slight a bend changes no length by more than about a part in a million.
    if np.ptp(plan @ across) > 1e-3 * min(np.ptp(distance), extent[2]) + 2 * noise[:2].sum():
        raise InputError(
            "its cells form a surface that is neither horizontal nor in one vertical plane. A 2D mesh must be; if this "
            "is the skin of a 3D mesh, save its volumes too (in Gmsh, put them in a physical group)"
        )
    return np.column_stack([distance - distance.min(), points[:, 2]])
