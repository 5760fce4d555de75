"""Which soil is where. Water content belongs to a (node, soil) pair, so that it can jump at a layer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.formulas.parse import parse
from numbart.mesh.geometry import AXES
from numbart.mesh.part import Part
from numbart.problem.problem import Problem
from numbart.runtime.structs import Doubles, Ints32, Struct
from numbart.soils.soil import Shape
from numbart.values.field import Field, bind


class Pairs(Struct):
    """Pair i is node i's first, for every node. Further pairs follow those."""

    soil: Ints32
    node: Ints32
    next: Ints32  # the node's next pair, or -1
    mass: Doubles  # lumped volume; complete at owned nodes only


def selects(where: str, points: np.ndarray, place: str) -> np.ndarray:
    """Which points satisfy a `where` formula."""
    formula, axes = parse(where), AXES[points.shape[1]]
    chosen = np.broadcast_to(formula.evaluate({name: points[:, axis] for name, axis in axes.items()}), len(points))
    if np.isnan(chosen).any():
        raise InputError(f"{place}: the formula is not a number at {position(points[np.isnan(chosen).argmax()])}")
    return chosen != 0


def position(point: np.ndarray) -> str:
    return ", ".join(f"{name} = {x:.8g}" for name, x in zip({1: "z", 2: "xz", 3: "xyz"}[len(point)], point))


class Layout:
    def __init__(self, problem: Problem, part: Part) -> None:
        self.problem, self.part, self.ranks = problem, part, part.ranks
        self.soil_names = [
            f"soil {soil.name!r}" if soil.name else f"soil.{index}" for index, soil in enumerate(problem.soils)
        ]
        self.shapes = [self._shape(index) for index in range(len(problem.soils))]
        self.cell_soil = self._paint()
        self.pairs, self.cell_pairs, self._layer = self._pair_up()
        self.layers = 1 + int(self.ranks.max(int(self._layer.max(initial=0))))
        ones = (1.0,) * part.points.shape[1]
        self.anisotropy = np.array([soil.anisotropy or ones for soil in problem.soils])
        with self.ranks.together():
            self.ks_factor = self._ks_factor()

    def bind(self, value: Any, place: str, nodes: Any = slice(None), **bounds: float) -> Field:
        """A value at some of the local nodes."""
        part, mesh = self.part, self.part.mesh
        ids, data = part.node_ids[nodes], part.labels.point_data
        return bind(value, place, part.points[nodes], ids=ids, count=mesh.node_count, data=data, rows=nodes, **bounds)

    def per_node(self, values: np.ndarray) -> np.ndarray:
        """Sum a value per pair at each local node."""
        count = len(self.part.points)
        return values if len(values) == count else np.bincount(self.pairs.node, values, count)

    def spread(self, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """A value per pair as nodal arrays, one for each node's first soil, second soil and so on."""
        if self.layers == 1:
            return {f"{name}_0": values}
        table = np.zeros((self.layers, len(self.part.points)))
        table[self._layer, self.pairs.node] = values
        return {f"{name}_{layer}": row for layer, row in enumerate(table)}

    def collect(self, name: str, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        """Undo `spread`, from the owned nodes' values."""
        table = np.array([self.with_ghosts(arrays[f"{name}_{layer}"]) for layer in range(self.layers)])
        return table[self._layer, self.pairs.node]

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        values = np.zeros(len(self.part.points))
        values[: self.part.owned] = owned[: self.part.owned]
        self.part.exchange(values)
        return values

    def exchange_pairs(self, values: np.ndarray) -> None:
        if self.layers == 1:
            self.part.exchange(values)
        elif self.ranks.size > 1:
            values[:] = self.collect("", self.spread("", values))

    def _shape(self, index: int) -> Shape:
        try:
            return self.problem.soils[index].shape()
        except ValueError as error:
            raise InputError(f"{self.soil_names[index]}: {error}") from None

    def _centres(self, cells: Any = slice(None)) -> np.ndarray:
        corners = self.part.cells[cells].T
        return np.divide(sum(self.part.points[corner] for corner in corners), len(corners))

    def _paint(self) -> np.ndarray:
        soils, part = self.problem.soils, self.part
        painted = np.full(len(part.cells), -1, np.int32)
        centres = self._centres() if any(soil.where is not None for soil in soils) else np.empty(0)
        for index, (soil, name) in enumerate(zip(soils, self.soil_names)):
            chosen: Any = slice(None)
            if soil.region is not None:
                regions = soil.region if isinstance(soil.region, tuple) else (soil.region,)
                try:
                    chosen = np.any([part.cells_in(region) for region in regions], axis=0)
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None
            elif soil.where is not None:
                with self.ranks.together():
                    chosen = selects(soil.where, centres, f"{name}, where")
            painted[chosen] = index
            if not self.ranks.sum(int(np.count_nonzero(painted == index))):
                raise InputError(f"{name}: no cell's centre lies in it; check its where or region against the mesh")
        with self.ranks.together():
            if painted.min() < 0:
                where = position(self._centres([painted.argmin()])[0])
                raise InputError(f"no soil covers the cell at {where}; let the first soil have no where or region")
        return painted

    def _pair_up(self) -> tuple[Pairs, np.ndarray, np.ndarray]:
        cells, count = self.part.cells, len(self.part.points)
        soils, nodes, layers = (
            [np.zeros(count, np.int32)],
            [np.arange(count, dtype=np.int32)],
            [np.zeros(count, np.int32)],
        )
        cell_pairs, links, total = cells, [], count
        if len(self.problem.soils) > 1:
            cell_pairs, newest, depth = np.empty_like(cells), np.full(count, -1), np.zeros(count, np.int32)
            for soil in range(len(self.problem.soils)):
                inside, touched = self.cell_soil == soil, np.zeros(count)
                touched[cells[inside]] = 1
                self.part.exchange(touched)  # a ghost has all its owner's pairs, in the same order
                touching = np.flatnonzero(touched)
                first, further = touching[depth[touching] == 0], touching[depth[touching] > 0]
                added = total + np.arange(len(further))
                links.append((newest[further], added))
                soils[0][first], newest[first], newest[further] = soil, first, added
                soils.append(np.full(len(further), soil, np.int32))
                nodes.append(further.astype(np.int32))
                layers.append(depth[further])
                depth[touching] += 1
                total += len(further)
                cell_pairs[inside] = newest[cells[inside]]
        following = np.full(total, -1, np.int32)
        for pair, added in links:
            following[pair] = added
        pairs = Pairs(np.concatenate(soils), np.concatenate(nodes), following, np.zeros(total))
        return pairs, cell_pairs, np.concatenate(layers)

    def _ks_factor(self) -> np.ndarray | None:
        factors, mesh = None, self.part.mesh
        for index, soil in enumerate(self.problem.soils):
            if not (isinstance(soil.ks_factor, float) and soil.ks_factor == 1):
                factors = np.ones(len(self.cell_soil)) if factors is None else factors
                cells, place = np.flatnonzero(self.cell_soil == index), f"{self.soil_names[index]}, ks_factor"
                ids, centres = self.part.cell_ids[cells], self._centres(cells)
                data = self.part.labels.cell_data
                field = bind(soil.ks_factor, place, centres, ids=ids, count=mesh.cell_count, data=data, rows=cells)
                factors[cells] = field.at(self.problem.time.start)
                if np.any(wrong := factors[cells] <= 0):
                    raise InputError(f"{place} must be above 0, but is not at {position(centres[wrong.argmax()])}")
        return factors
