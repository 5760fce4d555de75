"""The observations against the fit."""

from __future__ import annotations

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from numbart.problem.problem import Problem
from numbart.results.plots.saving import save
from numbart.results.plots.sheet import target
from numbart.results.plots.style import add_legend, heading, line_style, open_frame, plain_powers, styled, with_unit
from numbart.results.result import Result
from numbart.storage.labels import speed_unit, unit_names
from numbart.studies.measurements import Measurement, Measurements

MOST_PANELS, MOST_NAMED = 12, 12
_CROWDED = 0.02  # time is logarithmic if half of the readings fall in this first share of it


def plot_fit(
    problem: Problem, result: Result | None, measurements: Measurements, output: str | os.PathLike[str] | None
) -> Figure:
    """A panel for each quantity, in which each probe, boundary or soil has its colour."""
    path = target(output, animated=False)
    panels: dict[tuple[str, bool, bool], dict[str, list[Measurement]]] = {}
    for part in measurements.parts:
        quantity, _, place = part.column.partition(":")
        if part.soil is not None:
            place = problem.soils[part.soil].name or f"soil {part.soil}"
        panels.setdefault((quantity, part.soil is None, part.rate), {}).setdefault(place, []).append(part)
    count = min(len(panels), MOST_PANELS)
    columns = 1 if count == 1 else 2
    with styled():
        rows = -(-count // columns)
        figure = Figure(figsize=(3 + 4 * columns, 0.6 + 3.2 * rows), layout="constrained")
        left_out = f" (the first {count} of {len(panels)} quantities)" * (count < len(panels))
        figure.suptitle(heading(problem.title or "Observed (points) and fitted (lines)", 100, lines=2) + left_out)
        for index, places in zip(range(count), panels.values()):
            _panel(figure.add_subplot(rows, columns, index + 1), problem, result, places)
        if path is not None:
            save(figure, path)
    return figure


def _panel(axes: Axes, problem: Problem, result: Result | None, places: dict[str, list[Measurement]]) -> None:
    lines = []
    for index, parts in enumerate(places.values()):
        style, part = line_style(index), parts[0]
        at, values = (np.concatenate([getattr(each, name) for each in parts]) for name in ("at", "values"))
        if part.soil is None:
            assert result is not None
            along = np.union1d(np.linspace(problem.time.start, problem.time.end, 400), result.budget["time"])
        else:
            suctions = -at[at < 0] if (at < 0).any() else np.ones(1)
            along = -np.geomspace(suctions.min() / 10, suctions.max() * 10, 200)
            at = np.minimum(at, along[0])  # a log axis has no 0
        sign = 1 if part.soil is None else -1
        lines += axes.plot(sign * along, part.simulated(problem, result, along), **style)
        axes.plot(sign * at, values, "o", color=style["color"], markersize=3.5, markerfacecolor="none")
    length, time, _ = unit_names(problem)
    quantity = part.column.partition(":")[0]
    unit = {"head": length, "conductivity": speed_unit(length, time)}.get(quantity, "")
    if length and quantity in ("water", "water_in", "water_through", "root_uptake"):
        unit = length + ("", "²", "³")[problem.mesh.dimension + problem.mesh.axisymmetric - 1]
    axes.set_ylabel(f"rate of {quantity}" if part.rate else with_unit(quantity, unit))
    if part.soil is None:
        since = f"time since {np.datetime_as_string(problem.epoch, 'auto')}" if problem.epoch is not None else "time"
        axes.set_xlabel(with_unit(since, time))
        times = np.concatenate([each.at for parts in places.values() for each in parts])
        if times.size and times.min() > 0 and np.median(times) < _CROWDED * times.max():
            axes.set(xscale="log", xlim=(times.min() / 2, problem.time.end * 1.2))
    else:
        axes.set(xscale="log", xlabel=with_unit("suction", length))
    if part.log or quantity == "conductivity":
        axes.set_yscale("log")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            plain_powers(axis)
    if any(places) and len(places) <= MOST_NAMED:
        add_legend(axes, lines, list(places))
    open_frame(axes)
