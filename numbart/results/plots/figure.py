"""Choose the panels that show a result."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.results.moments import Moment, described, one_time
from numbart.results.plots.contours import Contours
from numbart.results.plots.depth_time import DepthTime
from numbart.results.plots.flow_lines import FlowLines, flow_profiles
from numbart.results.plots.histories import Histories, budget_histories, probe_histories
from numbart.results.plots.profiles import Profiles
from numbart.results.plots.sheet import Block, compose, is_animation, target
from numbart.results.plots.style import quantity, time_names
from numbart.results.run_arrays import RunArrays

_KINDS = ("overview", "fields", "history", "flow", "budget", "probes")
_MOST_PROFILES, _MOST_FRAMES = 40, 120  # after the start


def plot(
    result: RunArrays, what: str, time: Moment | None, plane: str | None, output: str | os.PathLike[str] | None, ax: Any
) -> Figure:
    """See `Result.plot`."""
    path, labels = target(output, animated=True), result._labels
    animated = is_animation(path)
    if what not in (*_KINDS, *result._fields):
        raise InputError(f"plot: cannot draw {shown(what)}. Choose from {', '.join([*_KINDS, *result._fields])}.")
    if what in result._fields or what not in ("history", "budget", "probes"):
        blocks = [_fields(result, what, time, plane, animated)]
        if what == "overview" and what not in result._fields and not animated:
            blocks.append(Histories(result, budget_histories(result) + probe_histories(result)))
    elif animated or time is not None or (plane is not None and what != "history"):
        refused = "time" if what == "history" else "time or plane"
        raise InputError(f"plot: {what!r} shows the whole run, so it takes no {refused}, and cannot be animated.")
    elif what == "history":
        blocks = [DepthTime(result, plane)]
    elif what == "probes" and len(labels.probe_columns) == 1:
        raise InputError("plot: this run has no probes. Add a [[probe]] to the case, and run it again.")
    else:
        blocks = [Histories(result, budget_histories(result) if what == "budget" else probe_histories(result))]
    return compose(blocks, labels.title, ax, path)


def _fields(result: RunArrays, what: str, time: Moment | None, plane: str | None, animated: bool) -> Block:
    dimension = result._labels.dimension
    if plane is not None and dimension != 3:
        raise InputError(f"plane: only a 3D mesh can be sliced, and this one is {dimension}D.")
    frames, flow = _frames(result, time, animated), what == "flow" and what not in result._fields
    if flow and dimension > 1:
        return FlowLines(result, frames, plane)
    names = [what] if what in result._fields else list(result._fields)
    quantities = flow_profiles(result) if flow else [quantity(result, name) for name in names]
    return (
        Profiles(result, quantities, frames, animated)
        if dimension == 1
        else Contours(result, quantities, frames, plane)
    )


def _frames(result: RunArrays, moment: Moment | None, animated: bool) -> list[int]:
    """Which saved times to draw."""
    times, labels = result.times, result._labels
    if moment is None and labels.dimension > 1 and not animated:
        return [len(times) - 1]
    if moment is None:
        stride = (len(times) - 2) // (_MOST_FRAMES if animated else _MOST_PROFILES) + 1
        return [*range(0, len(times) - 1, max(stride, 1)), len(times) - 1]
    if animated:
        raise InputError("time: an animation shows the whole run. Leave the time out, or save a still picture.")
    time = one_time(moment, labels.calendar, "time")
    nearest = np.argsort(np.abs(times - time))
    if not abs(times[nearest[0]] - time) <= 1e-5 * abs(times[nearest[0]]):  # as many digits as we print
        listed = ", ".join(time_names(np.sort(times[nearest[:5]]), labels))
        raise InputError(f"time: {described(time, labels.calendar)} is not a saved time. The nearest are {listed}.")
    return [int(nearest[0])]
