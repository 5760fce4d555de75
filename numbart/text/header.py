"""Find a text table's header, and with it the separator, from the names of the columns that are wanted."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from numbart.mistakes import hint, shown
from numbart.text.decimals import is_numeral

MOST_TITLE_LINES = 10_000
SEPARATORS = ("\t", ";", ",", "|", " ")

_MARK = re.compile(r"^\s*(?:[#%!*]+|//)\s*")
# A row's first cell may be a spreadsheet's error, or the hashes or stars of a number too wide to show.
_MARKED_CELL = re.compile(r"\s*(?:#[A-ZÀ-Ý/0]{2,10}[!?]|#N/?[AVD]\b|(?:#{3,}|[%!*]+)\s*[,;|\t])")
_WORDS = re.compile(r'"([^"]*+)"(?!\S)|(\S++)')
_UNIT = re.compile(r"[(\[].*[)\]]")
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}\S*|[AaPp][Mm]")


@dataclass(frozen=True)
class Header:
    """`row` counts from 0; `places` are the positions of the wanted columns among `names`."""

    row: int
    separator: str
    names: list[str]
    places: list[int]

    def split(self, line: str) -> list[str]:
        cells = split(line, self.separator)
        if self.separator == " " and len(cells) > len(self.names):
            # A date and its time of day, or a row and its remark, under one name.
            joined: list[str] = []
            for cell in cells:
                if cell.startswith("#"):
                    break
                if joined and len(joined[-1]) < 40 and _CLOCK.fullmatch(cell):
                    joined[-1] += f" {cell}"
                else:
                    joined.append(cell)
            return joined
        return cells


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def is_comment(line: str) -> bool:
    return bool(_MARK.match(line)) and not _MARKED_CELL.match(line)


def unmarked(text: str) -> str:
    return _MARK.sub("", text)


def ends_in_quotes(line: str, separator: str) -> bool:
    """Whether the line's last cell opens with a quote and does not close, so that it goes on below."""
    if separator == " ":
        return False
    mark, inside = re.escape(separator), '"(?:[^"]++|"")*+'
    return bool(re.fullmatch(f'(?:(?: *+{inside}"|(?! *+"))[^{mark}]*+{mark})*+ *+{inside}', line))


def unbroken(lines: Sequence[str]) -> list[str]:
    """The lines, with a name that a spreadsheet wrapped inside its quotes made whole. Their numbers are kept."""
    joined = list(lines)
    for row in range(min(len(lines), 300)):
        whole = joined[row]
        if '"' not in whole or not (separator := next((s for s in SEPARATORS if ends_in_quotes(whole, s)), None)):
            continue
        for last in range(row + 1, min(row + 50, len(lines))):
            whole += " " + lines[last]
            if not ends_in_quotes(whole, separator):
                joined[row : last + 1] = [whole, *[""] * (last - row)]
                return joined
    return joined


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split() if '"' not in line else [quoted or bare for quoted, bare in _WORDS.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass  # Split plainly, the row's cells are then counted and checked like any others.
    return line.split(separator)


def _readings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each way in which a line could be a header."""
    for text in dict.fromkeys([_MARK.sub("", line) if not line.startswith("#\t") else line, line]):
        for separator in SEPARATORS:
            names = [name.strip() for name in split(text, separator)]
            names = [name[1:-1] if len(name) > 2 and name[0] == name[-1] == "'" else name for name in names]
            while names and not names[-1]:
                names.pop()
            if separator == " ":
                yield separator, [name for name in names if not _UNIT.fullmatch(name)]
                names = re.split(r"\s{2,}|\t", text.strip())
            yield separator, names


def _header_at(row: int, line: str, wanted: Sequence[str]) -> Header | None:
    for separator, names in _readings(line):
        plain = [folded(name) for name in names]
        if all(folded(name) in plain for name in wanted):
            places = [names.index(name) if name in names else plain.index(folded(name)) for name in wanted]
            return Header(row, separator, names, places)
    return None


def _starts_data(line: str, header: Header) -> bool:
    cells = header.split(line)
    first = cells[header.places[0]] if len(cells) > max(header.places) else ""
    return not is_comment(line) and bool(re.match(r"\s*[-+.]?[0-9]|\s*[^\W\d]{3,9}\.?,? [0-9].*[0-9]{4}", first))


def find_header(lines: Sequence[str], wanted: Sequence[str]) -> Header | None:
    """The last line before the data that names every wanted column: a title may name them too."""
    header, parts = None, [folded(name) for name in wanted]
    for row, line in enumerate(islice(lines, MOST_TITLE_LINES)):
        plain = folded(line)
        if all(part in plain for part in parts) and (found := _header_at(row, line, wanted)):
            remark = header is not None and is_comment(line) and not is_comment(lines[header.row])
            if header is None or not (remark and found.separator == " " and header.separator != " "):
                header = found
        elif header and _starts_data(line, header):
            break
    return header


def rows_above(lines: Sequence[str], header: Header) -> bool:
    """Whether what lies above the header is rows of the same table, which would be lost as if they were titles."""
    above = [header.split(line) for line in lines[: header.row] if _starts_data(line, header)]
    return sum(len(row) == len(header.names) and is_numeral(row[header.places[-1]].strip()) for row in above) >= 3


def repeated(header: Header, wanted: Sequence[str]) -> str | None:
    """A wanted name that fits more than one column."""
    plain = [folded(name) for name in header.names]
    return next((name for name in wanted if (header.names.count(name) or plain.count(folded(name))) > 1), None)


def why_not_found(lines: Sequence[str], wanted: Sequence[str]) -> str:
    """Name the missing column against the line that is most like a header."""
    best: tuple[tuple[int, bool, int], int, list[str]] | None = None
    shortlist = [line[:5000] for line in lines[:300]]
    last = next((line for line in reversed(lines) if line.strip()), "")
    widths = {separator: len(split(last, separator)) for separator in SEPARATORS}
    for row, line in enumerate(shortlist):
        for separator, names in _readings(line):
            words = sum(bool(re.match(r"[^\W\d]", name)) for name in names)
            if len(names) > 1 and 2 * words > len(names):
                plain = {folded(name) for name in names}
                score = sum(folded(name) in plain for name in wanted), len(names) == widths[separator], words
                if best is None or score > best[0]:
                    best = score, row, names
    if best is None:
        return f"has no header with the columns {shown(list(wanted))}; put a row of names above the data"
    _, row, names = best
    missing = next((name for name in wanted if folded(name) not in map(folded, names)), wanted[0])
    longer = [name for name in names if folded(name).startswith(folded(missing))]
    cure = f"did you mean {shown(longer[0])}?" if len(longer) == 1 else hint(missing, names)
    return f"has no column {shown(missing)} in its header on line {row + 1}; {cure}"
