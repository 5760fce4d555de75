"""The budget and the probes as text. These are copies, which a user may edit or delete."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

import numpy as np

from numbart.storage.labels import Labels
from numbart.storage.layout import BUDGET, PROBES, naming, replacing

_BATCH = 4096  # rows

# Where a spreadsheet would see a formula begin: at the start of a name, or after the semicolon at which it splits a
# line in much of the world. An apostrophe there marks what follows as text.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])')


class CsvCopies:
    """A run that has dates gets them in a last column, so that every other column keeps its place."""

    def __init__(self, folder: Path, labels: Labels, rows: np.ndarray) -> None:
        """Write the files afresh, with `rows`."""
        self._calendar = labels.calendar if labels.dates_in_csv else None
        self._width, self._waiting = labels.row_width, bytearray()
        split, dated = len(labels.budget_columns), [labels.date_column] if self._calendar else []
        self._tables = [(folder / BUDGET, _heading(labels.budget_columns + dated), list(range(split)))]
        if self._width > split:
            heading = _heading(labels.probe_columns + dated)
            self._tables.append((folder / PROBES, heading, [0, *range(split, self._width)]))
        for path, heading, columns in self._tables:
            with replacing(path, durable=False) as table:
                table.write(heading)
                for start in range(0, len(rows), _BATCH):
                    table.write(self._lines(rows[start : start + _BATCH, columns]))

    def add(self, rows: np.ndarray) -> None:
        self._waiting += rows.tobytes()
        if len(self._waiting) >= 8 * self._width * _BATCH:
            self.flush()

    def flush(self) -> None:
        rows, self._waiting = np.frombuffer(self._waiting).reshape(-1, self._width), bytearray()
        for path, heading, columns in self._tables:
            with naming(path), path.open("ab") as table:
                table.write((b"" if table.tell() else heading) + self._lines(rows[:, columns]))

    def _lines(self, rows: np.ndarray) -> bytes:
        """Numbers have the fewest digits that read back exactly. The JSON writer finds them far faster than `repr`."""
        from pydantic_core import to_json

        if not len(rows):
            return b""
        cells = rows.tolist()
        if self._calendar:
            for row, date in zip(cells, self._calendar.stamps(rows[:, 0])):
                row.append(date)
        return to_json(cells)[2:-2].replace(b"],[", b"\n").replace(b'"', b"") + b"\n"


def _heading(names: list[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(_FORMULA.sub(r"\g<0>'", name) for name in names)
    return text.getvalue().removesuffix("\r\n").encode() + b"\n"
