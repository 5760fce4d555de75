"""Fields in a column: profiles over time."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from numbart.results.plots.section import along_column
from numbart.results.plots.sheet import Block, Caption
from numbart.results.plots.style import (
    Quantity,
    along_time,
    mark_time,
    open_frame,
    spread_out_suctions,
    time_label,
    time_names,
    with_unit,
)
from numbart.results.run_arrays import RunArrays

_NAMED = 12  # more times than this get a colour bar, not a legend
_COLOURS = ListedColormap(colormaps["viridis_r"](np.linspace(0.08, 1, 256)))  # its palest yellow is lost on white


class Profiles(Block):
    """One panel per quantity, at the saved times `frames`. In an animation they are faint, and `show` picks one out."""

    def __init__(self, result: RunArrays, quantities: list[Quantity], frames: list[int], animated: bool) -> None:
        self._result, self._quantities, self.frames, self._animated = result, quantities, frames, animated
        self._order, self._height = along_column(result.points, result.cells)
        self.count, rows = len(quantities), math.ceil(len(quantities) / 4)
        self.grid = (rows, math.ceil(self.count / rows))
        self.size = (3.1 * self.grid[1] + 1.4, 4.3 * rows)

    def draw(self, panels: list[Axes], caption: Caption) -> None:
        labels, height, times = self._result._labels, self._height, self._result.times[self.frames]
        scale = ScalarMappable(Normalize(*along_time(times[[0, -1]], labels)), _COLOURS)
        if self._animated:
            colours = np.full((len(times), 3), 0.88)
        elif len(times) > _NAMED:
            colours = scale.to_rgba(along_time(times, labels))
        else:
            colours = _COLOURS(np.linspace(1, 0, len(times))[::-1])
        for number, (axes, quantity) in enumerate(zip(panels, self._quantities)):
            profiles = np.array([quantity.at(index)[self._order] for index in self.frames])
            if not (quantity.is_head and spread_out_suctions(axes, "x", profiles)):
                axes.locator_params(axis="x", nbins=5)
            width = 1 if len(times) > _NAMED else 1.4
            lines = [axes.plot(values, height, color=colour, lw=width)[0] for values, colour in zip(profiles, colours)]
            axes.set(xlabel=quantity.label, ylim=(height[0], height[-1]))
            if number % self.grid[1] == 0:
                axes.set_ylabel(with_unit("z", labels.length_unit))
            open_frame(axes)
        last = panels[self.grid[1] - 1]
        if self._animated:
            self._present = [axes.plot([], [], color=_COLOURS(1.0), linewidth=2)[0] for axes in panels]
            self._caption = caption
        elif len(times) > _NAMED:
            bar = last.figure.colorbar(scale, ax=panels, aspect=30, pad=0.02)
            mark_time(bar.ax.yaxis, labels)
            bar.ax.yaxis.set_offset_position("left")
        else:
            title = "date" if labels.calendar else with_unit("time", labels.time_unit)
            last.legend(
                lines, time_names(times, labels), title=title, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False
            )

    def show(self, index: int) -> None:
        for line, quantity in zip(self._present, self._quantities):
            line.set_data(quantity.at(index)[self._order], self._height)
        self._caption(time_label(self._result.times[index], self._result._labels))
