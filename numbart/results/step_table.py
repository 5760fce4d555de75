"""Columns with a row for each step, which print briefly."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape

import numpy as np

from numbart.storage.calendar import Calendar

_MOST_COLUMNS, _ROWS_AT_EACH_END = 24, 5


class StepTable(dict[str, np.ndarray]):
    """A dict from a column's name to its array. It prints each column's first and last value."""

    def __init__(self, columns: Iterable[tuple[str, np.ndarray]] = (), calendar: Calendar | None = None) -> None:
        super().__init__(columns)
        self._calendar = calendar

    def __repr__(self) -> str:
        if not self._is_table():
            return super().__repr__()
        lines = [(name, *cells) for name, cells in self._cells([0, -1]).items()]
        widths = [max(map(len, cells)) for cells in zip(("", "first", "last"), *lines)]
        lines = [("", "first", "last"), *lines]
        text = [f"{name:{widths[0]}}  {first:>{widths[1]}}  {last:>{widths[2]}}" for name, first, last in lines]
        return "\n".join([*text, f"[{self._size()}]"])

    def _repr_html_(self) -> str | None:
        """What a notebook shows."""
        if not self._is_table():
            return None
        count, end = len(self["time"]), _ROWS_AT_EACH_END
        columns = self._cells(list(range(count)) if count <= 2 * end else [*range(end), *range(-end, 0)])
        rows = ["".join(f"<td>{cell}</td>" for cell in row) for row in zip(*columns.values())]
        if count > 2 * end:
            rows.insert(end, "<td>…</td>" * len(columns))
        heading = "".join(f"<th>{escape(name)}</th>" for name in columns)
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        # The two classes keep a notebook from reading dollar signs in a name as mathematics.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{heading}</tr></thead><tbody>{body}</tbody>'
            f"</table><p>{self._size()}</p>"
        )

    def _is_table(self) -> bool:
        """A user may have added to the dict, or taken from it."""
        shape = np.shape(self.get("time", ()))
        return shape > (0,) and all(
            getattr(values, "shape", None) == shape and values.dtype == float for values in self.values()
        )

    def _cells(self, rows: list[int]) -> dict[str, list[str]]:
        names = list(self)[:_MOST_COLUMNS]
        dates = {"(date)": [self._calendar.spelled(time) for time in self["time"][rows]]} if self._calendar else {}
        return dates | {str(name): [f"{value:.6g}" for value in self[name][rows]] for name in names}

    def _size(self) -> str:
        hidden = f", of which {len(self) - _MOST_COLUMNS:,} are not shown" if len(self) > _MOST_COLUMNS else ""
        return f"{len(self['time']):,} rows, {len(self):,} columns{hidden}"
