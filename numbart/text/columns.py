"""Named columns of a text table, with the line that each cell came from."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import Findings, shown
from numbart.text.decimals import Spelling, perhaps_thousands, plain_numbers
from numbart.text.decoding import decode, located, read_bytes
from numbart.text.header import Header, find_header, folded, repeated, rows_above, unbroken, why_not_found
from numbart.text.missing import stand_ins
from numbart.text.rows import Blocks, far_more_rows, read_rows

MOST_MEGABYTES = 256
_SAMPLE = 200  # the rows that show how a column is written
# A file that is not Unicode does not say its code page; finding the wanted names in its header does.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp932", "gb18030", "cp949")


@dataclass(frozen=True)
class Columns:
    """`cells[k]` is the k-th wanted column. `decimal` holds the decimal marks that the table's first rows use.

    `doubts` gathers warnings about what was read.
    """

    name: str
    titles: Sequence[str]
    cells: Sequence[Sequence[str]]
    lines: np.ndarray
    decimal: set[str]
    doubts: list[str]

    def mistake(self, row: int, text: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {text}")

    def warn(self) -> None:
        """Give out the doubts, for a reader that does not keep them."""
        for doubt in self.doubts:
            warnings.warn(doubt, UserWarning, stacklevel=3)

    def numbers(self, column: int, marks: Mapping[str, float] | None = None) -> np.ndarray:
        """The column as numbers. `marks` gives a meaning to other cells; it is None where `replace` is no cure."""
        cells, faults = self.cells[column], dict[str, str]()
        by_text = {folded(mark): meaning for mark, meaning in (marks or {}).items()}
        values, replaced = plain_numbers(cells, self.decimal), np.zeros(len(cells), bool)
        if values is None:
            values, replaced, faults = self._cell_by_cell(cells, by_text, marks)
        read = np.where(replaced, np.nan, values)
        for mark, meaning in by_text.items():
            if (number := Spelling(["0.5"]).read(mark.replace(",", "."))) is not None:
                values[read == number] = meaning
        if marks is not None:
            sure, likely = stand_ins(values[np.isfinite(values)])
            for code in (code for code in (*sure[:3], *likely[:3]) if code not in marks.values()):
                cell = cells[row := int(np.argmax(values == code))]
                if code in sure:
                    faults[cell] = f"{shown(cell)} looks like a mark for no data{_cure(cell, marks)}"
                else:
                    doubt = f"{self.titles[column]} {shown(cell)} may be a mark for no data; if it is a true value, say"
                    self.doubts.append(str(self.mistake(row, f"{doubt} replace = {{{shown(cell)} = {code:.12g}}}")))
        found = Findings()
        for cell, fault in list(faults.items())[:3]:
            more = f" (on {count} lines)" if (count := cells.count(cell)) > 1 else ""
            found.add("", self.mistake(cells.index(cell), f"{self.titles[column]}{more} {fault}"))
        found.raise_any()
        first = [cells[row] for row in range(min(len(cells), _SAMPLE))]
        if (odd := perhaps_thousands(first)) and abs(read[row := first.index(odd)]) < 1000:
            doubt = (
                f"{self.titles[column]} {shown(odd)} is read as {read[row]:g}; if the mark groups thousands, delete it"
            )
            self.doubts.append(str(self.mistake(row, doubt)))
        return values

    def _cell_by_cell(
        self, cells: Sequence[str], by_text: Mapping[str, float], marks: Mapping[str, float] | None
    ) -> tuple[np.ndarray, np.ndarray, dict[str, str]]:
        """The values, NaN at a fault; which of them stand for marks; and what is wrong with each faulty cell."""
        values, marked, faults = dict.fromkeys(cells, np.nan), set(), {}
        spelling = Spelling(values)
        spelling.decimal = spelling.decimal or self.decimal
        for cell in values:
            if by_text and folded(cell) in by_text:
                values[cell] = by_text[folded(cell)]
                marked.add(cell)
                continue
            try:
                value = spelling.read(cell)
            except ValueError as error:
                faults[cell] = f"{shown(cell)} {error}"
                continue
            if value is None:
                faults[cell] = (f"{shown(cell)} is not a number" if cell else "is empty") + _cure(cell, marks)
            else:
                values[cell] = value
        numbers = np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))
        return numbers, np.fromiter(map(marked.__contains__, cells), bool, len(cells)), faults


def _cure(cell: str, marks: Mapping[str, float] | None) -> str:
    if marks is None:
        return "; correct it"
    return f"; correct it, or say what it stands for, as in replace = {{{shown(cell)} = 0}}"


class TableFiles:
    """The text tables of one case. Each is read and split once, however many of its columns are asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.times: dict[Any, Any] = {}  # what a reader made of a table's columns of time
        self._data: dict[Path, bytes] = {}
        self._texts: dict[tuple[Path, str], tuple[list[str], Blocks]] = {}

    def columns(self, file: Path, wanted: Sequence[str], most_rows: int | None = None) -> Columns:
        """Read the `wanted` columns: those of the time or height first, that of the values last.

        A table far past `most_rows` is refused unread. The exact count is the caller's to check.
        """
        path = located(self.folder, file)
        lines, blocks, header = self._with_header(path, wanted)
        place = f"{path}, line {header.row + 1}"
        if (name := repeated(header, wanted)) is not None:
            raise InputError(f"{place}: more than one column is called {shown(name)}; rename one")
        if rows_above(lines, header):
            raise InputError(f"{place}: there are rows above this header; move it to the top of them")
        if most_rows and far_more_rows(lines, header, most_rows):
            raise InputError(f"{path} has over {most_rows:,} rows, which is the limit; average or thin them")
        rows, titles = read_rows(lines, header, path, blocks), [header.names[place] for place in header.places]
        return Columns(str(path), titles, rows.cells, rows.lines, rows.decimal, rows.doubts)

    def _with_header(self, path: Path, wanted: Sequence[str]) -> tuple[list[str], Blocks, Header]:
        if path not in self._data:
            self._data[path] = read_bytes(path, MOST_MEGABYTES)
        for code_page in _CODE_PAGES if not "".join(wanted).isascii() else _CODE_PAGES[:1]:
            if (path, code_page) not in self._texts:
                self._texts[path, code_page] = decode(self._data[path], path, code_page).split("\n"), {}
            lines, blocks = self._texts[path, code_page]
            header = find_header(lines, wanted)
            if header and not lines[header.row].count('"') % 2:
                return lines, blocks, header
            if whole := find_header(joined := unbroken(lines), wanted):
                return joined, {}, whole
            if header:
                return lines, blocks, header
            del self._texts[path, code_page]
        raise InputError(f"{path} {why_not_found(unbroken(decode(self._data[path], path).splitlines()), wanted)}")


def read_columns(folder: Path, file: Path, wanted: Sequence[str], most_rows: int | None = None) -> Columns:
    """Some columns of one file, which is read for them alone."""
    return TableFiles(folder).columns(file, wanted, most_rows)
