"""Where the water goes: total head, with streamlines on a section and the flux in a column."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.transforms import Affine2D

from numbart.mesh.locate import locate
from numbart.results.plots.contours import Contours, proportions
from numbart.results.plots.style import Quantity, with_unit
from numbart.results.run_arrays import RunArrays
from numbart.storage.labels import speed_unit

_SAMPLES = 40_000  # points of the even grid on which streamlines are traced
_BLUES = ListedColormap(colormaps["Blues"](np.linspace(0.15, 1, 256)))  # its palest would be lost on white
_LINES = "#d55e00"  # it shows on every shade of blue
_STILL = 1e-4  # of the faster fluxes: where water moves more slowly, no line is drawn


def total_head(result: RunArrays) -> Quantity:
    labels = result._labels
    elevation = labels.gravity * result.points[:, -1]
    return Quantity(with_unit("total head", labels.length_unit), _BLUES, lambda k: result.head[k] + elevation, True)


def nodal_flux(result: RunArrays, index: int) -> np.ndarray:
    """(d, nodes): the mean of the cells around each node. Nil where the total head is level but for round-off."""
    head, corners = total_head(result).at(index), result.cells.ravel()
    noise = 1e-10 * max(np.abs(result.head[index]).max(), np.abs(result.points).max())
    flux = result.flux[index] * (np.ptp(head[result.cells], axis=1) > noise)[:, None]
    sums = [np.bincount(corners, np.repeat(component, result.cells.shape[1])) for component in flux.T]
    return np.array(sums) / np.bincount(corners)


def flow_profiles(result: RunArrays) -> list[Quantity]:
    labels = result._labels
    unit = speed_unit(labels.length_unit, labels.time_unit)
    return [total_head(result), Quantity(with_unit("upward flux", unit), "", lambda k: nodal_flux(result, k)[0])]


class FlowLines(Contours):
    """A line is the wider, the faster the water moves. On a slice it follows the part of the flux within the plane."""

    def __init__(self, result: RunArrays, frames: list[int], plane: str | None) -> None:
        super().__init__(result, [total_head(result)], frames, plane)
        points, triangles = self._section.points, self._section.triangles
        self._shape = proportions(points)[0]
        counts = np.sqrt(_SAMPLES * self._shape ** np.array([-1.0, 1.0])).astype(int)
        # Counted from the corner: Matplotlib holds the spacing to a tolerance that map coordinates would break.
        self._corner = points.min(axis=0)
        self._axes = [(np.arange(count) + 0.5) * span / count for span, count in zip(np.ptp(points, axis=0), counts)]
        cell, weights = locate(points, triangles, np.stack(np.meshgrid(*self._axes), axis=-1) + self._corner)
        self._corners, self._weights = triangles[cell], weights

    def _annotate(self, index: int) -> None:
        axes, (across, up) = self._panels[0], self._axes
        flux = nodal_flux(self._result, index)
        within = flux if len(flux) == 2 else flux[["xyz".index(axis) for axis in self._section.axes]]
        u, v = (
            (self._section.values(part)[self._corners] * self._weights).sum(axis=1).reshape(len(up), len(across))
            for part in within
        )
        speed = np.hypot(u, v)
        moving = speed > 1e-9 * np.abs(flux).max()
        if moving.any():
            fast = np.quantile(speed[moving], 0.99)
            still = ~moving | (speed < _STILL * fast)
            before, limits = set(axes.get_children()), axes.axis()
            axes.streamplot(
                across,
                up,
                np.ma.array(u, mask=still),
                np.ma.array(v, mask=still),
                density=(np.clip(0.8 / self._shape**0.5, 0.4, 2), np.clip(1.1 * self._shape**0.5, 0.5, 2)),
                linewidth=0.35 + 1.5 * np.sqrt(np.minimum(speed / fast, 1)),
                color=_LINES,
                transform=Affine2D().translate(*self._corner) + axes.transData,
            )
            axes.axis(limits)
            self._drawn += [artist for artist in axes.get_children() if artist not in before]
        super()._annotate(index)
