"""Numbers as tables spell them: with a decimal point or comma, and perhaps with their thousands grouped."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(?:[0-9]++[.,]?[0-9]*+|[.,][0-9]++)(?:[eEdD][+-]?[0-9]++)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’\u00a0\u202f])[0-9]{3}(?:\1[0-9]{3})*+(?:(?!\1)([.,])[0-9]++)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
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
