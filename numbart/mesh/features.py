"""What a mesh of a given size must follow: the soils' layers, the ends of boundaries, and the ground's surface."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from numbart.formulas.parse import parse
from numbart.formulas.planes import switching_planes
from numbart.mesh.geometry import AXES, SIDES, side_numbers

# Users write `z > 0.01` to leave out the bottom, so a boundary's end this near another node, in sizes, gets none.
NEAREST_END = 0.1


class Stretch(NamedTuple):
    """A boundary: its `sides` (all, if there are none) and `where`, and whether weather acts on it."""

    sides: tuple[str, ...]
    where: str | None
    atmospheric: bool


@dataclass(frozen=True)
class Features:
    """`layers` holds each soil's `where`, in the order in which they are painted."""

    layers: Sequence[str | None] = ()
    boundaries: Sequence[Stretch] = ()

    def soil_at(self, points: np.ndarray) -> np.ndarray:
        painted = np.full(len(points), -1)
        for index, where in enumerate(self.layers):
            painted[holds(where, points)] = index
        return painted

    def under_weather(self, centres: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Which facets of the outline are atmospheric."""
        sides, chosen = np.array(SIDES[centres.shape[1]])[side_numbers(normals)], np.zeros(len(centres), bool)
        for entry in self.boundaries:
            if entry.atmospheric:
                chosen |= (np.isin(sides, entry.sides) | (not entry.sides)) & holds(entry.where, centres)
        return chosen


def _is_usable(where: str | None, dimension: int) -> bool:
    """A formula with other names is passed over here, and reported with the table that holds it."""
    return where is not None and parse(where).names <= AXES[dimension].keys()


def holds(where: str | None, points: np.ndarray) -> np.ndarray:
    if not _is_usable(where, points.shape[1]):
        return np.ones(len(points), bool)
    value = parse(str(where)).evaluate({name: points[:, axis] for name, axis in AXES[points.shape[1]].items()})
    return np.broadcast_to(value != 0, len(points))


def planes_of(formulas: Sequence[str | None], dimension: int) -> np.ndarray:
    """Rows of a normal and a constant, for the flat parts of the formulas' borders."""
    usable = [parse(str(where)).steps for where in formulas if _is_usable(where, dimension)]
    rows = np.array([row for steps in usable for row in switching_planes(steps, AXES[dimension])])
    rows = rows.reshape(-1, dimension + 1)
    return rows[np.isfinite(rows).all(axis=1)]


def only_axis(where: str | None, dimension: int) -> int | None:
    """The one coordinate on which a formula depends, if it is one."""
    axes = {AXES[dimension][name] for name in parse(str(where)).names} if _is_usable(where, dimension) else set()
    return axes.pop() if len(axes) == 1 else None
