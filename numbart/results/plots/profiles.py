"""Fields in a column: profiles over time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import SubFigure

from numbart.results.plots.section import along_column
from numbart.results.plots.style import field_label, open_frame, time_label, told_apart, with_unit

if TYPE_CHECKING:
    from numbart.results.run_arrays import RunArrays
    from numbart.results.saved_field import SavedField
    from numbart.storage.labels import Labels

_NAMED = 12  # more times than this get a colour bar, not a legend
_COLOURS = ListedColormap(colormaps["viridis_r"](np.linspace(0.08, 1, 256)))  # its palest yellow is lost on white


class Profiles:
    """One panel per field. `size` is the room that they need, in inches."""

    def __init__(self, result: RunArrays, labels: Labels, fields: Mapping[str, SavedField], animated: bool) -> None:
        self._result, self._labels, self._fields, self._animated = result, labels, fields, animated
        rows = math.ceil(len(fields) / 4)
        self._grid = (rows, math.ceil(len(fields) / rows))
        self.size = (3.1 * self._grid[1] + 1.4, 4.3 * rows)

    def draw(self, figure: SubFigure, shown: list[int]) -> Callable[[int], None]:
        """Draw the saved times `shown`. In an animation they are faint, and the result picks one out."""
        labels, times = self._labels, self._result.times
        order, height = along_column(self._result.points, self._result.cells)
        scale = ScalarMappable(Normalize(times[shown[0]], times[shown[-1]]), _COLOURS)
        if self._animated:
            colours = np.full((len(shown), 3), 0.88)
        elif len(shown) > _NAMED:
            colours = scale.to_rgba(times[shown])
        else:
            colours = _COLOURS(np.linspace(1, 0, len(shown))[::-1])
        panels = [figure.add_subplot(*self._grid, number + 1) for number in range(len(self._fields))]
        for number, (axes, (name, field)) in enumerate(zip(panels, self._fields.items())):
            for index, colour in zip(shown, colours):
                axes.plot(field[index][order], height, color=colour, linewidth=1 if len(shown) > _NAMED else 1.4)
            axes.set(xlabel=field_label(name, labels), ylim=(height[0], height[-1]))
            axes.locator_params(axis="x", nbins=5)
            if number % self._grid[1] == 0:
                axes.set_ylabel(with_unit("z", labels.length_unit))
            open_frame(axes)
        time_axis = with_unit("time", labels.time_unit)
        if not self._animated and len(shown) > _NAMED:
            figure.colorbar(scale, ax=panels, label=time_axis, aspect=30, pad=0.02)
        elif not self._animated:
            names = told_apart(times[shown])
            last = panels[self._grid[1] - 1]
            last.legend(last.lines, names, title=time_axis, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
        present = [axes.plot([], [], color=_COLOURS(1.0), linewidth=2)[0] for axes in panels if self._animated]

        def show(index: int) -> None:
            for line, field in zip(present, self._fields.values()):
                line.set_data(field[index][order], height)
            figure.suptitle(time_label(times[index], labels), fontsize=10)

        return show
