"""Boundary entries, resolved from facets to nodes.

A contact is one node's share of the facets that have the same conditions and the same soil. All that crosses the
boundary crosses at a contact. Wells and drains have contacts too, and are the entries after the boundaries.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from numbart.assembly.pairs import Layout, selects
from numbart.errors import InputError
from numbart.problem.boundary import Boundary
from numbart.problem.inside import Drain, Well
from numbart.runtime.structs import Doubles, Ints, Struct
from numbart.water.placement import place_inside


class Contacts(Struct):
    """Sorted by node. The first six have one entry for each node that has contacts."""

    nodes: Ints
    start: Ints
    fixed_by: Ints  # the entry that fixes the node's head, or -1
    fixed_from: Doubles  # the least head that is fixed: 0 at a water level, above which the node seeps instead
    ceiling: Doubles  # the head above which water seeps out or runs off
    floor: Doubles  # the head below which nothing evaporates
    node: Ints
    row: Ints  # the node's place in `nodes`
    pair: Ints
    entry: Ints
    area: Doubles  # that which prescribed rates are per; inside, see `Placement`, as for the next
    offset: Doubles
    drain: Doubles  # free drainage is K times this
    ponding: Doubles  # the deepest pond
    share: Doubles  # its part of what crosses while the node is fixed or at its ceiling
    is_open: Ints  # to the air


def _fixes_head(entry: Boundary) -> bool:
    return entry.head is not None or entry.total_head is not None or entry.level is not None


class Boundaries:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._entries = layout, layout.problem.boundaries
        self._inside: list[Well | Drain] = [*layout.problem.wells, *layout.problem.drains]
        self.names = (*layout.problem.boundary_names, *(entry.name for entry in self._inside))
        kinds = ["boundary"] * len(self._entries) + [type(entry).__name__.lower() for entry in self._inside]
        self.places = [f"{kind} {name!r}" for kind, name in zip(kinds, self.names)]
        self.chosen = [self._choose(entry, place) for entry, place in zip(self._entries, self.places)]
        solutes = [solute.name for solute in layout.problem.solutes]
        self.contacts, self.inflow_by = self._contacts(solutes)  # per solute and contact: the entry, or -1
        self.concentration_by = [self._fixing(name) for name in solutes]  # per solute and owned node, likewise
        self._check_areas()

    def areas(self) -> np.ndarray:
        """∫ φ over each outline facet, for each of its nodes."""
        part = self._layout.part
        outline, corners = part.outline, part.points.shape[1]
        areas = np.repeat(outline.size[:, None] / corners, corners, axis=1)
        if part.mesh.axisymmetric:
            radius = part.points[outline.nodes, 0]
            areas *= 2 * np.pi * (radius + radius.sum(axis=1, keepdims=True)) / 3
        return np.where(outline.nodes < part.owned, areas, 0.0)

    def _choose(self, entry: Boundary, place: str) -> np.ndarray:
        part = self._layout.part
        try:
            chosen = np.any([part.facets_on(name) for name in entry.on], axis=0)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        chosen = chosen if entry.on else np.ones(len(part.outline.nodes), bool)
        if entry.where is not None:
            with part.ranks.together():
                chosen[chosen] = selects(entry.where, part.outline.centre[chosen], f"{place}, where")
        if not part.ranks.sum(int(chosen.sum())):
            raise InputError(f"{place} keeps no facet of the outline; check its on and where against the mesh")
        return chosen

    def _of_type(self, kind: str) -> np.ndarray:
        return self._by_entry([entry.type == kind for entry in self._entries], False)

    def _by_entry(self, of_boundaries: list[Any], inside: bool | float) -> np.ndarray:
        """With one more at the end, for the entry -1."""
        return np.array([*of_boundaries, *[inside] * (len(self._inside) + 1)])

    def _conditions(self, solutes: list[str]) -> np.ndarray:
        """For each facet, the entry that governs its water, then the one that governs each solute's inflow."""
        governing = np.full((len(self._layout.part.outline.nodes), 1 + len(solutes)), -1)
        for index, (entry, chosen) in enumerate(zip(self._entries, self.chosen)):
            if _fixes_head(entry) or entry.flux is not None or entry.type is not None:
                # What the earlier water carried goes with that water.
                governing[chosen[:, None] & (governing == governing[:, :1])] = -1
                governing[chosen, 0] = index
            for name in entry.inflow_concentration:
                governing[chosen, 1 + solutes.index(name)] = index
        return governing

    def _on_outline(self, solutes: list[str]) -> tuple[np.ndarray, ...]:
        """Each contact's keys (node, pair, entry, then the entry for each solute), area, free drainage and offset."""
        layout = self._layout
        part, problem = layout.part, layout.problem
        outline, governing = part.outline, self._conditions(solutes)
        facet, corner = np.nonzero((governing[:, :1] >= 0) & (outline.nodes < part.owned))
        cell, at = outline.cell[facet], outline.nodes[facet, corner]
        pair = layout.cell_pairs[cell][part.cells[cell] == at[:, None]]
        keys, which = np.unique(np.column_stack([at, pair, governing[facet]]), axis=0, return_inverse=True)
        entry = keys[:, 2]

        area = self.areas()[facet, corner]
        downward = np.maximum(-outline.normal[facet, -1], 0) * layout.anisotropy[layout.cell_soil[cell], -1]
        downward *= problem.flow.gravity * (1.0 if layout.ks_factor is None else layout.ks_factor[cell])
        parts = area, area * downward, area * np.maximum(outline.normal[facet, -1], 0)
        area, drain, plan = (np.bincount(which.ravel(), each, len(keys)).astype(float) for each in parts)
        area = np.where(self._goes_by_plan(entry, area, plan)[entry], plan, area)
        return keys, area, drain, np.zeros(len(keys))

    def _within(self, index: int, entry: Well | Drain, solutes: list[str]) -> tuple[np.ndarray, ...]:
        """Likewise."""
        found = place_inside(self._layout, entry, self.places[index])
        governing = [index, *(index if name in getattr(entry, "inflow_concentration", ()) else -1 for name in solutes)]
        keys = np.column_stack([found.node, found.pair, np.tile(governing, (len(found.node), 1))])
        return keys, found.share, np.zeros(len(keys)), found.offset

    def _contacts(self, solutes: list[str]) -> tuple[Contacts, np.ndarray]:
        problem, entries = self._layout.problem, self._entries
        inside = [self._within(index, each, solutes) for index, each in enumerate(self._inside, len(entries))]
        columns = [np.concatenate(each) for each in zip(self._on_outline(solutes), *inside)]
        order = np.argsort(columns[0][:, 0], kind="stable")
        keys, area, drain, offset = (each[order] for each in columns)
        node, pair, entry = np.ascontiguousarray(keys[:, :3].T, np.int64)

        cm = problem.units.cm if problem.units else None
        usual = -np.inf if cm is None else -1e5 * cm
        lowest = [usual if e.min_head is None else e.min_head for e in entries]
        open_air = self._of_type("atmospheric")[entry]
        ponding = self._by_entry([e.max_ponding for e in entries], 0.0)[entry] * open_air
        opens_at = self._by_entry([e.threshold or 0.0 for e in entries], 0.0)[entry] + ponding + offset
        seeps, first_drain = self._of_type("seepage"), len(entries) + len(problem.wells)
        seeps[first_drain:-1] = [each.conductance is None for each in problem.drains]
        highest = np.where(open_air | seeps[entry], opens_at, np.inf)
        fixing = np.where(self._by_entry([*map(_fixes_head, entries)], False)[entry], entry, -1)

        nodes, start, row = np.unique(node, return_index=True, return_inverse=True)
        fixed_by, ceiling = np.maximum.reduceat(fixing, start), np.minimum.reduceat(highest, start)
        at_level = self._of_type("water-level")[fixed_by]
        floor = np.maximum.reduceat(np.where(open_air, self._by_entry(lowest, 0.0)[entry], -np.inf), start)
        takes = np.where(fixed_by[row] >= 0, entry == fixed_by[row], highest == ceiling[row]) * np.maximum(area, 1e-300)
        contacts = Contacts(
            nodes,
            np.append(start, len(node)),
            fixed_by,
            np.where(at_level, 0.0, np.where(fixed_by >= 0, -np.inf, np.inf)),
            np.where(at_level, 0.0, ceiling),
            floor,
            node,
            row,
            pair,
            entry,
            area,
            offset,
            drain * self._of_type("free-drainage")[entry],
            np.where(fixed_by[row] >= 0, 0.0, ponding),
            takes / np.add.reduceat(takes, start)[row],
            open_air.astype(np.int64),
        )
        return contacts, keys[:, 3:].T

    def _goes_by_plan(self, entry: np.ndarray, area: np.ndarray, plan: np.ndarray) -> np.ndarray:
        """For each entry, whether its rates are per area as seen from above, as a rain gauge's are."""
        layout, count = self._layout, len(self._entries)
        area, plan = layout.ranks.sum(np.array([np.bincount(entry, each, count) for each in (area, plan)], float))
        wanted = self._of_type("atmospheric")[:count] & np.array(
            [each.per != "surface" for each in self._entries], bool
        )
        return wanted & (plan > 1e-9 * area) & (layout.problem.flow.gravity != 0)

    def _fixing(self, solute: str) -> np.ndarray:
        part = self._layout.part
        fixing = np.full(len(part.points), -1, np.int32)
        for index, (entry, chosen) in enumerate(zip(self._entries, self.chosen)):
            if solute in entry.concentration:
                fixing[part.outline.nodes[chosen]] = index
        return fixing[: part.owned]

    def _check_areas(self) -> None:
        contacts, ranks = self.contacts, self._layout.ranks
        for index, entry in enumerate(self._entries):
            own = contacts.entry == index
            count, drain, area = ranks.sum(np.array([own.sum(), contacts.drain[own].sum(), contacts.area[own].sum()]))
            if count and area == 0 and not (isinstance(entry.flux, float) and entry.flux == 0):
                raise InputError(
                    f"{self.places[index]} lies on the axis, where it has no area. Start the mesh at the well's radius"
                )
            if count and drain == 0 and entry.type == "free-drainage":
                raise InputError(
                    f"{self.places[index]}: free drainage is flow under gravity alone, so it needs gravity and facets "
                    'that face down; here use a head, a flux or type = "seepage"'
                )
        for index, inside in enumerate(self._inside, len(self._entries)):
            is_ideal = isinstance(inside, Drain) and inside.conductance is None
            if is_ideal and not ranks.sum(float(contacts.share[contacts.entry == index].sum())):
                raise InputError(
                    f"{self.places[index]} would never take water: a boundary or another drain already holds the head "
                    "at its nearest node. Move it, refine the mesh there, or give it a conductance"
                )
