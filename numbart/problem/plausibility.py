"""Warnings for numbers that no soil or climate has, which mostly means that they are in other units."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from numbart.problem.tables import Units
from numbart.problem.walk import each_value
from numbart.values.series import Series

# The least and the greatest believable value in cm and days, then the powers of length and time in its unit.
RANGES = {
    "alpha": (5e-4, 2.0, -1, 0),
    "air_entry": (0.0, 5e4, 1, 0),  # a ceramic plate holds up to 15 bar
    "ks": (1e-4, 2e5, 1, -1),
    "specific_storage": (0.0, 1e-2, -1, 0),
    "molecular_diffusion": (1e-3, 1e5, 2, -1),
    "rain": (0.0, 5e3, 1, -1),
    "evaporation": (0.0, 10.0, 1, -1),
    "transpiration": (0.0, 10.0, 1, -1),
}


def warn_about_units(tables: Mapping[str, Any]) -> None:
    """`tables` are a problem's, under their case-file names."""
    _warn_about_rows(tables)
    _warn_about_idle_weather(tables)
    if (units := tables["units"]) is None:
        return
    for place, table in _entries(tables):
        for key, (low, high, length, time) in RANGES.items():
            if not (value := _typical(getattr(table, key, None))) or not units.cm or (time and not units.day):
                continue
            scale = units.cm**length * (units.day or 1.0) ** time
            if not low * scale <= value <= high * scale:
                unit = {-1: f"1/{units.length}", 1: f"{units.length}", 2: f"{units.length}²"}[length]
                unit += f"/{units.time}" if time else ""
                usual = f"{low * scale:.2g} to {high * scale:.2g}" if low else f"up to {high * scale:.2g}"
                text = f"{place}.{key} of {value:g} {unit} is far outside the usual range, {usual}; check the units"
                warnings.warn(text, UserWarning, stacklevel=3)


def _warn_about_rows(tables: Mapping[str, Any]) -> None:
    values = each_value(SimpleNamespace(**{**tables, "weather": None}))
    series = {key: value for key, value in values if isinstance(value, Series)}
    doubts = [doubt for value in series.values() for doubt in value._origin.doubts]
    doubts += filter(None, (_beyond_any_storm(value, key, tables["units"]) for key, value in series.items()))
    zoned = {dates.offsets is not None: key for key, value in series.items() if (dates := value._origin.dates)}
    if len(zoned) > 1 and (epoch := series[zoned[False]]._origin.epoch):
        doubts.append(f"{zoned[False]} has no time zone, unlike {zoned[True]}; it is read on the clock of {epoch}")
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, UserWarning, stacklevel=4)


def _warn_about_idle_weather(tables: Mapping[str, Any]) -> None:
    if tables["weather"] is None:
        return
    roots = tables["roots"]
    takers = [entry for entry in tables["boundary"] if entry.as_written().given().keys() != entry.given().keys()]
    if not takers and (roots is None or roots.as_written().transpiration is not None):
        text = "nothing uses [weather]: it serves atmospheric boundaries and [roots] that give no rates of their own"
        warnings.warn(text, UserWarning, stacklevel=4)
    elif tables["crop"] is not None and roots is None:
        warnings.warn("[crop] shades the soil, but with no [roots] it takes up no water", UserWarning, stacklevel=4)


def _beyond_any_storm(series: Series, key: str, units: Units | None) -> str | None:
    """The world's record rains lie near 422 mm × (duration in hours)^0.475."""
    origin = series._origin
    if not (key.endswith(".rain") and origin.epoch and origin.name and units and units.cm and units.day):
        return None
    spans = np.diff(np.asarray(series.times), append=origin.until)
    with np.errstate(over="ignore"):
        depths = 10 * np.asarray(series.values) * spans / units.cm
    if not (beyond := depths > 1.5 * 422 * (24 * spans / units.day) ** 0.475).any():
        return None
    row = int(beyond.argmax())
    return (
        f"{origin.place(row)}: {depths[row]:.4g} mm of rain is more than was ever measured; check the row and the scale"
    )


def _entries(tables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    yield "roots", tables["roots"]
    for key in ("soil", "solute", "boundary"):
        yield from ((f"{key}.{k}", entry) for k, entry in enumerate(tables[key]))


def _typical(value: Any) -> float | None:
    """A number itself, the greatest of a table by soil, or the mean of a series' values."""
    if isinstance(value, Series):
        with np.errstate(over="ignore"):
            return float(np.asarray(value.values).mean())
    if isinstance(value, dict):
        return max(value.values())
    return value if isinstance(value, float) else None
