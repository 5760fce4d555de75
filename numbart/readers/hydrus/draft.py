"""A case file in the making: commented TOML, with long series and profiles moved to tables beside it."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from numbart.readers.hydrus.report import Report
from numbart.readers.hydrus.steps import Steps
from numbart.text.controls import one_line
from numbart.values.timeline import first_gap

MOST_INLINE = 8


def numeral(value: float) -> str:
    """Twelve digits: all that HYDRUS's files hold, less the round-off of our arithmetic on them."""
    return f"{value + 0.0:.12g}"


def in_turn(edges: np.ndarray, texts: Sequence[str]) -> str:
    """A formula of t that is each of the texts between its edges."""
    return " else ".join([*(f"{text} if t <= {numeral(end)}" for text, end in zip(texts, edges[1:-1])), texts[-1]])


def plus(text: str, value: float) -> str:
    return f"{text} {'+' if value > 0 else '-'} {numeral(abs(value))}" if value else text


def _toml(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return json.dumps(one_line(value), ensure_ascii=False)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return numeral(value)


class Draft(Report):
    """With `inline`, series stay in the case however long they are."""

    def __init__(self, stem: str, inline: bool = False) -> None:
        super().__init__()
        self.stem, self.inline = stem, inline
        self._lines: list[str] = []
        self._tables: dict[str, dict[str, np.ndarray]] = {}

    def table(self, header: str, keys: Mapping[str, Any], comment: str = "") -> None:
        """Add a table, less its keys that are None."""
        self._lines += ["", *_commented(comment), *filter(None, [header])]
        for key, value in keys.items():
            if value is None or (isinstance(value, dict) and not value):
                continue
            text = _toml(value)
            if len(text) > 100 and text.startswith("["):
                rows = textwrap.wrap(
                    text[1:-1], 112, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
                )
                self._lines += [f"{key} = [", *rows, "]"]
            elif len(text) > 100 and isinstance(value, dict):
                self._lines += [f"{key}.{inner} = {_toml(item)}" for inner, item in value.items()]
            else:
                self._lines.append(f"{key} = {text}")

    def profile(self, name: str, z: np.ndarray, values: np.ndarray) -> Any:
        """Nodal values as a number, as their few corners, or as a column of the table of nodes."""
        if (values == values[0]).all():
            return values[0]
        slopes = np.diff(values) / np.diff(z)
        # PROFILE.DAT has seven digits, so a straight run of nodes is straight only to that.
        slack = 1e-6 * np.abs(values).max()
        corners = np.concatenate([[True], np.abs(np.diff(slopes) * np.diff(z)[1:]) > 2 * slack, [True]])
        heights, listed = z[corners][::-1], values[corners][::-1]
        if (
            len(heights) <= MOST_INLINE
            and (np.abs(np.interp(z, heights, listed) - values) <= 1e-6 * np.abs(values) + 1e-6 * slack).all()
        ):
            return {"z": heights, "values": listed}
        return {"file": self.file("nodes", {"z": z, name: values}), "z": "z", "column": name}

    def series(self, name: str, steps: Steps) -> Any:
        """A number, a few jumps, or a column of a table."""
        edges, values = steps.merged()
        if len(values) == 1:
            return values[0]
        if len(values) > MOST_INLINE and not self.inline and first_gap(rows := _unbroken(steps.edges)) is None:
            held = values[np.searchsorted(edges[:-1], rows, side="right") - 1]
            return {"file": self.file("weather", {"time": rows, name: held}), "time": "time", "column": name}
        return {"times": edges[:-1], "values": values}

    def file(self, label: str, columns: dict[str, np.ndarray]) -> str:
        """The name of a table that holds these columns. Those with the same first column share one."""
        key, rows = next(iter(columns.items()))
        for number in count(1):
            name = re.sub(r"[^\w. -]", "_", f"{self.stem}_{label}{number if number > 1 else ''}.csv")
            if np.array_equal(self._tables.setdefault(name, columns)[key], rows):
                self._tables[name] |= columns
                break
        return name

    def text(self, origin: str) -> str:
        lines = _commented(origin) + [line for note in self.notes for line in _commented(f"Note: {note}")]
        return "\n".join([*lines, *self._lines, ""])

    def tables(self) -> dict[str, str]:
        """The text of each table, by its file's name."""
        return {
            name: "\n".join([",".join(columns), *(",".join(map(_cell, row)) for row in zip(*columns.values())), ""])
            for name, columns in self._tables.items()
        }


def _cell(value: float) -> str:
    return "" if np.isnan(value) else numeral(value)


def _commented(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(one_line(text), 116)]


def _unbroken(edges: np.ndarray) -> np.ndarray:
    """Times for a table's rows that reach the last edge, with more rows where a long record would read as a gap."""
    steps = np.diff(edges)
    rows = edges[:-1] if steps[-1] <= steps[-2] * (1 + 1e-12) else edges
    if first_gap(rows) is None:
        return rows
    parts = np.maximum(np.round(steps / np.median(steps)), 1)
    if parts.sum() > 10 * len(edges) + 10_000:
        return rows
    pieces = [np.linspace(start, end, int(part), endpoint=False) for start, end, part in zip(edges, edges[1:], parts)]
    return np.concatenate([*pieces, edges[-1:]])
