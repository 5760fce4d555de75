"""The rows under a text table's header: a plain block of them at once, any other row by row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.text.block import Block, cut_block
from numbart.text.decimals import Spelling, is_numeral
from numbart.text.header import Header, ends_in_quotes, is_comment, unmarked
from numbart.text.missing import says_missing

MOST_CELL_LINES = 200
_SPARE = 1000  # lines of units and footers, which a quick count cannot tell from rows
_SAMPLE = 200  # the rows that show a table's decimal mark
_BLANK = re.compile(r'[\s,;|"]*+|[\s|+:]*+[-=_*`]{3}[-=_*`\s|+:,;]*+')
_DIGIT = re.compile("[0-9]")


@dataclass
class Rows:
    """`cells[k]` is the k-th wanted column, `lines` each row's line, `decimal` the first rows' decimal marks."""

    cells: Sequence[Sequence[str]]
    lines: np.ndarray
    decimal: set[str]
    doubts: list[str]


Blocks = dict[tuple[int, str], tuple[Block, set[str]] | None]


def read_rows(lines: Sequence[str], header: Header, path: Path, blocks: Blocks) -> Rows:
    """`blocks` keeps what was split of these lines, for the next column that is asked for."""
    rows, doubts = _rows(lines, header), list[str]()
    for skipped, (number, row) in enumerate(rows):
        if skipped < 3 and _holds_units(row, header, "".join(lines[number : number + 1])):
            if not any(cell.strip(' -."') for cell in row):
                doubts.append(f"{path}, line {number}: this is taken for a row of units; mend it if it is one of data")
            continue
        if (key := (number, header.separator)) not in blocks:
            blocks[key] = _block(lines, number, header)
        if (found := blocks[key]) and _fits(block := found[0], header):
            cells = [block.column(place) for place in header.places]
            return Rows(cells, number + np.arange(block.rows), found[1], doubts)
        read = _one_by_one(chain([(number, row)], rows), lines, header, path)
        return replace(read, doubts=doubts + read.doubts)
    raise InputError(f"{path} has no rows under its header on line {header.row + 1}")


def far_more_rows(lines: Sequence[str], header: Header, most: int) -> bool:
    """Whether the rows are plainly too many, at a cost that `most` bounds."""
    return len(lines) > most + _SPARE and next(islice(_rows(lines, header), most + _SPARE, None), None) is not None


def _block(lines: Sequence[str], first: int, header: Header) -> tuple[Block, set[str]] | None:
    """The rows from the line `first` on, if they are a plain block, and their decimal marks."""
    if (block := cut_block(lines[first - 1 :], header.separator)) is None:
        return None
    sample = [cell for line in lines[first - 1 : first - 1 + _SAMPLE] for cell in header.split(line)]
    return block, _decimal_marks(sample, header.separator)


def _fits(block: Block, header: Header) -> bool:
    """Whether every row is one of data: it has a time, and nothing beyond the header's columns."""
    width, key = len(header.names), header.places[0]
    if block.width < width or _DIGIT.match(header.names[key]):  # A repeat of such a header would pass for a row.
        return False
    return block.begins_with_digits(key) and all(map(block.is_empty, range(width, block.width)))


def _one_by_one(rows: Iterator[tuple[int, list[str]]], lines: Sequence[str], header: Header, path: Path) -> Rows:
    width, needed = len(header.names), max(header.places) + 1
    cells: list[list[str]] = [[] for _ in header.places]
    numbers: list[int] = []
    sample: list[str] = []
    last_numeric, shortest, prose = -1, (width, 0), 0
    for number, row in rows:
        key = _cell(row, header.places[0])
        worded = numbers and not _DIGIT.match(key) and row[0].strip()[:1].isalpha()
        if worded and (not _DIGIT.search(key) or not any(row[1:])):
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
        if len(numbers) < _SAMPLE:
            sample += row
        numbers.append(number)
        for column, place in zip(cells, header.places):
            column.append(row[place].strip())
    if shortest[0] <= last_numeric:  # Only a column of remarks may be left off a row; else cells may have slid.
        raise _ragged(path, shortest[1], shortest[0], header)
    doubts = _commented_out([lines[number - 1] for number in numbers], numbers, header, path)
    return Rows(cells, np.array(numbers), _decimal_marks(sample, header.separator), doubts)


def _cell(row: Sequence[str], place: int) -> str:
    return row[place].strip() if place < len(row) else ""


def _holds_units(row: Sequence[str], header: Header, below: str) -> bool:
    """Whether a row under the header explains its columns, and is not a first row whose data are missing."""
    key, value = _cell(row, header.places[0]), _cell(row, header.places[-1])
    if _DIGIT.match(key) or re.search("[0-9]{2}", key) or is_numeral(value) or says_missing(value):
        return False
    if any(cell.strip("-.") and not says_missing(cell) for cell in (key, value)):
        return True
    words = [(cell.strip(), under.strip()) for cell, under in zip(row, header.split(below)) if cell.strip(' -."')]
    return not any(cell == under or is_numeral(cell) or says_missing(cell) for cell, under in words)


def _rows(lines: Sequence[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row, less blank rows, rules, comments and repeats of the header."""
    index = header.row + 1
    while index < len(lines):
        line, index = lines[index], index + 1
        if _BLANK.fullmatch(line) or line == lines[header.row] or (is_comment(line) and not _is_flagged(line, header)):
            continue
        number = index
        if '"' in line and ends_in_quotes(line, header.separator):
            line, index = _with_its_breaks(lines, index, header)
        yield number, header.split(line)


def _looks_like_data(line: str, header: Header) -> bool:
    row = header.split(line)
    while len(row) > len(header.names) and not row[-1].strip():
        row.pop()
    key, value = _cell(row, header.places[0]), _cell(row, header.places[-1])
    timed = is_numeral(key) or re.match(r"(?:[^\W\d]{3,9}\.?,? )?[0-9]++\D.*[0-9]{2}", key[:80])
    marked = header.separator != " " and len(value) < 7 and " " not in value
    valued = is_numeral(value) or says_missing(value) or marked
    return max(header.places) < len(row) <= len(header.names) and bool(timed) and valued


def _is_flagged(line: str, header: Header) -> bool:
    """Whether a line that begins like a comment is a row whose first cell is text, such as `* estimated`."""
    if 0 in header.places or not _looks_like_data(line, header):
        return False
    # Before a number, a mark and a space comment the row out; `#3` or `*3` is a label.
    first = header.split(line)[0].strip()
    return not (is_numeral(bare := unmarked(first)) and first[-len(bare) - 1].isspace())


def _commented_out(rows: Sequence[str], numbers: Sequence[int], header: Header, path: Path) -> list[str]:
    """A flagged row that is like the others but for its mark may have been meant as a comment."""
    if 0 in header.places or not (marked := [k for k, row in enumerate(rows) if is_comment(row)]):
        return []
    firsts = [header.split(row)[0].strip() for row in rows]
    plain = {first for first in firsts if first and not is_comment(first)}
    numbered = any(map(is_numeral, plain))
    for k in marked:
        if (bare := unmarked(firsts[k])) in plain or (numbered and is_numeral(bare)):
            return [f"{path}, line {numbers[k]}: this is read as a row, not a comment; delete it if it is none"]
    return []


def _with_its_breaks(lines: Sequence[str], index: int, header: Header) -> tuple[str, int]:
    """The row that begins before `index` and ends inside quotes, and where the next begins.

    A quote that is never closed must not swallow the rows below it, so the row then ends with its line.
    """
    row = lines[index - 1]
    for last in range(index, min(index + MOST_CELL_LINES, len(lines))):
        if _looks_like_data(lines[last], header):
            break
        row += " " + lines[last]
        if '"' in lines[last] and not ends_in_quotes(row, header.separator):
            return row, last + 1
    return lines[index - 1], index


def _decimal_marks(sample: Sequence[str], separator: str) -> set[str]:
    if "," not in "".join(sample):
        return {"."}
    cells = set(map(str.strip, sample))
    if decimal := Spelling(cells).decimal:
        return decimal
    commas = separator == ";" and any(re.fullmatch("[^,]*[0-9],[0-9]{3}", cell) for cell in cells)
    return {","} if commas else {"."}


def _ragged(path: Path, line: int, count: int, header: Header) -> InputError:
    cure = "give every row one cell per column"
    if header.separator == "," and count > len(header.names):
        cure += "; with decimal commas, separate the cells by semicolons"
    return InputError(f"{path}, line {line}: {count} cells under a header of {len(header.names)}; {cure}")
