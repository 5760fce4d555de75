"""Dates in the usual spellings, in one column or split over several."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.text.aligned import DAY, days_since_1970, read_aligned, whole_numbers
from numbart.text.columns import Columns
from numbart.text.decimals import is_numeral
from numbart.text.header import folded
from numbart.text.zones import Dates

_EPOCH = date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "january januar januari janvier enero",
    "february februar februari février febrero",
    "march märz mrz maart mrt mars marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augustus août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_ZONE = r" ?(z|utc|gmt)? ?(?:([+-])([0-9]{2}|[0-9](?![0-9])):?([0-9]{2})?)?"
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_]))([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))? ?(?:([ap])\.?m\.?)?" + _ZONE + "$"
)
_COMPACT = re.compile(r"(?:1[6-9]|2[0-2])[0-9]{6}")
# ISO 8601's times without colons, and its dates with only a zone.
_BASIC = re.compile(
    rf"({_COMPACT.pattern}|[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}(?![0-9]))"
    r"(?:[ t_]?([0-9]{2})(?:([0-9]{2})([0-9]{2}(?:[.,][0-9]+)?)?)?|(?!-[0-9]{2,4}$))()" + _ZONE
)
_YEAR_DAY = re.compile(r"((?:1[6-9]|2[0-2])[0-9]{2})[-/ _]?([0-9]{3})")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_MONTH_TITLE = re.compile(r"mm?|mo|mon|mnth|month|monat|mes|mês|mese|mois|maand")
_DAY_TITLE = re.compile(r".*(?:doy|day|ddd|jul|tag|dag|d[ií]a|jour).*|jd|dd?")
_FORMAT_CURE = 'correct it, or give its spelling, as in date_format = "%d/%m/%Y"'


def read_dates(columns: Columns, count: int, date_format: str | None) -> Dates | None:
    """The first `count` columns as dates, or None if they are one column of plain numbers."""
    if date_format is not None:
        local, offsets = _by_format(columns, count, date_format)
    elif count > 1 and re.fullmatch(r"[0-9]{1,4}(\.0*)?", columns.cells[0][0]):
        local, offsets = _from_parts(columns, count), None
    elif count == 1 and _is_plain_time(columns.cells[0]):
        return None
    else:
        local, offsets = _from_text(columns, count)
    return Dates(local.astype("datetime64[us]"), None if offsets is None else offsets.astype("timedelta64[us]"))


def _zones(columns: Columns, offsets: list[int | None]) -> np.ndarray | None:
    zoned = [offset is not None for offset in offsets]
    if any(zoned) and not all(zoned):
        raise columns.mistake(zoned.index(not zoned[0]), "some times have a time zone and some none; give it for all")
    return np.array(offsets) if zoned[0] else None


def _is_plain_time(cells: Sequence[str]) -> bool:
    """A first cell that is neither a number nor a date is blamed as what the second is."""
    cell = cells[1] if len(cells) > 1 and not re.search("[0-9]", cells[0]) else cells[0]
    return is_numeral(cell) and not _is_compact_date(cell)


def _is_compact_date(cell: str) -> bool:
    try:
        return cell.isdigit() and len(cell) in (7, 8, 10, 12, 14) and bool(_day(_cut_clock(cell)[0], "ymd") + _EPOCH)
    except ValueError:
        return False


def _by_format(columns: Columns, count: int, date_format: str) -> tuple[np.ndarray, np.ndarray | None]:
    local, offsets, tick = [], [], timedelta(microseconds=1)
    for row, parts in enumerate(zip(*columns.cells[:count])):
        try:
            moment = datetime.strptime(" ".join(parts), date_format)
        except (ValueError, OverflowError, re.error):
            fault = f"{shown(' '.join(parts))} does not fit date_format = {shown(date_format)}; correct either"
            raise columns.mistake(row, fault) from None
        local.append((moment.replace(tzinfo=None) - datetime(1970, 1, 1)) // tick)
        offsets.append(None if (offset := moment.utcoffset()) is None else offset // tick)
    return np.array(local), _zones(columns, offsets)


def _each(columns: Columns, cells: Sequence, read: Callable, what: str) -> list:
    """`read` of every cell, once for each distinct one."""
    known = {}
    for cell in dict.fromkeys(cells):
        try:
            known[cell] = read(cell)
        except (ValueError, OverflowError):
            raise columns.mistake(cells.index(cell), f"{shown(cell)} is not {what}; {_FORMAT_CURE}") from None
    return list(map(known.__getitem__, cells))


def _microseconds(hour: int, minute: int = 0, second: float = 0) -> int:
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 60) or (hour == 24 and (minute or second)):
        raise ValueError
    return round(1e6 * (3600 * hour + 60 * minute + second))


def _cut_clock(cell: str) -> tuple[str, int, int | None]:
    """The date's text, the time of day, and the time zone's offset if there is one."""
    if len(cell) > 80:
        raise ValueError
    text = " ".join(cell.lower().split())
    if basic := _BASIC.fullmatch(text):
        day, (hour, minute, second, half, utc, sign, zone_hour, zone_minute) = basic[1], basic.groups("")[1:]
    elif clock := _CLOCK.search(text):
        day = text[: max(clock.start() - 1, 0)].rstrip(", ")
        hour, minute, second, half, utc, sign, zone_hour, zone_minute = clock.groups("")
    else:
        return text, 0, None
    if half and not 1 <= int(hour) <= 12:
        raise ValueError
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour or 0)
    offset = int(f"{sign}1") * _microseconds(int(zone_hour), int(zone_minute or 0)) if sign else 0 if utc else None
    time = _microseconds(hours, int(minute or 0), float((second or "0").replace(",", ".")))
    return day, time, offset


def _month(word: str) -> int:
    fits = [k for k, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    if len(word) < 3 or len(fits) != 1:
        raise ValueError
    return fits[0]


def _day_of_year(year: int, day: int) -> int:
    if not 1 <= day <= date(year, 12, 31).timetuple().tm_yday:
        raise ValueError
    return date(year, 1, 1).toordinal() + day - 1 - _EPOCH


def _day(text: str, order: str) -> int:
    """Days since 1970. `order` is "ymd", "dmy" or "mdy", or "yd" for a year and its day."""
    if found := _YEAR_DAY.fullmatch(text):
        return _day_of_year(int(found[1]), int(found[2]))
    if _COMPACT.fullmatch(text):
        return date(int(text[:4]), int(text[4:6]), int(text[6:])).toordinal() - _EPOCH
    text = re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if not re.fullmatch(r"\w[-\w/., ]*", text):
        raise ValueError
    if order == "yd":
        year, day = parts
        return _day_of_year(int(year), int(day))
    if len(parts) == 2 and 4 in (len(part) for part in parts if part.isdigit()):  # A month stands for its first day.
        order, parts = ("ymd" if len(parts[0]) == 4 and parts[0].isdigit() else "myd"), [*parts, "1"]
    if len(parts) != 3:
        raise ValueError
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or (len(year) == 2 and order == "ymd" and not month.isdigit()):
        raise ValueError
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return date(century + int(year), int(month) if month.isdigit() else _month(month), int(day)).toordinal() - _EPOCH


def _from_text(columns: Columns, count: int) -> tuple[np.ndarray, np.ndarray | None]:
    cells, later = columns.cells[0], np.zeros(1, np.int64)
    if count == 2 and ":" in columns.cells[1][0]:
        cells = [f"{day} {clock}" for day, clock in zip(*columns.cells[:2])]
    elif count > 1:
        later = _time_of_day(columns, 1, count)
    readings, offsets = read_aligned(cells) or _readings(columns, cells)
    return _the_one_reading(columns, cells, {order: times + later for order, times in readings.items()}), offsets


def _readings(columns: Columns, cells: Sequence[str]) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
    """The times for each order of day, month and year that fits every cell, and the zones' offsets."""
    texts, clocks, offsets = map(list, zip(*_each(columns, cells, _cut_clock, "a date")))
    by_day = re.fullmatch(r"[0-9]{4}\D[0-9]+", texts[0]) and re.search("doy|jul", folded(columns.titles[0]))
    readings, failures = {}, []
    for order in ("yd",) if by_day else ("ymd", "dmy", "mdy"):
        try:
            days = _each(columns, texts, partial(_day, order=order), "a date")
            readings[order] = np.array(days) * DAY + np.array(clocks)
        except InputError as error:
            failures.append(error)
    if not readings:  # Blame the line at which the order that lasted longest gave up.
        raise max(failures, key=lambda error: int(re.findall(r", line ([0-9]+): ", str(error))[0]))
    return readings, _zones(columns, offsets)


def _the_one_reading(columns: Columns, cells: Sequence[str], readings: dict[str, np.ndarray]) -> np.ndarray:
    rising = {order: times for order, times in readings.items() if (np.diff(times) > 0).all()}
    if "ymd" in readings and rising:  # Years of two digits: only the right order keeps a long table sorted.
        readings = rising
    dotted = "." in _cut_clock(cells[0])[0]
    if len(readings) > 1 and dotted and "dmy" in rising and np.diff(rising["dmy"]).max(initial=0) <= DAY:
        return rising["dmy"]  # Where dates have dots, the day comes first.
    first, *others = readings.values()
    for other in others:
        if (first != other).any():
            row = int(np.argmax(first != other))
            cure = 'give a date_format such as "%d/%m/%Y" or "%m/%d/%Y"'
            raise columns.mistake(row, f"day and month cannot be told apart in {shown(cells[row])}; {cure}")
    return first


def _whole(cell: str) -> int:
    if not (found := re.fullmatch(r"([0-9]{1,4})(?:[.,]0*)?", cell)):
        raise ValueError
    return int(found[1])


def _wholes(columns: Columns, column: int, what: str, read: Callable[[str], int] = _whole) -> list[int]:
    return whole_numbers(columns.cells[column]) or _each(columns, columns.cells[column], read, what)


def _time_of_day(columns: Columns, first: int, count: int) -> np.ndarray:
    """From columns of the hour, minute and second, or one of hh:mm or hhmm."""
    cells = columns.cells[first:count]
    if len(cells) > 3:
        raise InputError(f"{columns.name}: time lists too many columns; after the date come hour, minute and second")
    if len(cells) == 1 and ":" in cells[0][0]:
        return np.array(_each(columns, cells[0], _bare_clock, "a time of day"))
    parts = [_each(columns, column, _whole, "a whole number") for column in cells]
    if len(parts) == 1 and (max(parts[0]) >= 100 or len(cells[0][0]) == 4 == sum(map(str.isdigit, cells[0][0]))):
        parts = [[part // 100 for part in parts[0]], [part % 100 for part in parts[0]]]
    return np.array(_each(columns, list(zip(*parts)), lambda clock: _microseconds(*clock), "a time of day") or [0])


def _bare_clock(cell: str) -> int:
    rest, time, offset = _cut_clock(cell)
    if rest or not cell or offset:
        raise ValueError
    return time


def _from_parts(columns: Columns, count: int) -> np.ndarray:
    titles, years = [folded(title) for title in columns.titles], _wholes(columns, 0, "a year")
    if min(years) < 1000 or any(_MONTH_TITLE.fullmatch(title) for title in titles[2 : min(count, 3)] if title != "mm"):
        cure = "list the columns of time as year, month, day, with a year of four digits, or give a date_format"
        raise columns.mistake(years.index(min(years)), f"{shown(list(columns.titles[:count]))} make no date; {cure}")
    seconds = _wholes(columns, 1, "a date part", lambda cell: _month(cell.lower()) if cell.isalpha() else _whole(cell))
    by_month = bool(_MONTH_TITLE.fullmatch(titles[1])) or columns.cells[1][0].isalpha()
    if not by_month and (_DAY_TITLE.fullmatch(titles[1]) or (count == 2 and max(seconds) > 12)):
        days = _each(columns, list(zip(years, seconds)), lambda parts: _day_of_year(*parts), "a year and its day")
        return np.array(days) * DAY + _time_of_day(columns, 2, count)
    if count == 2 and not by_month:
        cure = 'give date_format = "%Y %j" for days or "%Y %m" for months'
        raise columns.mistake(0, f"{shown(columns.titles[1])} could hold days of the year or months; {cure}")
    thirds = _wholes(columns, 2, "a day") if count > 2 else [1] * len(years)
    counted = days_since_1970(np.array(years), np.array(seconds), np.array(thirds))
    if counted is None:
        _each(columns, list(zip(years, seconds, thirds)), lambda parts: date(*parts), "a date")  # finds the line
    return np.asarray(counted) * DAY + _time_of_day(columns, 3, count)
