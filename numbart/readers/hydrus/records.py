"""HYDRUS's input files: rows of Fortran values, each set under a line of labels."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.text.decoding import read_text

MOST_MEGABYTES = 256
_FLAGS = dict.fromkeys(["t", "true"], 1.0) | dict.fromkeys(["f", "false"], 0.0)
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed][+-]?[0-9]++)?")


def _value(word: str) -> float | None:
    if _NUMBER.fullmatch(word):
        return value if math.isfinite(value := float(word.replace("d", "e"))) else None
    return _FLAGS.get(word.strip("."))


def leading_values(line: str) -> list[float]:
    """The numbers and flags (as 1 and 0) with which a line begins; `3*0.5` is three of them."""
    values = []
    for word in line.lower().replace(",", " ").split():
        count, star, rest = word.partition("*")
        repeats = int(count) if star and re.fullmatch("[0-9]{1,4}", count) else None
        if (value := _value(rest if repeats else word)) is None:
            break
        values += [value] * (repeats or 1)
    return values


class InputFile:
    """One file of a project, found in any letter case. `lines` leaves out the line that gives the `version`."""

    def __init__(self, project: Path, name: str) -> None:
        paths = sorted(path for path in project.iterdir() if path.name.upper() == name)
        if not paths:
            raise InputError(f"{project} has no {name}; name the folder that holds the project's input files")
        texts = {read_text(path, MOST_MEGABYTES) for path in paths}
        if len(texts) > 1:
            raise InputError(f"{project} has both {paths[0].name} and {paths[1].name}, which differ; remove one")
        self.path, self.version = paths[0], 0
        self.lines = list(enumerate(texts.pop().split("\n"), 1))
        if found := re.match(r"\s*pcp_file_version\s*=\s*([0-9]{1,3})", self.lines[0][1].lower()):
            self.version, self.lines = int(found[1]), self.lines[1:] or [(1, "")]
        if self.version > 4:
            raise self.mistake(1, f"layout {self.version} is not known; save the project with HYDRUS-1D 4")
        for number, line in self.lines[5:]:
            if (
                re.search(r"\s[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?\s+[-+]?[0-9]+,[0-9]", f" {line}")
                and "." not in line
            ):
                raise self.mistake(number, "these look like decimal commas, which HYDRUS misreads; use points")

    def mistake(self, line: int, text: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {text}")

    def row(self, number: int, line: str, names: str, count: int | None = None) -> list[float]:
        """The values of a line that must begin with those that `names` lists."""
        values = leading_values(line)
        if len(values) < (len(names.split()) if count is None else count):
            raise self.mistake(number, f"expected the values of {names}, but found {shown(line.strip())}")
        return values

    def block(self, letter: str, title: str) -> Block:
        """The lines from `*** BLOCK X: TITLE` to the next such line."""
        heads = [k for k, (_, line) in enumerate(self.lines) if re.match(r"\s*\*+\s*(BLOCK|END)", line.upper())]
        for word in (title.upper(), f"BLOCK {letter}:"):
            for first, last in zip(heads, [*heads[1:], len(self.lines)]):
                if word in " ".join(self.lines[first][1].upper().split()):
                    return Block(self, self.lines[first:last])
        raise InputError(f"{self.path} has no block {letter} ({title}), which its switches call for; save it again")


@dataclass
class Record:
    label: str
    rows: list[tuple[int, str]] = field(default_factory=list)


class Block:
    """Records, taken in order. A label's wording differs between writers, so it is used only to spot optional ones."""

    def __init__(self, file: InputFile, lines: list[tuple[int, str]]) -> None:
        self.file, self.lines = file, lines
        records = [Record("")]
        for number, line in lines:
            if leading_values(line):
                records[-1].rows.append((number, line))
            elif re.match(r"\s*[-+.]?[0-9]", line):
                records[-1].rows.append((number, line))  # A mangled number is no label.
            elif line.strip():
                records.append(Record(line.strip().lower()))
        self.records = [record for record in reversed(records) if record.rows]
        self.line = lines[0][0]

    def next_is(self, label: str) -> bool:
        return bool(self.records) and label.lower() in self.records[-1].label

    def _take(self, names: str) -> Record:
        if not self.records:
            raise self.file.mistake(self.lines[-1][0], f"the block ends before the values of {names}")
        self.line = self.records[-1].rows[0][0]
        return self.records.pop()

    def values(self, names: str, count: int | None = None) -> list[float]:
        """The next record, which may run over several lines: at least one value per name, or `count`."""
        text = " ".join(" ".join(map(repr, leading_values(line))) or line for _, line in self._take(names).rows)
        values = leading_values(text)
        if len(values) < (count := len(names.split()) if count is None else count):
            raise self.file.mistake(self.line, f"expected {count} values for {names}, but found {len(values)}")
        return values

    def named(self, names: str, optional: str = "") -> dict[str, float]:
        """The next record by name. `optional` ones, which older layouts lack, follow the others and default to 0."""
        return dict.fromkeys(optional.split(), 0.0) | dict(zip(f"{names} {optional}".split(), self.values(names)))

    def table(self, names: str, rows: int) -> list[dict[str, float]]:
        """The next record, with one line for each of `rows` materials."""
        record = self._take(names)
        if len(record.rows) != rows:
            raise self.file.mistake(
                self.line, f"expected {rows} rows of {names}, one per material, not {len(record.rows)}"
            )
        return [dict(zip(names.split(), self.file.row(number, line, names))) for number, line in record.rows]

    def count(self, value: float, name: str, least: int = 0) -> int:
        if not value.is_integer() or not least <= value <= 10**7:
            raise self.file.mistake(self.line, f"{name} must be a whole number from {least} up, not {value:g}")
        return int(value)
