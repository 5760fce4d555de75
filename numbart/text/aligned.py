"""A whole column of dates at once, where all have their digits in the same places."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from numbart.text.block import Cells
from numbart.text.decimals import plain_numbers

DAY = 86_400_000_000  # microseconds

# Of a cell with 0 for each digit.
_LAYOUT = re.compile(
    r"(?P<date>0000([-/.]?)00\2(?:00)|00([-/.])00\3(?:0000))"
    r"(?:[ T](?P<hour>00):(?P<minute>00)(?::(?P<second>00))?(?P<zone>Z|[-+]00:00)?)?"
)


def days_since_1970(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray | None:
    """None unless every one is a date."""
    if min(years.min(), months.min(), days.min()) < 1 or months.max() > 12:
        return None
    month = 12 * (years - 1970) + months - 1
    lowest = month.min()
    firsts = np.arange(lowest, month.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    count = firsts[month - lowest] + days - 1
    return count if (count < firsts[month - lowest + 1]).all() else None


def whole_numbers(cells: Sequence[str]) -> list[int] | None:
    """A block's column of years, months or days, if each is one to four digits."""
    if not isinstance(cells, Cells) or (characters := cells.characters()) is None or len(characters) > 4:
        return None
    if not characters[0].all() or ((characters - np.uint8(ord("0")) > 9) & (characters > 0)).any():
        return None
    values = plain_numbers(cells, {"."})
    return None if values is None else values.astype(np.int64).tolist()


def _with_leading_zeros(characters: np.ndarray) -> np.ndarray | None:
    """`1/5/2020 3:00` as `01/05/2020 03:00`, if that makes all cells equally long."""
    count = characters.shape[1]
    text = np.vstack([characters, np.full(count, ord("\n"), np.uint8)]).T.reshape(-1)
    text = text[text > 0]
    is_digit = text - np.uint8(ord("0")) < 10
    alone = is_digit & ~np.roll(is_digit | (text == ord(":")), 1) & ~np.roll(is_digit, -1)
    text = np.insert(text, np.flatnonzero(alone), ord("0"))
    if len(text) % count or (text.reshape(count, -1)[:, -1] != ord("\n")).any():
        return None
    return text.reshape(count, -1)[:, :-1].T.copy()


def read_aligned(cells: Sequence[str]) -> tuple[dict[str, np.ndarray], np.ndarray | None] | None:
    """Microseconds since 1970 for each order of day, month and year that fits, and the zones' offsets.

    None leaves the column, and any fault in it, to be read cell by cell.
    """
    if not isinstance(cells, Cells) or (characters := cells.characters()) is None:
        return None
    if not characters[-1].all() and (characters := _with_leading_zeros(characters)) is None:
        return None
    if not (layout := _LAYOUT.fullmatch(re.sub("[0-9]", "0", characters[:, 0].tobytes().decode("latin-1")))):
        return None
    digits = characters - np.uint8(ord("0"))
    is_digit = digits[:, 0] < 10
    if digits[is_digit].max() > 9 or (characters[~is_digit] != characters[~is_digit, :1]).any():
        return None

    def number(start: int, length: int) -> np.ndarray:
        value = digits[start].astype(np.int64)
        for digit in digits[start + 1 : start + length]:
            value = 10 * value + digit
        return value

    def clock(*starts: int) -> np.ndarray | None:
        parts = [number(start, 2) for start in starts if start >= 0]
        if any(part.max() >= limit for part, limit in zip(parts, (24, 60, 60))):
            return None
        return sum((part * unit for part, unit in zip(parts, (3600, 60, 1))), np.zeros(1, np.int64)) * 10**6

    time, offsets = clock(*map(layout.start, ("hour", "minute", "second"))), None
    if zone := layout["zone"]:
        size = np.zeros(len(cells), np.int64) if zone == "Z" else clock(layout.end() - 5, layout.end() - 2)
        if size is None:
            return None
        offsets = -size if zone[0] == "-" else size
    if layout[3]:
        first, second, year = number(0, 2), number(3, 2), number(6, 4)
        days = {"dmy": days_since_1970(year, second, first), "mdy": days_since_1970(year, first, second)}
    else:
        year, gap = number(0, 4), len(layout[2])
        if not gap and not 1600 <= year.min() <= year.max() < 2300:
            return None
        days = {"ymd": days_since_1970(year, number(4 + gap, 2), number(6 + 2 * gap, 2))}
    readings = {order: count * DAY + time for order, count in days.items() if count is not None and time is not None}
    return (readings, offsets) if readings else None
