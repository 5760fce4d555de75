"""The budget and the probes against time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from numbart.results.budget_terms import budget_terms
from numbart.results.plots.sheet import Block, Caption
from numbart.results.plots.style import (
    add_legend,
    along_time,
    field_label,
    line_style,
    mark_time,
    open_frame,
    with_unit,
)
from numbart.results.run_arrays import RunArrays

_CHANGE = "change in storage"


class History(NamedTuple):
    """One panel."""

    title: str
    quantity: str
    lines: dict[str, np.ndarray]
    change: np.ndarray | None = None


def budget_histories(result: RunArrays) -> list[History]:
    """A panel for water and one for each solute. Losses are drawn downward, so the solid lines sum to the change."""
    budget, labels, histories = result.budget, result._labels, []
    power = 3 if labels.axisymmetric else labels.dimension
    volume = labels.length_unit + ("", "²", "³")[power - 1] if labels.length_unit else ""
    for stored, terms in budget_terms(budget, labels.solutes).items():
        lines = {name: budget[name] for name in terms.gains} | {f"−{name}": -budget[name] for name in terms.losses}
        lines = {name: values for name, values in lines.items() if values.any()}
        unit = (
            volume if stored == "water" or not volume else f"{labels.concentration_unit or 'concentration'} × {volume}"
        )
        quantity = with_unit("total", unit)
        title = f"Budget of {stored} (error {budget[terms.error][-1]:.1e})"
        histories.append(History(title, quantity, lines, budget[stored] - budget[stored][0]))
        for where, names in (("at the surface", terms.surface), ("through sections", terms.through)):
            if lines := {name: budget[name] for name in names if budget[name].any()}:
                histories.append(History(f"{'Water' if stored == 'water' else stored} {where}", quantity, lines))
    return histories


def probe_histories(result: RunArrays) -> list[History]:
    """A panel for each field."""
    histories: dict[str, History] = {}
    labels = result._labels
    for column in labels.probe_columns[1:]:
        field, _, probe = column.partition(":")
        history = histories.setdefault(field, History(f"Probes of {field}", field_label(field, labels), {}))
        history.lines[probe] = result.probes[column]
    return list(histories.values())


class Histories(Block):
    def __init__(self, result: RunArrays, histories: list[History]) -> None:
        self._labels, self._histories, self.count = result._labels, histories, len(histories)
        self._times = along_time(result.budget["time"], self._labels)
        rows = math.ceil(self.count / (4 if self.count in (7, 8) else 3))
        self.grid = (rows, math.ceil(self.count / rows))
        self.size = (max(4.2 * self.grid[1], 6), 3.2 * rows)

    def draw(self, panels: list[Axes], caption: Caption) -> None:
        for axes, history in zip(panels, self._histories):
            names = list(history.lines)
            lines = [axes.plot(self._times, history.lines[name], **line_style(k))[0] for k, name in enumerate(names)]
            if history.change is not None:
                lines += axes.plot(self._times, history.change, color="black", linestyle="--", linewidth=1.1)
                names.append(_CHANGE)
            axes.set(title=history.title, ylabel=history.quantity)
            mark_time(axes.xaxis, self._labels)
            axes.margins(x=0)
            open_frame(axes)
            # Seeking the best place is slow for a long run, and Matplotlib warns of that unless it was asked to.
            add_legend(axes, lines, names, loc="best", ncols=1 + len(names) // 9)
