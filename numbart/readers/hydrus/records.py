"""HYDRUS's input files, read in order as Fortran's list-directed input reads them.

A record starts on a new line and takes as many lines as its values need. The rest of its last line is a remark.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.text.decoding import decode, read_bytes

MOST_MEGABYTES = 256
MOST_ROWS = 2_000_000
EMPTY = math.nan  # a value left out between commas or after a slash, for which Fortran keeps what it had
IS_EMPTY = "is empty, between two commas or after a slash"

Keys = dict[str, float]

_FLAGS = dict.fromkeys(["t", "true"], 1.0) | dict.fromkeys(["f", "false"], 0.0)
_NUMBER = re.compile(r"([+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[edq]([+-]?[0-9]++)|([+-][0-9]++))?")
_WORD = re.compile(r"[,/]|[^\s,/]++")
_PLAIN = re.compile(r"[0-9eE.+\-\s]*+")
_HEADING = re.compile(r"\s*+\*++\s*+(BLOCK|END)", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"\s[-+]?[0-9]++,[0-9]++(?:[eE][-+]?[0-9]++)?\s++[-+]?[0-9]++,[0-9]")


def _value(word: str) -> float | None:
    if found := _NUMBER.fullmatch(word):
        return value if math.isfinite(value := float(f"{found[1]}e{found[2] or found[3] or 0}")) else None
    return _FLAGS.get(word.strip("."))


def _scan(line: str, after_value: bool = False) -> tuple[list[float], str]:
    """The numbers and flags (as 1 and 0) with which a line begins, and the word that ends them, if one does."""
    if _PLAIN.fullmatch(line):
        try:
            if math.isfinite(sum(values := list(map(float, line.split())))):
                return values, ""
        except ValueError:
            pass
    values = []
    for found in _WORD.finditer(line.lower()):
        if (word := found[0]) == ",":
            values += [EMPTY] * (not after_value)
            after_value = False
            continue
        count, star, rest = word.partition("*")  # 3*0.5 is three of them
        repeats = int(count) if star and re.fullmatch("[0-9]{1,4}", count) else 0
        value = _value(word) if not repeats else _value(rest) if rest else EMPTY
        if value is None or len(values) > MOST_ROWS:
            return values, word
        values += [value] * (repeats or 1)
        after_value = True
    return values, ""


def leading_values(line: str) -> list[float]:
    return _scan(line)[0]


def _text(path: Path) -> str:
    """Up to a zero byte or DOS's mark for the end of a file, past which editors leave junk."""
    data = read_bytes(path, MOST_MEGABYTES)
    if b"\0" not in data[:8]:  # or else it is UTF-16
        data = re.split(b"[\0\x1a]", data, maxsplit=1)[0]
    return decode(data, path)


class InputFile:
    """One file of a project, found in any letter case. `line` is where the last record began, and `label` its label."""

    def __init__(self, project: Path, name: str) -> None:
        paths = sorted(path for path in project.iterdir() if path.name.upper() == name)
        if not paths:
            raise InputError(f"{project} has no {name}; name the folder that holds the project's input files")
        texts = {_text(path) for path in paths}
        if len(texts) > 1:
            raise InputError(f"{project} has both {paths[0].name} and {paths[1].name}, which differ; remove one")
        self.path, self.lines = paths[0], texts.pop().split("\n")
        self.version, self.next, self.line, self.label = 0, 0, 1, ""
        if found := re.match(r"\s*+pcp_file_version\s*+=\s*+([0-9]{1,3})", self.lines[0].lower()):
            self.version, self.next = int(found[1]), 1
        if self.version > 5:
            raise self.mistake(f"layout {self.version} is not known; save the project with HYDRUS 4 or 5")

    def mistake(self, text: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {min(line or self.line, len(self.lines))}: {text}")

    def text(self) -> str:
        """The next line, whatever it holds."""
        self.next += 1
        return self.lines[self.next - 1].strip() if self.next <= len(self.lines) else ""

    def ahead(self) -> str:
        """The next line that is not blank, in lower case; it stays unread."""
        rows = (self.lines[row].strip() for row in range(self.next, len(self.lines)))
        return next(filter(None, rows), "").lower()

    def at_end(self) -> bool:
        return not (line := self.ahead()) or line.startswith(("end", "***"))

    def heading(self, *words: str) -> int | None:
        """The row of the block whose heading holds the first of these words that any does."""
        rows = [(row, " ".join(line.upper().split())) for row, line in enumerate(self.lines) if _HEADING.match(line)]
        return next((row for word in words for row, line in rows if word.upper() in line), None)

    def block(self, letter: str, title: str) -> None:
        """Go past a block's heading. HYDRUS skips that line unread, so if none names the block, it is the next."""
        row = self.heading(title, f"BLOCK {letter}:")
        if row is None and (not self.ahead() or self.ahead().strip("* ").startswith("end of")):
            raise InputError(f"{self.path} has no block {letter} ({title}), which its switches call for; save it again")
        self.next = (self.next if row is None else row) + 1

    def values(self, names: str, count: int, least: int | None = None, labelled: bool = True) -> list[float]:
        """The next record, and any further values on its last line. It has `count`, or in older layouts `least`."""
        least = count if least is None else least
        self._find_values(names, labelled)
        self.line, values, last = self.next + 1, list[float](), 0
        while self.next < len(self.lines):
            line, open_ended = self.lines[self.next], bool(values) and self.lines[self.next - 1].rstrip()[-1:] != ","
            more, stop = _scan(line, after_value=open_ended)
            if len(values) >= least and not 0 < len(more) <= count - len(values):
                break
            if "," in line and "." not in line and _DECIMAL_COMMAS.search(f" {line}"):
                raise self.mistake("these look like decimal commas, which HYDRUS misreads; use points", self.next + 1)
            if len(values) == last == len(more) > count - len(values):
                break  # That is the next row of a table whose rows are all too short.
            values, last, self.next = values + more, len(more), self.next + 1
            if stop == "/":
                return values + [EMPTY] * (least - len(values))
            if len(values) >= count or stop:
                break
        if len(values) < least:
            found = f"found {len(values)} in {shown(self.lines[self.line - 1].strip())}"
            raise self.mistake(f"expected {least} values for {names}, but {found}")
        return values

    def _find_values(self, names: str, labelled: bool) -> None:
        """Skip the label unread, and then what could only be more of it."""
        if labelled:
            self.label = self.text()
        while self.next < len(self.lines):
            line = self.lines[self.next].strip()
            if leading_values(line) or line.startswith("/"):
                return
            numbers = sum(_NUMBER.fullmatch(word) is not None for word in line.lower().split())
            mangled = re.match(r"[-+.]?[0-9]", line) or 2 * numbers >= len(line.split())
            if line and (not labelled or mangled or _HEADING.match(line)):
                raise self.mistake(f"expected the values of {names}, but found {shown(line)}", self.next + 1)
            self.label, self.next = line or self.label, self.next + 1
        raise self.mistake(f"the file ends before the values of {names}", len(self.lines))

    def named(self, names: str, later: str = "", extra: str = "") -> Keys:
        """The next record by name. Some writers leave out the `later` values, and HYDRUS 4.08 the `extra` ones."""
        count, optional = len(names.split()), f"{later} {extra}".split()
        values = self.values(names, count + len(later.split()), count)
        return dict.fromkeys(optional, 0.0) | dict(zip(names.split() + optional, values))

    def row(self, names: str, labelled: bool = True) -> Keys:
        """The next record by name, with no value left empty."""
        keys = dict(zip(names.split(), self.values(names, len(names.split()), labelled=labelled)))
        self.require(list(keys), list(keys.values()))
        return keys

    def table(self, names: str, rows: int) -> list[Keys]:
        return [self.row(names, labelled=not row) for row in range(rows)]

    def require(self, names: Sequence[str], values: Sequence[float]) -> None:
        for name, value in zip(names, values):
            if math.isnan(value):
                raise self.mistake(f"{name} {IS_EMPTY}; give it a value")

    def count(self, value: float, name: str, least: int = 0, most: int = MOST_ROWS) -> int:
        if not float(value).is_integer() or not least <= value <= most:
            raise self.mistake(f"{name} must be a whole number from {least} to {most:,}, not {value:g}")
        return int(value)

    def switches_past(self, known: int) -> list[str]:
        """The labels of the last record's further switches that are on: a later HYDRUS gave them a meaning."""
        pairs = list(zip(self.label.split(), leading_values(self.lines[self.line - 1])))[known:]
        return [name for name, on in pairs if on == 1 and re.fullmatch(r"l(?!Dummy)[A-Z]\w{1,20}", name)]


def kept(row: list[float], before: list[float] | None) -> list[float]:
    """A table's row, whose empty values keep those of the row before."""
    if before is None or not math.isnan(sum(row)):
        return row
    return [old if math.isnan(new) else new for new, old in zip(row, before)]
