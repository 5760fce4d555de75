"""The table [fit]: which keys to estimate, and between what bounds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, PlainValidator, WithJsonSchema

from numbart.mistakes import Findings, shown
from numbart.values.numbers import is_number
from numbart.values.table import Table

MOST_KEYS = 100
MOST_STARTS = 1000


def _flat(keys: Mapping[Any, Any], before: str = "") -> Iterator[tuple[str, Any]]:
    """TOML makes tables of a dotted key that is not in quotes."""
    for key, value in keys.items():
        if isinstance(value, Mapping) and before.count(".") < 10:
            yield from _flat(value, f"{before}{key}.")
        else:
            yield f"{before}{key}", value


def _bounds(value: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(value, Mapping) or not 0 < len(pairs := dict(_flat(value))) <= MOST_KEYS:
        raise ValueError(f'give from 1 to {MOST_KEYS} dotted keys, each with its bounds, as in "soil.0.n" = [1.1, 3]')
    found, bounds = Findings(), {}
    for key, pair in pairs.items():
        listed = isinstance(pair, tuple | list) or np.ndim(pair) == 1
        if (
            listed
            and len(pair) == 2
            and all(is_number(end) and not 1e300 < abs(end) < np.inf for end in pair)
            and pair[0] < pair[1]
        ):
            bounds[key] = float(pair[0]), float(pair[1])
        else:
            found.add(key[:100], f"must be a lower bound and a higher one, not {shown(pair)}")
    found.raise_any()
    return bounds


class Unknowns(Table):
    """The keys that a fit estimates. A run is the same without them. From Python this table is a dict."""

    model_config = ConfigDict(json_schema_extra={"additionalProperties": {"type": ["array", "object"]}, "required": []})

    bounds: Annotated[dict[str, tuple[float, float]], PlainValidator(_bounds), WithJsonSchema({"type": "object"})]
    """Up to 100 dotted keys, each with its lower and upper bound, which may be `inf`. They may stand directly under
    `[fit]`: `"soil.0.n" = [1.1, 3]`.
    """
    starts: int = Field(default=1, ge=1, le=MOST_STARTS)
    """The number of searches: one from the case's values, and the others spread between the bounds."""

    def __init__(self, /, **keys: Any) -> None:
        dotted = {
            key: value for key, value in keys.items() if "." in key or (isinstance(value, Mapping) and key != "bounds")
        }
        rest = {key: value for key, value in keys.items() if key not in dotted}
        given = rest.get("bounds", {})
        super().__init__(**rest | {"bounds": {**given, **dotted} if isinstance(given, Mapping) else given})
