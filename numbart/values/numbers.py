"""Numbers and lists of numbers, as every table takes them."""

from __future__ import annotations

import math
import os
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from numbart.mistakes import shown


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def number(value: Any) -> float:
    if not is_number(value):
        raise ValueError(f"must be a number, not {shown(value)}")
    if (isinstance(value, int) and value.bit_length() > 1023) or not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {shown(value)}")
    return float(value)


def not_negative(value: Any) -> float:
    if number(value) < 0:
        raise ValueError(f"must be at least 0, not {shown(value)}")
    return float(value)


def array(value: Any) -> np.ndarray:
    """A read-only copy of a flat list of finite numbers."""
    if isinstance(value, list | tuple):
        values = np.empty(len(value))
        for index, item in enumerate(value):
            try:
                values[index] = item if type(item) is float else number(item)
            except ValueError as error:
                raise ValueError(f"entry {index} {error}") from None
    else:
        if np.ma.is_masked(value):
            raise ValueError("has masked entries; fill them in")
        values = np.asarray(value if hasattr(value, "__array__") else None)
        if values.dtype.kind not in "iuf":
            raise ValueError(f"must be a list of numbers, not {shown(value)}")
        values = values.astype(np.float64)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"must be a flat list of at least one number, not one of shape {values.shape}")
    if not np.isfinite(values).all():
        index = int(np.argmin(np.isfinite(values)))
        raise ValueError(f"entry {index} must be a finite number, not {values[index]}")
    values.flags.writeable = False
    return values


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise ValueError(f"must be a path, not {shown(value)}")
    return Path(value)


NUMBER_LIST = {"type": "array", "items": {"type": "number"}, "minItems": 1}
Array = Annotated[np.ndarray, PlainValidator(array), WithJsonSchema(NUMBER_LIST)]
FilePath = Annotated[Path, PlainValidator(path), WithJsonSchema({"type": "string"})]
