"""Put the panels of a result together, as a picture or an animation."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from numbart.errors import InputError
from numbart.results.plots.contours import Contours
from numbart.results.plots.histories import Histories, History, budget_histories, probe_histories
from numbart.results.plots.profiles import Profiles
from numbart.results.plots.saving import check_target, save
from numbart.results.plots.style import heading, styled, told_apart

if TYPE_CHECKING:
    from numbart.results.run_arrays import RunArrays
    from numbart.results.saved_field import SavedField
    from numbart.storage.labels import Labels

_MOST_PROFILES, _MOST_FRAMES = 40, 120  # after the start


def plot(
    result: RunArrays,
    labels: Labels,
    what: str,
    time: float | None,
    plane: str | None,
    output: str | os.PathLike[str] | None,
) -> Figure:
    """See `Result.plot`."""
    path = None if output is None else Path(output)
    if path is not None:
        check_target(path, animated=True)
    animated = path is not None and path.suffix.lower() == ".gif"
    fields, histories = _choose(result, labels, what, animated)
    if not fields and (animated or time is not None or plane is not None):
        raise InputError(f"plot: {what!r} shows the whole run, so it takes no time or plane, and cannot be animated.")
    if plane is not None and labels.dimension != 3:
        raise InputError(f"plane: only a 3D mesh can be sliced, and this one is {labels.dimension}D.")
    shown = _shown(result.times, time, labels.dimension, animated)

    upper: Profiles | Contours | None = None
    if fields and labels.dimension == 1:
        upper = Profiles(result, labels, fields, animated)
    elif fields:
        upper = Contours(result, labels, fields, plane)
    lower = Histories(result.budget["time"], labels, histories) if histories else None
    widths, heights = zip(*(block.size for block in (upper, lower) if block))
    title = heading(labels.title, int(10 * max(widths)), lines=3)
    with styled():
        figure = _new_figure((max(widths), sum(heights) + 0.25 * len(title.splitlines())), managed=path is None)
        if title:
            figure.suptitle(title, fontsize=12)
        parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        show = upper.draw(parts[0], shown) if upper else None
        if lower:
            lower.draw(parts[-1])
        if path is not None and animated and show:
            _animate(figure, show, shown, path)
        elif path is not None:
            save(figure, path)
    return figure


def _choose(
    result: RunArrays, labels: Labels, what: str, animated: bool
) -> tuple[dict[str, SavedField], list[History]]:
    fields = {"head": result.head, "theta": result.theta, **result.concentration}
    if what in fields:
        return {what: fields[what]}, []
    if what == "fields" or (what == "overview" and animated):
        return fields, []
    if what == "overview":
        return fields, budget_histories(result, labels) + probe_histories(result, labels)
    if what == "budget":
        return {}, budget_histories(result, labels)
    if what != "probes":
        raise InputError(
            f"plot: cannot draw {what!r}. Choose from overview, fields, budget, probes, {', '.join(fields)}."
        )
    if len(labels.probe_columns) == 1:
        raise InputError("plot: this run has no probes. Add a [[probe]] to the case, and run it again.")
    return {}, probe_histories(result, labels)


def _shown(times: np.ndarray, time: float | None, dimension: int, animated: bool) -> list[int]:
    """Which saved times to draw."""
    if time is None and dimension > 1 and not animated:
        return [len(times) - 1]
    if time is None:
        stride = (len(times) - 2) // (_MOST_FRAMES if animated else _MOST_PROFILES) + 1
        return [*range(0, len(times) - 1, max(stride, 1)), len(times) - 1]
    if animated:
        raise InputError("time: an animation shows the whole run. Leave the time out, or save a still picture.")
    nearest = np.argsort(np.abs(times - time))
    if not abs(times[nearest[0]] - time) <= 1e-5 * abs(times[nearest[0]]):  # as many digits as we print
        listed = ", ".join(told_apart(np.sort(times[nearest[:5]])))
        raise InputError(f"time: {time:g} is not a saved time. The nearest are {listed}.")
    return [int(nearest[0])]


def _new_figure(size: tuple[float, float], managed: bool) -> Figure:
    """A figure bound for a file stays out of pyplot, which needs a backend and keeps every figure alive."""
    if not managed:
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _animate(figure: Figure, show: Callable[[int], None], frames: list[int], path: Path) -> None:
    from matplotlib.animation import PillowWriter

    show(frames[-1])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would shift from frame to frame
    path.parent.mkdir(parents=True, exist_ok=True)
    writer = PillowWriter(fps=min(max(len(frames) // 5, 2), 12))
    with writer.saving(figure, path, dpi=100):
        for index in frames:
            show(index)
            writer.grab_frame()
