"""Named columns of a text table, with the line that each cell came from."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import Findings, shown
from numbart.text.decimals import Spelling, is_numeral
from numbart.text.decoding import decode, located, read_bytes
from numbart.text.header import Header, find_header, folded, is_comment, repeated, rows_above, why_not_found

MOST_MEGABYTES = 256
# A file that is not Unicode does not say its code page; finding the wanted names in its header does.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp932", "gb18030", "cp949")
_NO_DATA = (-99999, -9999.99, -9999.9, -9999, -999.99, -999.9, -999, -99.99, -99.9, -99, 999.9, 9999, 9999.9, 99999)
_BLANK = re.compile(r'[\s,;|"]*+|[\s|+:]*+[-=_*`]{3}[-=_*`\s|+:,;]*+')
_DIGIT = re.compile("[0-9]")


@dataclass(frozen=True)
class Columns:
    """`cells[k]` is the k-th wanted column. `decimal` holds the decimal marks that the table's first rows use."""

    name: str
    titles: Sequence[str]
    cells: list[list[str]]
    lines: np.ndarray
    decimal: set[str]
    doubts: list[str] = field(default_factory=list)

    def mistake(self, row: int, text: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {text}")

    def numbers(self, column: int, marks: Mapping[str, float] | None = None) -> np.ndarray:
        """The column as numbers. `marks` gives a meaning to other cells; it is None where `replace` is no cure."""
        cells, distinct = self.cells[column], dict.fromkeys(self.cells[column])
        spelling, plain = Spelling(distinct), Spelling(["0.5"])
        spelling.decimal = spelling.decimal or self.decimal
        by_text = {folded(mark): meaning for mark, meaning in (marks or {}).items()}
        by_number = {plain.read(mark.replace(",", ".")): meaning for mark, meaning in by_text.items()}
        values, faults = {}, {}
        for cell in distinct:
            if by_text and folded(cell) in by_text:
                values[cell] = by_text[folded(cell)]
                continue
            try:
                value = spelling.read(cell)
            except ValueError as error:
                faults[cell] = f"{shown(cell)} {error}"
                continue
            if value is None:
                faults[cell] = f"{shown(cell)} is not a number" if cell else "is empty"
                faults[cell] += _cure(cell, marks)
            else:
                values[cell] = by_number.get(value, value)
        if marks is not None:
            for cell in _stand_ins(values):
                if values[cell] not in marks.values():
                    faults[cell] = f"{shown(cell)} looks like a mark for no data{_cure(cell, marks)}"
        found = Findings()
        for cell, fault in list(faults.items())[:3]:
            more = f" (on {count} lines)" if (count := cells.count(cell)) > 1 else ""
            found.add("", self.mistake(cells.index(cell), f"{self.titles[column]}{more} {fault}"))
        found.raise_any()
        return np.array([values[cell] for cell in cells])


def _cure(cell: str, marks: Mapping[str, float] | None) -> str:
    if marks is None:
        return "; correct it"
    return f"; correct it, or say what it stands for, as in replace = {{{shown(cell)} = 0}}"


def _stand_ins(values: Mapping[str, float]) -> list[str]:
    """Cells such as -9999 that lie far outside the rest of their column."""
    rest = [value for value in values.values() if value not in _NO_DATA]
    if not rest:
        return []
    low, high = min(rest), max(rest)
    return [
        cell
        for cell, value in values.items()
        if value in _NO_DATA and (value < 5 * min(low, 0) if value < 0 else value > 5 * max(high, 0))
    ]


class TableFiles:
    def __init__(self, folder: Path) -> None:
        self.folder, self.times = folder, dict[Any, Any]()

    def columns(self, file: Path, wanted: Sequence[str]) -> Columns:
        return read_columns(self.folder, file, wanted)


def read_columns(folder: Path, file: Path, wanted: Sequence[str]) -> Columns:
    """Read the `wanted` columns: those of the time or height first, that of the values last."""
    path = located(folder, file)
    lines, header = _lines_and_header(path, wanted)
    if (name := repeated(header, wanted)) is not None:
        raise InputError(f"{path}, line {header.row + 1}: more than one column is called {shown(name)}; rename one")
    if rows_above(lines, header):
        raise InputError(f"{path}, line {header.row + 1}: there are rows above this header; move it to the top of them")
    width, needed = len(header.names), max(header.places) + 1
    cells: list[list[str]] = [[] for _ in wanted]
    numbers: list[int] = []
    sample: list[str] = []
    last_numeric, shortest, prose, skipped = -1, (width, 0), 0, 0
    for number, row in _rows(lines, header):
        key = row[header.places[0]].strip() if len(row) > header.places[0] else ""
        value = row[header.places[-1]].strip() if len(row) > header.places[-1] else ""
        if not _DIGIT.match(key):
            if not numbers and skipped < 3 and not is_numeral(value) and not re.search("[0-9]{2}", key):
                skipped += 1  # Rows of units under the header.
                continue
            if numbers and row[0].strip()[:1].isalpha() and (not _DIGIT.search(key) or not any(row[1:])):
                prose = prose or number  # A footer, unless more rows follow.
                continue
        if prose:
            raise InputError(f"{path}, line {prose}: this is not a row of the table; delete it or start it with #")
        while len(row) > width and not row[-1].strip():
            row.pop()
        if len(row) > width or (len(row) < width and (header.separator == " " or len(row) < needed)):
            raise _ragged(path, number, len(row), header)
        shortest = min(shortest, (len(row), number))
        for place in range(len(row) - 1, max(last_numeric, needed - 1), -1):
            if is_numeral(row[place].strip()):
                last_numeric = place
                break
        if len(numbers) < 200:
            sample += map(str.strip, row)
        numbers.append(number)
        for column, place in zip(cells, header.places):
            column.append(row[place].strip())
    if shortest[0] <= last_numeric:  # Only a column of remarks may be left off a row; else cells may have slid.
        raise _ragged(path, shortest[1], shortest[0], header)
    if not numbers:
        raise InputError(f"{path} has no rows under its header on line {header.row + 1}")
    decimal = Spelling(sample).decimal
    if not decimal:
        commas = any(re.fullmatch("[^,]*[0-9],[0-9]{3}", cell) for cell in sample)
        decimal = {","} if header.separator == ";" and commas else {"."}
    return Columns(str(path), [header.names[place] for place in header.places], cells, np.array(numbers), decimal)


def _lines_and_header(path: Path, wanted: Sequence[str]) -> tuple[list[str], Header]:
    data = read_bytes(path, MOST_MEGABYTES)
    for code_page in _CODE_PAGES if not "".join(wanted).isascii() else _CODE_PAGES[:1]:
        lines = decode(data, path, code_page).split("\n")
        if header := find_header(lines, wanted):
            return lines, header
    raise InputError(f"{path} {why_not_found(decode(data, path).splitlines(), wanted)}")


def _rows(lines: Sequence[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row, less blank rows, rules, comments and repeats of the header."""
    index, width = header.row + 1, len(header.names)
    while index < len(lines):
        line, index = lines[index], index + 1
        if _BLANK.fullmatch(line) or is_comment(line) or line == lines[header.row]:
            continue
        number = index
        if line.count('"') % 2 and header.separator != " ":  # A quoted cell may hold line breaks.
            for last in range(index, min(index + 20, len(lines))):
                if lines[last].count(header.separator) >= width - 1 and not lines[last].count('"') % 2:
                    break
                if lines[last].count('"') % 2:
                    if re.search(f'(^|[{header.separator}]) *"[^"]*$', line):
                        line, index = " ".join(lines[number - 1 : last + 1]), last + 1
                    break
        yield number, header.split(line)


def _ragged(path: Path, line: int, count: int, header: Header) -> InputError:
    cure = "give every row one cell per column"
    if header.separator == "," and count > len(header.names):
        cure += "; with decimal commas, separate the cells by semicolons"
    return InputError(f"{path}, line {line}: {count} cells under a header of {len(header.names)}; {cure}")
