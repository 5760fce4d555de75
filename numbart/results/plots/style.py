"""The look that all figures share, and the names of their quantities."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

if TYPE_CHECKING:
    from numbart.storage.labels import Labels

_SETTINGS: Any = {
    "text.parse_math": False,  # a user's names are plain text, dollar signs and all
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 7),
    "axes.formatter.use_mathtext": False,
    "figure.constrained_layout.w_pad": 0.1,
    "figure.constrained_layout.h_pad": 0.06,
    "grid.color": "0.9",
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "0.85",
    "lines.linewidth": 1.4,
}

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c7a00")  # safe for colour blindness


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_SETTINGS)


def line_style(index: int) -> dict[str, Any]:
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "-.", ":")[turn % 3]}


def colour_map(field: str) -> str:
    """Perceptually uniform, and darker where there is more."""
    return {"head": "cividis_r", "theta": "viridis_r"}.get(field, "magma_r")


def heading(title: str, width: int, lines: int) -> str:
    """A user's title, wrapped. A control character has no glyph, and would make an SVG file ill formed."""
    return textwrap.fill("".join(char if char.isprintable() else " " for char in title), width, max_lines=lines)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def field_label(field: str, labels: Labels) -> str:
    if field == "head":
        return with_unit("pressure head", labels.length_unit)
    return "water content" if field == "theta" else f"concentration of {field}"


def time_label(time: float, labels: Labels) -> str:
    return f"t = {time:.6g} {labels.time_unit}".rstrip()


def told_apart(times: Sequence[float] | np.ndarray) -> list[str]:
    """Each time to six digits, or to as many more as it takes for no two to read the same."""
    spellings = ([f"{time:.{digits}g}" for time in times] for digits in range(6, 18))
    return next(texts for texts in spellings if len(set(texts)) == len(set(times)))


def open_frame(axes: Axes) -> None:
    axes.grid(True)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def add_legend(axes: Axes, handles: Sequence[Artist], names: Sequence[str], **options: Any) -> None:
    """Matplotlib drops a label that starts with an underscore, so the names go in afterwards."""
    legend = axes.legend(handles, ["name"] * len(names), **options)
    for text, name in zip(legend.get_texts(), names):
        text.set_text(name)
