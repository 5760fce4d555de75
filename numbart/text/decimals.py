"""Numbers as tables spell them: with a decimal point or comma, and perhaps with their thousands grouped."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from numbart.text.block import Cells

_PLAIN = re.compile(r"[+-]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++)(?:[eEdD][+-]?[0-9]++)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’\u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*+(?:(?!\1)([.,])[0-9]++)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_TENS = np.array([float(10**power) for power in range(16)])
_TO_PYTHON = str.maketrans(",dD", ".ee")


def _signed(cell: str) -> str:
    return cell if cell.isascii() else cell.replace("\u2212", "-").replace("\u2013", "-")


def is_numeral(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(_signed(cell)) or _GROUPED.fullmatch(_signed(cell)))


class Spelling:
    """What some cells show of their decimal mark. `1,234` and `1.234` show nothing."""

    def __init__(self, cells: Iterable[str]) -> None:
        self.decimal: set[str] = set()
        self.grouping: set[str] = set()
        for cell in map(_signed, cells):
            if ("." not in cell and "," not in cell) or _EITHER.fullmatch(cell):
                continue
            if _PLAIN.fullmatch(cell):
                self.decimal.add("," if "," in cell else ".")
            elif grouped := _GROUPED.fullmatch(cell):
                self.grouping.add(grouped[1])
                self.decimal.update(grouped[2] or "")

    def read(self, cell: str) -> float | None:
        """The cell's number, or None if it is not one; ValueError if it could be either of two."""
        cell = _signed(cell)
        if (either := _EITHER.fullmatch(cell)) and self.decimal != {either[1]}:
            if either[1] not in self.grouping or either[1] in self.decimal:
                readings = f"{cell.replace(',', '.')} or {cell.replace(either[1], '')}"
                raise ValueError(f"could be {readings}; use decimal points throughout, and no thousands separator")
            cell = cell.replace(either[1], "")
        elif not _PLAIN.fullmatch(cell):
            if not (grouped := _GROUPED.fullmatch(cell)):
                return None
            cell = cell.replace(grouped[1], "")
        value = float(cell.translate(_TO_PYTHON))
        return value if math.isfinite(value) else None


def perhaps_thousands(cells: Sequence[str]) -> str | None:
    """A cell such as `1.000` among `10` and `100`, which no one format would write if the mark were a decimal one."""
    marked = [cell for cell in map(_signed, cells) if "." in cell or "," in cell]
    whole = [digits for cell in cells if (digits := _signed(cell).lstrip("+-")).isdigit()]
    if all(map(_EITHER.fullmatch, marked)) and "".join(whole).strip("0") and max(map(len, whole)) < 4:
        return next((cell for cell in cells if cell.endswith("0") and _EITHER.fullmatch(_signed(cell))), None)
    return None


def plain_numbers(cells: Sequence[str], decimal: set[str]) -> np.ndarray | None:
    """A block's column at once, if it holds only bare numbers with the table's one `decimal` mark; else None."""
    if len(decimal) != 1 or not isinstance(cells, Cells) or (characters := cells.characters()) is None:
        return None
    (mark,), digits, negative = decimal, characters - np.uint8(ord("0")), characters[0] == ord("-")
    is_digit, is_mark = digits < 10, characters == ord(mark)
    known = is_digit | is_mark | (characters == 0)
    known[0] |= negative
    whole, past_mark, places = np.zeros(len(cells)), np.zeros(len(cells), bool), np.zeros(len(cells), np.uint8)
    for digit, counts, marks in zip(digits * is_digit, is_digit, is_mark):
        whole *= counts * np.uint8(9) + np.uint8(1)
        whole += digit
        past_mark |= marks
        places += counts & past_mark
    # Up to 15 digits, both sides of the division are exact, so it rounds as `float` does.
    count = is_digit.sum(axis=0, dtype=np.uint8)
    short = known.all(axis=0) & (count > 0) & (count <= 15) & (is_mark.sum(axis=0, dtype=np.uint8) <= 1)
    values = np.where(negative, -whole, whole) / _TENS.take(places, mode="clip")
    for row in np.flatnonzero(~short).tolist():
        if not _PLAIN.fullmatch(cell := cells[row]) or ".,".replace(mark, "") in cell:
            return None
        values[row] = float(cell.translate(_TO_PYTHON))
    return values if np.isfinite(values).all() else None
