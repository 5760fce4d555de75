"""A problem made discrete: all that stays the same from step to step."""

from __future__ import annotations

import numpy as np

from numbart.assembly.pairs import Layout, Pairs
from numbart.assembly.simplices import TILE, Elements, lump_mass, measure_elements
from numbart.assembly.triplets import build_pattern
from numbart.formulas.parse import parse
from numbart.linear.pattern import Pattern, Rows
from numbart.problem.retention import lowers_tension
from numbart.runtime.batches import padded
from numbart.runtime.routines import routine
from numbart.runtime.structs import Doubles, Ints, Ints32, Struct
from numbart.runtime.threads import Threads
from numbart.runtime.workers import Workers
from numbart.soils.records import SoilRecords
from numbart.soils.response import Soils
from numbart.water.contacts import Boundaries, Contacts
from numbart.water.in_lanes import find_blocks


class Domain(Struct):
    workers: Workers
    pattern: Pattern
    rows: Rows  # all
    elements: Elements
    pairs: Pairs
    contacts: Contacts
    soils: Soils
    acting: Ints  # the solutes that act on the water
    blocks: Ints32  # see `in_lanes.find_blocks`
    is_elastic: bool  # some soil has specific storage
    is_dynamic: bool  # some soil has τ
    owned: int
    mass: Doubles  # per owned node
    own_mass: Doubles  # per pair; 0 at ghosts
    volume: float
    elevation: Doubles
    tolerance: float  # of the nonlinear iteration
    scale: float  # a head that matters
    head_step: float  # a difference of head between neighbours that matters

    def __init__(self, layout: Layout, boundaries: Boundaries) -> None:
        self.layout, self.boundaries, self.contacts = layout, boundaries, boundaries.contacts
        self.problem, self.part, self.ranks, self.pairs = layout.problem, layout.part, layout.ranks, layout.pairs
        problem, part = self.problem, self.part
        self.owned, self.nodes = part.owned, len(part.points)
        # Ranks take a core each unless told otherwise.
        self.threads = Threads.for_size(part.owned, problem.solver.threads or (1 if self.ranks.comm else None))
        self.workers = Workers(self.threads, self.ranks, part.exchange)

        names = [solute.name for solute in problem.solutes]
        read = {name for soil in problem.soils for text, _, _ in soil.formulas().values() for name in parse(text).names}
        surfactants = {each.name: each.interface for each in problem.solutes if lowers_tension(each)}
        read |= set(surfactants)
        self.acting = np.array([k for k, name in enumerate(names) if name in read], np.int64)
        self.records = SoilRecords(problem.soils, layout.shapes, [names[k] for k in self.acting])
        if surfactants:
            given = [surfactants.get(names[k]) for k in self.acting]
            self.records.add_surfactants([(1 / each.a, each.b) if each else (0.0, 0.0) for each in given])  # type: ignore[operator,misc]
        self.soils = self.records.table
        self.is_elastic = bool(self.soils["storage"].any())
        self.is_dynamic = any(soil.tau != 0 for soil in problem.soils)
        self.blocks = find_blocks(self.pairs, self.nodes if not len(self.acting) else 0, self.records)

        self.pattern, slots = build_pattern(part.cells, part.owned, self.threads)
        self.elements = self._elements(slots)
        self.rows = Rows(0, self.owned)
        stiffness = np.zeros(self.nodes)
        lump_mass(self.elements, self.owned, part.mesh.axisymmetric, self.pairs.mass, stiffness)
        if layout.ks_factor is not None:
            self.elements.weights[:] *= layout.ks_factor[:, None]
        self.mass = layout.per_node(self.pairs.mass)[: self.owned]
        self.own_mass = self.pairs.mass
        if self.owned < self.nodes:
            self.own_mass = np.where(self.pairs.node < self.owned, self.pairs.mass, 0.0)
        self.volume = self.ranks.sum(float(self.mass.sum()))

        self.tolerance = problem.solver.tolerance or 1e-6
        self.scale = float(self.soils["scale"].min())
        spacing = np.sqrt(self.volume / self.ranks.sum(float(stiffness[: self.owned].sum())))
        self.head_step = min(self.scale, float(spacing))
        self.elevation = problem.flow.gravity * (part.points[:, -1] - part.mesh.bounds[:, -1].mean())

    def theta(self, saturation: np.ndarray) -> np.ndarray:
        """Per pair."""
        return self.per_pair("theta_r") + self.per_pair("span") * saturation

    def per_pair(self, field: str) -> np.ndarray:
        """A field of the soil records."""
        values = self.soils[field]
        return values.take(self.pairs.soil) if len(values) > 1 else np.full(len(self.pairs.soil), values[0])

    def _elements(self, slots: np.ndarray) -> Elements:
        part, layout = self.part, self.layout
        count, corners = part.cells.shape
        points, nodes, pairs = (
            np.require(each, None, ["C", "W"]) for each in (part.points, part.cells, layout.cell_pairs)
        )
        weights, volume, central = np.empty((count, corners * (corners - 1) // 2)), np.empty(count), np.empty(count)
        elements = Elements.variants[corners - 2](
            points,
            padded(nodes).view(np.uint32),
            padded(pairs).view(np.uint32),
            slots,
            np.tile(np.array([count, 0], np.int64), (self.nodes // TILE + 1, 1)),
            *map(padded, (weights, volume, central)),
        )
        height = elements.central
        measure_elements(self.workers, elements, layout.cell_soil, layout.anisotropy, part.mesh.axisymmetric, height)
        height *= self.problem.flow.gravity
        for soil in range(len(self.soils)):
            inside = layout.cell_soil == soil if len(self.soils) > 1 else slice(None)
            elements.central[inside] = self.records.central_limit(soil, height[inside])
        return elements


@routine
def nodal_theta(domain: Domain, saturation: np.ndarray, theta: np.ndarray) -> None:
    """θ at the owned nodes. Where soils meet, it is their mean by volume."""
    pairs = domain.pairs
    for node in range(len(theta)):
        water, pair, alone = 0.0, node, pairs.next[node] < 0
        while pair >= 0:
            soil = domain.soils[pairs.soil[pair]]
            water += (1.0 if alone else pairs.mass[pair]) * (soil.theta_r + soil.span * saturation[pair])
            pair = pairs.next[pair]
        theta[node] = water if alone else water / domain.mass[node]
