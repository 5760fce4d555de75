"""A problem before it runs: the mesh, with its soils, boundaries, wells, drains, sections and probes."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from numbart.assembly.pairs import Layout
from numbart.errors import InputError
from numbart.mesh.geometry import AXES
from numbart.mesh.part import partition
from numbart.mistakes import shown
from numbart.problem.boundary import Boundary
from numbart.problem.problem import Problem
from numbart.results.plots.contours import frame_section, proportions
from numbart.results.plots.section import Section
from numbart.results.plots.sheet import Block, Caption, compose, target
from numbart.results.plots.soil_curves import SoilCurves, soil_names
from numbart.results.plots.style import add_legend, line_style, with_unit
from numbart.runtime.ranks import Ranks
from numbart.storage.labels import unit_names
from numbart.water.contacts import Boundaries

_MOST_EDGES = 30_000  # the edges of more cells or facets would only darken the picture
_EDGE = (0, 0, 0, 0.3)
_BOUNDARY_COLOURS = ("#0b2f8a", "#c1121f", "#000000", "#7b2cbf", "#007f5f", "#e85d04", "#00a6d6", "#ff4fa3")
_LABEL: dict[str, Any] = {"fontsize": 8, "zorder": 6, "path_effects": [withStroke(linewidth=2.5, foreground="white")]}
_PROBE: dict[str, Any] = {"marker": "o", "color": "black", "markerfacecolor": "white", "linestyle": "", "zorder": 5}
_INSIDE: dict[str, dict[str, Any]] = {
    "well": {"marker": "s", "color": "#0b2f8a", "linewidth": 3, "zorder": 5, "clip_on": False},
    "drain": {"marker": "o", "color": "#c1121f", "linewidth": 3, "zorder": 5, "clip_on": False},
    "section": {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 4},
}


def plot_problem(problem: Problem, what: str, output: str | os.PathLike[str] | None, ax: Any) -> Figure:
    """See `Problem.plot`."""
    path = target(output, animated=False)
    if what not in ("overview", "setup", "soils"):
        raise InputError(f"plot: cannot draw {shown(what)} of a problem. Choose from overview, setup, soils.")
    blocks: list[Block] = [] if what == "soils" else [SetUp(problem)]
    return compose(blocks + [SoilCurves(problem)] * (what != "setup"), problem.title, ax, path)


class SetUp(Block):
    """Soils are pale shades of their curves' colours. A 3D mesh is seen from two opposite corners."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._part = problem, partition(problem.mesh, Ranks())
        layout = Layout(problem, self._part)
        self._cell_soil, self._chosen = layout.cell_soil, Boundaries(layout).chosen
        self._unit = unit_names(problem)[0]
        self._soils = 0.6 + 0.4 * np.array([to_rgb(line_style(k)["color"]) for k in range(len(problem.soils))])
        self._boundaries = np.array([to_rgb(_BOUNDARY_COLOURS[k % 8]) for k in range(len(problem.boundaries))])
        self.count, self.size = 1, (6.0, 4.5)
        if problem.mesh.dimension == 2:
            shape = proportions(self._part.points)[0]
            across = min(8.0, 4.5 / shape)
            self.size = (across + 3.2, max(across * shape, 0.2 * (len(problem.soils) + len(problem.boundaries))) + 1.1)
        elif problem.mesh.dimension == 3:
            self.count, self.size, self.projection = 2, (12.0, 4.8), "3d"
        self.grid = (1, self.count)

    def draw(self, panels: list[Axes], caption: Caption) -> None:
        problem, mesh = self._problem, self._problem.mesh
        (self._column, self._section, self._body)[mesh.dimension - 1](*panels)  # type: ignore[operator]
        handles: list[Artist] = [Patch(facecolor=colour, edgecolor=_EDGE) for colour in self._soils]
        handles += [Line2D([], [], color=colour, linewidth=4) for colour in self._boundaries]
        names = soil_names(problem)
        names += [f"{name}: {_condition(entry)}" for name, entry in zip(problem.boundary_names, problem.boundaries)]
        if problem.probes:
            handles, names = [*handles, Line2D([], [], **_PROBE)], [*names, "probe"]
        for kind in dict.fromkeys(kind for kind, _, _ in self._inside()):
            handles, names = [*handles, Line2D([], [], **_INSIDE[kind])], [*names, kind]
        beside = (1.2 if mesh.dimension == 3 else 1.02, 1)
        add_legend(
            panels[-1],
            handles,
            names,
            loc="upper left",
            bbox_to_anchor=beside,
            frameon=False,
            ncols=1 + len(names) // 25,
        )
        caption(f"{mesh.node_count:,} nodes, {mesh.cell_count:,} cells")

    def _column(self, axes: Axes) -> None:
        part = self._part
        ends, heights = part.points[part.cells, 0], part.points[:, 0]
        boxes = np.stack([np.broadcast_to([0.0, 1, 1, 0], (len(ends), 4)), ends[:, [0, 0, 1, 1]]], axis=-1)
        axes.add_collection(self._cells(boxes, edges=False))
        if len(heights) <= _MOST_EDGES:
            axes.hlines(heights, 0, 0.25, colors=[_EDGE], linewidth=0.5)
        for chosen, colour, width in zip(self._chosen, self._boundaries, self._widths()):
            axes.hlines(heights[part.outline.nodes[chosen, 0]], 0, 1, colors=[colour], linewidth=width)
        self._probes(axes, [(0.5, *probe.at) for probe in self._problem.probes])
        axes.set(xlim=(0, 1), xticks=[], ylabel=with_unit("z", self._unit), box_aspect=2.5)
        axes.margins(y=0.02)
        axes.spines[["top", "right", "bottom"]].set_visible(False)

    def _section(self, axes: Axes) -> None:
        part = self._part
        axes.add_collection(self._cells(part.points[part.cells], edges=len(part.cells) <= _MOST_EDGES))
        for chosen, colour, width in zip(self._chosen, self._boundaries, self._widths()):
            axes.add_collection(
                LineCollection(list(part.points[part.outline.nodes[chosen]]), colors=[colour], linewidths=width)
            )
        self._probes(axes, [probe.at for probe in self._problem.probes])
        names = "radius" if part.mesh.axisymmetric else "x", "z"
        frame_section(axes, Section(part.points, part.cells, names), self._unit)
        axes.margins(*0.015 * np.maximum(proportions(part.points)[0] ** np.array([1, -1]), 1))
        axes.spines[["top", "right"]].set_visible(False)

    def _body(self, *panels: Any) -> None:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        part, (low, high) = self._part, self._part.mesh.bounds
        colours = self._soils[self._cell_soil[part.outline.cell]]
        for chosen, colour in zip(self._chosen, self._boundaries):
            colours[chosen] = 0.25 + 0.75 * colour
        colours *= 0.9 + 0.1 * np.abs(part.outline.normal) @ [[-1], [0], [1]]  # so that faces stand out from each other
        many = len(colours) > _MOST_EDGES / 3
        for axes, (title, height, turn) in zip(panels, [("from above", 25, -60), ("from below and behind", -25, 120)]):
            edges = colours if many else [_EDGE]
            facets = Poly3DCollection(
                part.points[part.outline.nodes], facecolors=colours, edgecolors=edges, linewidths=0.2, rasterized=many
            )
            axes.computed_zorder = False  # probes show through the soil
            axes.add_collection3d(facets)
            for probe in self._problem.probes:
                axes.plot(*np.array(probe.at)[:, None], **_PROBE)
                axes.text(*probe.at, f"  {probe.name}", **_LABEL)
            for kind, name, line in self._inside():
                axes.plot(*line.T, **_INSIDE[kind], in_layout=False)
                axes.text(*line[-1], f"  {name}", **_LABEL)
            for axis, *limits in zip("xyz", low, high):
                axes.set(**{f"{axis}lim": limits, f"{axis}label": with_unit(axis, self._unit)})
            axes.set_box_aspect(np.maximum(high - low, (high - low).max() / 5), zoom=0.9)
            axes.locator_params(nbins=4)
            axes.view_init(height, turn)
            axes.set_title(title)

    def _cells(self, polygons: Any, edges: bool) -> PolyCollection:
        colours, many = self._soils[self._cell_soil], len(polygons) > _MOST_EDGES
        width = 0.4 if len(polygons) < _MOST_EDGES / 10 else 0.15
        outlines: Any = [_EDGE] if edges else colours
        return PolyCollection(polygons, facecolors=colours, edgecolors=outlines, linewidths=width, rasterized=many)

    def _widths(self) -> list[float]:
        """An entry for solutes alone leaves the water's condition in force, so it leaves that line in sight."""
        return [2.0 if _condition(entry) == "solutes" else 4.5 for entry in self._problem.boundaries]

    def _probes(self, axes: Axes, places: list[Any]) -> None:
        for probe, place in zip(self._problem.probes, places):
            axes.plot(*place, **_PROBE)
            axes.annotate(probe.name, place, (6, 4), textcoords="offset points", **_LABEL)
        for kind, name, line in self._inside():
            axes.plot(*line.T, **_INSIDE[kind])
            axes.annotate(name, line[-1 if kind != "section" else 0], (6, 4), textcoords="offset points", **_LABEL)

    def _inside(self) -> list[tuple[str, str, np.ndarray]]:
        """The kind, name and points of each well, drain and section. A column is drawn from x = 0 to 1."""
        problem, dimension = self._problem, self._problem.mesh.dimension
        lines = [("well", well.name, np.array(well.at)) for well in problem.wells]
        lines += [("drain", drain.name, np.array(drain.at)) for drain in problem.drains]
        bounds = problem.mesh.bounds
        if dimension == 1:
            lines = [(kind, name, np.insert(line, 0, 0.35, axis=1)) for kind, name, line in lines]
            bounds = np.insert(bounds, 0, [0, 1], axis=1)
        for section in problem.sections:
            name, position = section.axis_and_position
            corners = [[0], [1]] if dimension < 3 else [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
            axis = AXES[max(dimension, 2)][name]
            across = np.take_along_axis(np.delete(bounds, axis, axis=1), np.array(corners), axis=0)
            lines.append(("section", section.name, np.insert(across, axis, position, axis=1)))
        return lines


def _condition(entry: Boundary) -> str:
    given = entry.given()
    kinds = [key.replace("_", " ") for key in ("head", "total_head", "flux") if given.get(key) is not None]
    carries = entry.concentration or entry.inflow_concentration
    return entry.type or (kinds[0] if kinds else "solutes" if carries else "no flow")
