"""Water and solutes down a vertical, against time."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from numbart.errors import InputError
from numbart.mesh.locate import locate
from numbart.results.plots.section import parse_plane
from numbart.results.plots.sheet import Block, Caption
from numbart.results.plots.style import (
    HALO,
    Quantity,
    along_time,
    mark_time,
    name_water_table,
    quantity,
    water_table_heads,
    with_unit,
)
from numbart.results.run_arrays import RunArrays

_HEIGHTS, _MOST_TIMES = 500, 4000  # more than a printed page can show


class DepthTime(Block):
    """Each saved time colours the strip that is nearer to it than to any other: nothing is made up between them."""

    def __init__(self, result: RunArrays, plane: str | None) -> None:
        self._result, self._labels = result, result._labels
        self._quantities = [quantity(result, name) for name in result._fields if name != "head"]
        self.count = len(self._quantities)
        self.grid, self.size = (self.count, 1), (10, 2.6 * self.count + 0.7)
        self._place = _vertical(result.points, plane)
        self._edges = np.linspace(result.points[:, -1].min(), result.points[:, -1].max(), _HEIGHTS + 1)
        self._heights = (self._edges[1:] + self._edges[:-1]) / 2
        where = np.column_stack([*(np.full(_HEIGHTS, level) for level in self._place.values()), self._heights])
        cell, weights = locate(result.points, result.cells, where)
        if (cell < 0).all():
            raise InputError(f"plane: the vertical at {self._named()} misses the mesh. Choose another, as in x=2.5.")
        self._corners, self._weights = result.cells[cell], np.where(cell[:, None] < 0, np.nan, weights)
        self._inside = self._edges[:-1][cell >= 0][0], self._edges[1:][cell >= 0][-1]
        self.frames = (
            np.linspace(0, len(result.times) - 1, min(len(result.times), _MOST_TIMES)).round().astype(int).tolist()
        )

    def draw(self, panels: list[Axes], caption: Caption) -> None:
        labels, times = self._labels, along_time(self._result.times[self.frames], self._labels)
        strips = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
        head = water_table_heads(self._table(quantity(self._result, "head")), float(np.ptp(self._edges)))
        has_water_table = len(times) > 1 and head is not None
        for axes, each in zip(panels, self._quantities):
            values = self._table(each)
            low, usual, highest = np.nanquantile(values, [0, 0.99, 1])
            # What evaporation leaves at the surface would pale all the rest.
            high = usual if 0.02 * (highest - low) < usual - low < 0.4 * (highest - low) else highest
            margin = (0.05 * abs(high) or 1) if high - low <= 1e-9 * abs(high) else 0  # or round-off would show
            image = axes.pcolorfast(
                strips, self._edges, values, cmap=each.colours, vmin=low - margin, vmax=high + margin
            )
            extend = "max" if high < highest else "neither"
            axes.figure.colorbar(image, ax=axes, label=each.label, pad=0.015, aspect=15, extend=extend)
            if has_water_table:
                line = axes.contour(times, self._heights, head, [0], colors="white", linewidths=1)
                line.set_path_effects(HALO)
            axes.set(ylabel=with_unit("z", labels.length_unit), ylim=self._inside)
            mark_time(axes.xaxis, labels)
        if has_water_table:
            name_water_table(panels[0])
        notes = [f"at {self._named()} {labels.length_unit}".rstrip()] * bool(self._place)
        notes += [f"only {len(times)} saved times: set output.every for more"] * (len(times) < 5)
        if notes:
            caption("; ".join(notes))

    def _table(self, each: Quantity) -> np.ndarray:
        """(heights, times); NaN outside the mesh."""
        return np.array([np.einsum("hc,hc->h", each.at(k)[self._corners], self._weights) for k in self.frames]).T

    def _named(self) -> str:
        return ", ".join(f"{axis} = {level:g}" for axis, level in self._place.items())


def _vertical(points: np.ndarray, plane: str | None) -> dict[str, float]:
    """Its place along each level axis: as in "x=2" or "x=2, y=5", or else in the middle."""
    place = {axis: float(values.min() + values.max()) / 2 for axis, values in zip("xy", points.T[:-1])}
    for axis, level in map(parse_plane, [] if plane is None else str(plane).split(",")):
        if "xyz"[axis] not in place:
            cure = f"give {' or '.join(place)}" if place else "a column is one already, so leave it out"
            raise InputError(f"plane: for a history it places a vertical; {cure}.")
        place["xyz"[axis]] = level
    return place
