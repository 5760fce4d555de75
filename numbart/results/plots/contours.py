"""Fields on a section: filled contours, with the water table."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from numbart.results.plots.section import Section, slice_through
from numbart.results.plots.style import add_legend, colour_map, field_label, time_label, with_unit

if TYPE_CHECKING:
    from numbart.results.run_arrays import RunArrays
    from numbart.results.saved_field import SavedField
    from numbart.storage.labels import Labels

_TO_SCALE = (1 / 12, 5)  # outside these heights per width, a drawing to scale is too thin to read
_SLACK = 1e-4  # of the colour scale: too little to see
_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "frameon": False}
_HALO = [withStroke(linewidth=3, foreground="black")]


class Contours:
    """One panel per field. `size` is the room that they need, in inches."""

    def __init__(self, result: RunArrays, labels: Labels, fields: Mapping[str, SavedField], plane: str | None) -> None:
        self._result, self._labels, self._fields = result, labels, fields
        if labels.dimension == 3:
            self._section = slice_through(result.points, result.cells, plane)
        else:
            self._section = Section(result.points, result.cells, ("radius" if labels.axisymmetric else "x", "z"))
        self._mesh = Triangulation(self._section.points[:, 0], self._section.points[:, 1], self._section.triangles)
        width, height = np.ptp(self._section.points, axis=0)
        self._to_scale = _TO_SCALE[0] <= height / width <= _TO_SCALE[1]
        shape = height / width if self._to_scale else (0.3 if height < width else 2)
        columns = min(len(fields), 1 if shape < 0.35 else 2 if shape < 0.8 and len(fields) != 3 else 3)
        self._grid = (math.ceil(len(fields) / columns), columns)
        across = min(9.0 if columns == 1 else 10 / columns - 0.4, 4 / shape)
        self.size = (max(columns * (across + 1.5), 4.5), self._grid[0] * (across * shape + 0.6) + 0.4)

    def draw(self, figure: SubFigure, shown: list[int]) -> Callable[[int], None]:
        """Draw the last of the saved times `shown`, with colours that span them all. The result draws another."""
        panels = [figure.add_subplot(*self._grid, number + 1) for number in range(len(self._fields))]
        levels = [self._levels(field, shown) for field in self._fields.values()]
        drawn: list[Any] = []
        bars: dict[str, Any] = {}

        def show(index: int) -> None:
            while drawn:
                drawn.pop().remove()
            head = self._section.values(self._result.head[index])
            for axes, (name, field), steps in zip(panels, self._fields.items(), levels):
                # A plateau exactly on a level would be speckled by round-off, and one on the top level left blank.
                nudge = _SLACK * (steps[-1] - steps[0])
                values = np.clip(self._section.values(field[index]) - nudge, steps[0] + nudge, steps[-1] - nudge)
                drawn.append(axes.tricontourf(self._mesh, values, steps, cmap=colour_map(name)))
                if name not in bars:
                    bars[name] = self._furnish(figure, axes, drawn[-1], name)
                if head.min() < 0 < head.max():
                    drawn.append(axes.tricontour(self._mesh, head, [0], colors="white", linewidths=1.4))
                    drawn[-1].set_path_effects(_HALO)
                    if axes is panels[0]:
                        line = Line2D([], [], color="white", path_effects=_HALO)
                        add_legend(axes, [line], ["water table"], **_ABOVE)
                        drawn.append(axes.get_legend())
            place = f", on {self._section.place} {self._labels.length_unit}".rstrip() if self._section.place else ""
            figure.suptitle(time_label(self._result.times[index], self._labels) + place, fontsize=10)

        show(shown[-1])
        return show

    def _levels(self, field: SavedField, shown: list[int]) -> np.ndarray:
        ranges = [(values.min(), values.max()) for values in (self._section.values(field[index]) for index in shown)]
        low, high = float(np.min(ranges)), float(np.max(ranges))
        if high - low <= 1e-9 * max(abs(low), abs(high)):  # contours of round-off would show a pattern
            middle, margin = (low + high) / 2, 0.05 * abs(high) or 1
            return middle + margin * np.linspace(-1, 1, 4)
        slack = _SLACK * (high - low)
        return np.asarray(MaxNLocator(20, steps=[1, 2, 2.5, 5, 10]).tick_values(low + slack, high - slack))

    def _furnish(self, figure: SubFigure, axes: Axes, filled: Any, name: str) -> Any:
        across, up = (with_unit(axis, self._labels.length_unit) for axis in self._section.axes)
        axes.set(xlabel=across, ylabel=up, aspect="equal" if self._to_scale else "auto")
        axes.ticklabel_format(useOffset=False)
        axes.xaxis.set_major_locator(MaxNLocator("auto" if abs(self._mesh.x).max() < 1e4 else 3, steps=[1, 2, 5, 10]))
        beside = axes.inset_axes((1 + 0.12 / self._across(), 0, 0.15 / self._across(), 1))
        ticks = MaxNLocator("auto", steps=[1, 2, 5, 10])
        return figure.colorbar(filled, cax=beside, label=field_label(name, self._labels), ticks=ticks)

    def _across(self) -> float:
        return self.size[0] / self._grid[1] - 1.5
