"""The budget and the probes against time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.figure import SubFigure

from numbart.results.budget_terms import budget_terms
from numbart.results.plots.style import add_legend, field_label, line_style, open_frame, with_unit

if TYPE_CHECKING:
    from numbart.results.run_arrays import RunArrays
    from numbart.storage.labels import Labels

_CHANGE = "change in storage"


class History(NamedTuple):
    """One panel."""

    title: str
    quantity: str
    lines: dict[str, np.ndarray]
    change: np.ndarray | None = None


def budget_histories(result: RunArrays, labels: Labels) -> list[History]:
    """A panel for water and one for each solute. Losses are drawn downward, so the solid lines sum to the change."""
    budget, histories = result.budget, []
    power = 3 if labels.axisymmetric else labels.dimension
    volume = labels.length_unit + ("", "²", "³")[power - 1] if labels.length_unit else ""
    for stored, terms in budget_terms(budget, labels.solutes).items():
        lines = {name: budget[name] for name in terms.gains} | {f"−{name}": -budget[name] for name in terms.losses}
        lines = {name: values for name, values in lines.items() if values.any()}
        unit = volume if stored == "water" or not volume else f"concentration × {volume}"
        quantity = with_unit("total", unit)
        title = f"Budget of {stored} (error {budget[terms.error][-1]:.1e})"
        histories.append(History(title, quantity, lines, budget[stored] - budget[stored][0]))
        surface = {name: budget[name] for name in terms.surface if budget[name].any()}
        if surface:
            histories.append(History(f"{'Water' if stored == 'water' else stored} at the surface", quantity, surface))
    return histories


def probe_histories(result: RunArrays, labels: Labels) -> list[History]:
    """A panel for each field."""
    histories: dict[str, History] = {}
    for column in labels.probe_columns[1:]:
        field, _, probe = column.partition(":")
        history = histories.setdefault(field, History(f"Probes of {field}", field_label(field, labels), {}))
        history.lines[probe] = result.probes[column]
    return list(histories.values())


class Histories:
    """`size` is the room that the panels need, in inches."""

    def __init__(self, times: np.ndarray, labels: Labels, histories: list[History]) -> None:
        self._times, self._labels, self._histories = times, labels, histories
        rows = math.ceil(len(histories) / (4 if len(histories) in (7, 8) else 3))
        self._grid = (rows, math.ceil(len(histories) / rows))
        self.size = (max(4.2 * self._grid[1], 6), 3.2 * rows)

    def draw(self, figure: SubFigure) -> None:
        for number, history in enumerate(self._histories, 1):
            axes = figure.add_subplot(*self._grid, number)
            for index, values in enumerate(history.lines.values()):
                axes.plot(self._times, values, **line_style(index))
            names = list(history.lines)
            if history.change is not None:
                axes.plot(self._times, history.change, color="black", linestyle="--", linewidth=1.1)
                names.append(_CHANGE)
            axes.set(title=history.title, xlabel=with_unit("time", self._labels.time_unit), ylabel=history.quantity)
            axes.margins(x=0)
            open_frame(axes)
            # Seeking the best place is slow for a long run, and Matplotlib warns of that unless it was asked to.
            add_legend(axes, list(axes.lines), names, loc="best", ncols=1 + len(names) // 9)
