"""The schemes side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from numbart.results.plots.style import COLOURS, heading, open_frame, styled

if TYPE_CHECKING:
    from numbart.studies.compare import Trial

_COLOUR = {"newton": COLOURS[0], "l-scheme": COLOURS[1], "mixed": COLOURS[2], "auto": "0.35"}


def plot_comparison(trials: Sequence[Trial], title: str) -> Figure:
    """A scheme that failed gets no bar: the work of part of a run would pass for a good score."""
    measures = {
        "nonlinear iterations": [trial.summary["iterations"] for trial in trials],
        "linear iterations": [trial.summary["linear_iterations"] for trial in trials],
        "seconds": [trial.seconds for trial in trials],
    }
    with styled():
        figure = Figure(figsize=(11, 3.6), layout="constrained")
        figure.suptitle(heading(title, 110, lines=2), fontsize=12)
        panels = figure.subplots(1, len(measures), sharey=True)
        for axes, (measure, values) in zip(panels, measures.items()):
            bars = axes.barh(
                [trial.scheme for trial in trials],
                [value * trial.finished for value, trial in zip(values, trials)],
                color=[_COLOUR[trial.scheme.partition(",")[0]] for trial in trials],
            )
            texts = [f"{value:.3g}" if measure == "seconds" else f"{value:,}" for value in values]
            axes.bar_label(
                bars, [text if trial.finished else "failed" for text, trial in zip(texts, trials)], padding=3
            )
            axes.margins(x=0.18)
            axes.set(xlabel=measure, xlim=(0, None))
            open_frame(axes)
            axes.grid(False, axis="y")
        panels[0].invert_yaxis()
    return figure
