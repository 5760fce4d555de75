"""A problem made discrete: all that stays the same from step to step."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from numbart.assembly.pairs import Layout
from numbart.assembly.simplices import Elements, lump_mass, measure_elements
from numbart.assembly.triplets import build_pattern
from numbart.formulas.parse import parse
from numbart.runtime.jit import Pinned
from numbart.runtime.threads import Threads
from numbart.soils.records import SoilRecords
from numbart.water.contacts import Boundaries
from numbart.water.forcing import Forcing
from numbart.water.in_lanes import find_blocks


class Domain:
    def __init__(self, layout: Layout, boundaries: Boundaries, forcing: Forcing) -> None:
        self.layout, self.boundaries, self.forcing = layout, boundaries, forcing
        self.problem, self.part, self.ranks, self.pairs = layout.problem, layout.part, layout.ranks, layout.pairs
        problem, part = self.problem, self.part
        self.owned, self.nodes = part.owned, len(part.points)
        # Ranks take a core each unless told otherwise.
        self.threads = Threads.for_size(part.owned, problem.solver.threads or (1 if self.ranks.comm else None))

        self.pinned = Pinned()

        names = [solute.name for solute in problem.solutes]
        read = {name for soil in problem.soils for text, _, _ in soil.formulas().values() for name in parse(text).names}
        self.acting = np.array([k for k, name in enumerate(names) if name in read], np.int64)  # on the water
        self.remembers_head = "head_old" in read
        self._records = SoilRecords(problem.soils, layout.shapes, [names[k] for k in self.acting])
        self.soils = self._records.table
        self.blocks = find_blocks(self.pairs, self.nodes if not len(self.acting) else 0, self._records)

        self.pattern, slots, ranges = build_pattern(part.cells, part.owned, self.threads)
        self.elements = self._elements(slots, ranges)
        stiffness = np.zeros(self.nodes)
        lump_mass(self.elements, part.mesh.axisymmetric, self.pairs.mass, stiffness)
        if layout.ks_factor is not None:
            self.elements.weights[:] *= layout.ks_factor[:, None]
        self.mass = layout.per_node(self.pairs.mass)[: self.owned]
        self.own_mass = np.where(self.pairs.node < self.owned, self.pairs.mass, 0.0)  # per pair; 0 at ghosts
        self.volume = self.ranks.sum(float(self.mass.sum()))

        self.scale = float(self.soils["scale"].min())  # a head that matters
        spacing = np.sqrt(self.volume / self.ranks.sum(float(stiffness[: self.owned].sum())))
        self.head_step = min(self.scale, float(spacing))  # a difference of head between neighbours that matters
        self.elevation = problem.flow.gravity * (part.points[:, -1] - part.mesh.bounds[:, -1].mean())

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`Threads.run`, for the kernels of a step: within one domain, their arguments' types never change."""
        return self.threads.run(self.pinned[kernel], *arguments)

    def per_pair(self, field: str) -> np.ndarray:
        """A field of the soil records."""
        values = self.soils[field]
        return values.take(self.pairs.soil) if len(values) > 1 else np.full(len(self.pairs.soil), values[0])

    def _elements(self, slots: np.ndarray, ranges: np.ndarray) -> Elements:
        part, layout = self.part, self.layout
        count, corners = part.cells.shape
        # Numba builds a kernel anew for arrays that are read-only, and skips a test on indices that are unsigned.
        points, nodes, pairs = (
            np.require(each, None, ["C", "W"]) for each in (part.points, part.cells, layout.cell_pairs)
        )
        weights, volume, central = np.empty((count, corners * (corners - 1) // 2)), np.empty(count), np.empty(count)
        elements = Elements(
            (0,) * corners,
            points,
            nodes.view(np.uint32),
            pairs.view(np.uint32),
            self.pattern.indptr.view(np.uint32),
            slots,
            ranges,
            weights,
            volume,
            central,
        )
        height = elements.central
        self.threads.run(
            measure_elements, elements, layout.cell_soil, layout.anisotropy, part.mesh.axisymmetric, height
        )
        height *= self.problem.flow.gravity
        for soil in range(len(self.soils)):
            inside = layout.cell_soil == soil if len(self.soils) > 1 else slice(None)
            elements.central[inside] = self._records.central_limit(soil, height[inside])
        return elements
