"""The look that all figures share, and the names of their quantities."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from datetime import UTC
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, NullFormatter

from numbart.text.controls import one_line

if TYPE_CHECKING:
    from numbart.results.run_arrays import RunArrays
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

HALO: Any = [withStroke(linewidth=3, foreground="black")]  # about a white line, which then shows on any colour
_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "frameon": False}
_OUTLYING = 30
_DATE_FORMATS: dict[str, Any] = {  # for ticks of years down to seconds; Matplotlib's put the last month under all days
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y %H:%M"],
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_SETTINGS)


def line_style(index: int) -> dict[str, Any]:
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "-.", ":")[turn % 3]}


class Quantity(NamedTuple):
    """A nodal field as it is drawn. `at` reads it at a saved time, and `colours` is its colour map."""

    label: str
    colours: str | Colormap
    at: Callable[[int], np.ndarray]
    is_head: bool = False  # which a drying surface takes far beyond the rest of the soil's


def quantity(result: RunArrays, field: str) -> Quantity:
    """The colours are perceptually uniform, and darker where there is more."""
    colours = {"head": "cividis_r", "theta": "viridis_r"}.get(field, "magma_r")
    return Quantity(field_label(field, result._labels), colours, result._fields[field].__getitem__, field == "head")


def heading(title: str, width: int, lines: int) -> str:
    """A user's title, wrapped. A control character has no glyph, and would make an SVG file ill formed."""
    return textwrap.fill(one_line(title), width, max_lines=lines)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


_STORES = {
    "kinetic": "{} on kinetic sites, per mass of soil",
    "immobile": "concentration of {} in immobile water",
    "interface": "{} at the interface, per volume of soil",
}


def field_label(field: str, labels: Labels) -> str:
    if field == "head":
        return with_unit("pressure head", labels.length_unit)
    if field in labels.solutes:
        return with_unit(f"concentration of {field}", labels.concentration_unit)
    solute, _, store = field.rpartition("_")
    if field in labels.stores and solute in labels.solutes:
        return _STORES[store].format(solute)
    return {"theta": "water content", "theta_immobile": "water content of the matrix"}.get(field, field)


def time_label(time: float, labels: Labels) -> str:
    return labels.calendar.spelled(time) if labels.calendar else f"t = {time:.6g} {labels.time_unit}".rstrip()


def time_names(times: np.ndarray, labels: Labels) -> list[str]:
    """Dates, or times to six digits; or as many more digits as it takes for no two to read the same."""
    spellings = [[labels.calendar.spelled(time) for time in times]] if labels.calendar else []
    spellings += ([f"{time:.{digits}g}" for time in times] for digits in range(6, 18))
    return next(texts for texts in spellings if len(set(texts)) == len(set(times)))


def along_time(times: np.ndarray, labels: Labels) -> np.ndarray:
    """Where these times lie on an axis that `mark_time` has marked."""
    return np.asarray(dates.date2num(labels.calendar.dates(times))) if labels.calendar else times


def mark_time(axis: Axis, labels: Labels) -> None:
    if labels.calendar is None:
        axis.set_label_text(with_unit("time", labels.time_unit))
        return
    axis.axis_date(UTC)  # the dates are a wall clock's, which no setting of Matplotlib's may shift
    axis.set_major_locator(locator := dates.AutoDateLocator(UTC, minticks=3, maxticks=9))
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC, **_DATE_FORMATS))


def plain_powers(axis: Axis) -> None:
    """Label a logarithmic axis without Matplotlib's mathematics, which is turned off."""

    def label(value: float, position: int | None = None) -> str:
        if value == 0 or 1e-2 <= abs(value) <= 1e3:
            return f"{value:g}".replace("-", "−")
        return "−" * bool(value < 0) + "10" + str(round(np.log10(abs(value)))).translate(_RAISED)

    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_formatter(NullFormatter())


def spread_out_suctions(axes: Axes, direction: str, heads: np.ndarray) -> bool:
    """Where a little dry soil would squeeze all other heads into a line, turn logarithmic beyond a typical one."""
    typical = np.median(np.abs(heads))
    if not 0 < _OUTLYING * typical < -heads.min():
        return False
    axis = axes.xaxis if direction == "x" else axes.yaxis
    getattr(axes, f"set_{direction}scale")("symlog", linthresh=10 ** np.floor(np.log10(typical)), linscale=0.7)
    locator: Any = axis.get_major_locator()
    locator.set_params(numticks=6)
    plain_powers(axis)
    return True


def open_frame(axes: Axes) -> None:
    axes.grid(True)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def water_table_heads(head: np.ndarray, height: float) -> np.ndarray | None:
    """Heads to draw it from, if there is one. A layer that drains at a head of 0 would be speckled by round-off."""
    noise = 1e-4 * height
    if not (np.nanmin(head) < -noise and np.nanmax(head) > 0):
        return None
    return np.where(np.abs(head) < noise, 1e-9 * noise, head)


def name_water_table(axes: Axes) -> None:
    add_legend(axes, [Line2D([], [], color="white", path_effects=HALO)], ["water table"], **_ABOVE)


def add_legend(axes: Axes, handles: Sequence[Artist], names: Sequence[str], **options: Any) -> None:
    """Matplotlib drops a label that starts with an underscore, so the names go in afterwards."""
    legend = axes.legend(handles, ["name"] * len(names), **options)
    for text, name in zip(legend.get_texts(), names):
        text.set_text(name)
