"""The sections of a Gmsh file as one stream of lines and numbers, whether it is text or binary."""

from __future__ import annotations

import codecs
import re
import reprlib
import warnings
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from numbart.errors import InputError

_SECTION = re.compile(rb"^[ \t]*\$(?!End)(\w+)[ \t\r]*\n", re.MULTILINE)
_NOT_A_NUMBER = re.compile(
    rb"(?<!\S)(?![-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf)(?!\S))\S+", re.IGNORECASE
)


class Stream:
    """Within a section, read its `line`s first and then `take` its numbers."""

    def __init__(self, data: bytes) -> None:
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16", errors="replace").encode()
        if b"\n" not in data:
            data = data.replace(b"\r", b"\n")
        self.data = data.removeprefix(codecs.BOM_UTF8)
        self.binary = False
        self.types = {"int": "<i4", "size": "<u8", "real": "<f8"}
        self.section = ""
        self._position = self._end = self._taken = 0
        self._numbers: np.ndarray | None = None

    def sections(self) -> Iterator[str]:
        while match := _SECTION.search(self.data, self._end):
            self.section, self._position = match.group(1).decode()[:60], match.end()
            self._numbers, self._taken = None, 0
            self._end = self.data.find(b"$End" + match.group(1), self._position)
            if self._end < 0:
                self.fail("it has no end, so the file was cut short")
            yield self.section
            self._end += 1

    def fail(self, reason: str) -> NoReturn:
        where = "" if self.binary else f", line {self.data.count(10, 0, self._position) + 1}"
        raise InputError(f"section ${self.section}{where}: {reason}. Save the mesh again")

    def line(self) -> str:
        """The next line that is not blank."""
        while (stop := self.data.find(b"\n", self._position, self._end)) >= 0:
            raw, self._position = self.data[self._position : stop].strip(), stop + 1
            if raw:
                try:
                    return raw.decode()
                except UnicodeDecodeError:
                    return raw.decode("cp1252", errors="replace")
        self.fail("it ends too soon")

    def count(self) -> int:
        """A line that holds one whole number."""
        if not re.fullmatch("[0-9]{1,15}", line := self.line()):
            self.fail(f"expected a count, found {reprlib.repr(line)}")
        return int(line)

    def take(self, kind: str, count: int) -> np.ndarray:
        """So many numbers of the kind "int", "size" or "real", as int64 or float64."""
        return self.records(count, (kind, 1))[0][:, 0]

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """`count` rows, each with so many numbers of each kind in turn: one (count, width) array per field."""
        if self.binary:
            size = sum(np.dtype(self.types[kind]).itemsize * width for kind, width in fields)
            self._check_left(count * size, self._end - self._position)
            layout = np.dtype([("", self.types[kind], (width,)) for kind, width in fields])
            rows = np.frombuffer(self.data, layout, count, self._position)
            self._position += count * size
            columns = [rows[name] for name in layout.names or ()]
        else:
            numbers, size = self._text_numbers()[self._taken :], sum(width for _, width in fields)
            self._check_left(count * size, len(numbers))
            self._taken += count * size
            ends = np.cumsum([width for _, width in fields])
            columns = np.split(numbers[: count * size].reshape(count, size), ends[:-1], axis=1)
        return [self._converted(column, kind) for column, (kind, _) in zip(columns, fields)]

    def remaining_ints(self) -> np.ndarray:
        return self.take("int", (self._end - self._position) // 4 if self.binary else len(self._text_numbers()))

    def finish(self) -> None:
        """Fail if the section holds more than its counts said."""
        if self.data[self._position : self._end].strip() if self.binary else self._taken < len(self._text_numbers()):
            self.fail("it holds more than its counts say")

    def _check_left(self, wanted: int, left: int) -> None:
        if not 0 <= wanted <= left:
            self.fail("it holds less than its counts say")

    def _converted(self, column: np.ndarray, kind: str) -> np.ndarray:
        with np.errstate(all="ignore"):
            converted = column.astype(np.float64 if kind == "real" else np.int64)
        if kind != "real" and not self.binary and (converted != column).any():
            self.fail(f"it has {column[converted != column][0]:g} where a whole number belongs")
        return converted

    def _text_numbers(self) -> np.ndarray:
        if self._numbers is None:
            text = self.data[self._position : self._end]
            try:
                with warnings.catch_warnings(action="error"):  # NumPy before 2.3 only warns, and stops reading
                    self._numbers = np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
            except (ValueError, DeprecationWarning):
                wrong = _NOT_A_NUMBER.search(text)
                self._position += wrong.start() if wrong else 0
                self.fail(
                    f"{reprlib.repr(wrong.group().decode(errors='replace')) if wrong else 'a word'} is not a number"
                )
        return self._numbers
