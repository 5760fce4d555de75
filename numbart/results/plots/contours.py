"""Fields on a section: filled contours, with the water table."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from numbart.results.plots.section import Section, slice_through
from numbart.results.plots.sheet import Block, Caption
from numbart.results.plots.style import HALO, Quantity, name_water_table, time_label, water_table_heads, with_unit
from numbart.results.run_arrays import RunArrays

_TO_SCALE = (1 / 12, 5)  # outside these heights per width, a drawing to scale is too thin to read
_SLACK = 1e-4  # of the colour scale: too little to see
_CRUST = 0.05  # the share of a section whose heads may lie below the colour scale, if they lie far below


def proportions(points: np.ndarray) -> tuple[float, bool]:
    """The height per width at which to draw a section, and whether that is to scale."""
    width, height = np.ptp(points, axis=0)
    to_scale = _TO_SCALE[0] <= height / width <= _TO_SCALE[1]
    return height / width if to_scale else (0.3 if height < width else 2), to_scale


def frame_section(axes: Axes, section: Section, unit: str) -> None:
    across, up = (with_unit(axis, unit) for axis in section.axes)
    axes.set(xlabel=across, ylabel=up, aspect="equal" if proportions(section.points)[1] else "auto")
    axes.ticklabel_format(useOffset=False)
    ticks: Any = "auto" if abs(section.points[:, 0]).max() < 1e4 else 3
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))


class Contours(Block):
    """One panel per quantity. It draws the last of the saved times `frames`, with colours that span them all."""

    def __init__(self, result: RunArrays, quantities: list[Quantity], frames: list[int], plane: str | None) -> None:
        self._result, self._labels, self._quantities, self.frames = result, result._labels, quantities, frames
        if self._labels.dimension == 3:
            self._section = slice_through(result.points, result.cells, plane)
        else:
            self._section = Section(result.points, result.cells, ("radius" if self._labels.axisymmetric else "x", "z"))
        self._mesh = Triangulation(self._section.points[:, 0], self._section.points[:, 1], self._section.triangles)
        self.count, (shape, _) = len(quantities), proportions(self._section.points)
        columns = min(self.count, 1 if shape < 0.35 else 2 if shape < 0.8 and self.count != 3 else 3)
        self.grid = (math.ceil(self.count / columns), columns)
        across = min(9.0 if columns == 1 else 10 / columns - 0.4, 4 / shape)
        self.size = (max(columns * (across + 1.5), 4.5), self.grid[0] * (across * shape + 0.6) + 0.4)
        self._drawn: list[Any] = []

    def draw(self, panels: list[Axes], caption: Caption) -> None:
        self._panels, self._caption = panels, caption
        self._scales = [self._scale(quantity) for quantity in self._quantities]
        across = self.size[0] / self.grid[1] - 1.5
        for axes, quantity, filled in zip(panels, self._quantities, self._fill(self.frames[-1])):
            frame_section(axes, self._section, self._labels.length_unit)
            beside = axes.inset_axes((1 + 0.12 / across, 0, 0.15 / across, 1))
            ticks = MaxNLocator("auto", steps=[1, 2, 5, 10])
            axes.figure.colorbar(filled, cax=beside, label=quantity.label, ticks=ticks)
        self._annotate(self.frames[-1])

    def show(self, index: int) -> None:
        while self._drawn:
            self._drawn.pop().remove()
        self._fill(index)
        self._annotate(index)

    def _fill(self, index: int) -> list[Any]:
        for axes, quantity, (steps, open_below) in zip(self._panels, self._quantities, self._scales):
            # A plateau exactly on a level would be speckled by round-off, and one on the top level left blank.
            nudge = _SLACK * (steps[-1] - steps[0])
            lowest = -np.inf if open_below else steps[0] + nudge
            values = np.clip(self._section.values(quantity.at(index)) - nudge, lowest, steps[-1] - nudge)
            extend = "min" if open_below else "neither"
            self._drawn.append(axes.tricontourf(self._mesh, values, steps, cmap=quantity.colours, extend=extend))
        return self._drawn[-self.count :]

    def _annotate(self, index: int) -> None:
        """The water table, and the time."""
        head = water_table_heads(self._section.values(self._result.head[index]), float(np.ptp(self._mesh.y)))
        if head is not None:
            for axes in self._panels:
                self._drawn.append(axes.tricontour(self._mesh, head, [0], colors="white", linewidths=1.4))
                self._drawn[-1].set_path_effects(HALO)
            name_water_table(self._panels[0])
            self._drawn.append(self._panels[0].get_legend())
        place = f", on {self._section.place} {self._labels.length_unit}".rstrip() if self._section.place else ""
        self._caption(time_label(self._result.times[index], self._labels) + place)

    def _scale(self, quantity: Quantity) -> tuple[np.ndarray, bool]:
        """The levels, and whether some values lie below them."""
        ranges = [self._range(self._section.values(quantity.at(index)), quantity.is_head) for index in self.frames]
        lowest, low, _ = np.min(ranges, axis=0)
        high = float(np.max(ranges))
        if high - low <= 1e-9 * max(abs(low), abs(high)):  # contours of round-off would show a pattern
            middle, margin = (low + high) / 2, 0.05 * abs(high) or 1
            return middle + margin * np.linspace(-1, 1, 4), lowest < low
        slack = _SLACK * (high - low)
        levels = MaxNLocator(20, steps=[1, 2, 2.5, 5, 10]).tick_values(low + slack, high - slack)
        return np.asarray(levels), lowest < low

    def _range(self, values: np.ndarray, is_head: bool) -> tuple[float, float, float]:
        """The lowest value, the lowest that the colours must reach, and the highest."""
        lowest, highest = values.min(), values.max()
        if not is_head:
            return lowest, lowest, highest
        low = np.quantile(values, _CRUST, weights=self._section.areas, method="inverted_cdf")
        return lowest, low if low - lowest > 3 * (highest - low) > 0 else lowest, highest
