"""A crop's leaves: how they share the demand with the soil, and what rain they hold back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from numbart.formulas.parse import parse
from numbart.mistakes import shown
from numbart.values.kinds import Function, any_value, schema_of
from numbart.values.series import Series
from numbart.values.table import Table

MOST = {"lai": 20.0, "coefficient": 3.0}


def _of_time(value: Any) -> Any:
    value = any_value(value)
    if isinstance(value, str):
        parse(value).check_names(["t"])
    elif not (isinstance(value, float | Series) or callable(value)):
        raise ValueError("varies in time alone: give a number, a formula of t or a series")
    return value


OfTime = Annotated[float | str | Series | Function, PlainValidator(_of_time), schema_of("number", "string", "Series")]


class Crop(Table):
    """Leaves, which share the weather's demand between soil and roots. Without them the soil is bare, and gets all of
    it.

    >>> Crop(lai="min(0.05*t, 3)").extinction
    0.46
    """

    lai: OfTime
    """The leaf area index, from 0 to 20. It may vary in time alone."""
    extinction: float = Field(default=0.46, gt=0, le=3)
    """The soil gets exp(−`extinction` × `lai`) of the demand, and the roots the rest."""
    coefficient: OfTime = 1.0
    """The demand of crop and soil over the reference, from 0 to 3. It may vary in time alone."""
    interception: float = Field(default=0.0, ge=0)
    """The depth of water (L) that the leaves hold per unit of `lai`; about 0.025 cm."""


def breaks_of(value: Any) -> np.ndarray:
    """The times at which a value of time jumps or bends, as far as they are known."""
    if isinstance(value, Series):
        return np.append(np.asarray(value.times), value._origin.until)
    return np.array(parse(value).switch_times() if isinstance(value, str) else ())


def values_at(value: float | str | Series | Callable[..., Any], times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """NaN past the end of a series' table. A function is called with `points`."""
    if isinstance(value, Series):
        knots, levels = np.asarray(value.times), np.asarray(value.values)
        held = levels[np.maximum(np.searchsorted(knots, times, side="right") - 1, 0)]
        values = np.interp(times, knots, levels) if value.interpolate == "linear" else held
        return np.where(times < value._origin.until, values, np.nan)
    if callable(value):
        returned = [np.asarray(value(points, time)) for time in times.tolist()]
        for wrong in (each for each in returned if each.size != 1 or each.dtype.kind not in "biuf"):
            raise ValueError(f"the function returned {shown(wrong.tolist())}; it must return one number")
        return np.array([each.item() for each in returned], np.float64)
    return np.full(len(times), parse(value).evaluate({"t": times}) if isinstance(value, str) else value)


def intercepted(
    rain: np.ndarray, demand: np.ndarray, cover: np.ndarray, capacity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the leaves take from each row's depths of rain and of their own demand. They start dry.

    They catch the rain on their `cover` up to their `capacity`, and dry before the roots are asked for water.
    """
    held, caught, dried = 0.0, [], []
    for falling, asked, most in zip((rain * cover).tolist(), demand.tolist(), capacity.tolist()):
        caught.append(min(falling, most - held))  # negative when the leaves are gone and their water drips
        dried.append(min(asked, held := held + caught[-1]))
        held -= dried[-1]
    return np.array(caught), np.array(dried)
