"""The base of every table of a case: typed, immutable, and checked once."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError, ValidationInfo, field_validator

from numbart.mistakes import Findings, Mistakes, hint, nearest, reworded, shown

_accepted: ContextVar[dict[str | None, Any]] = ContextVar("accepted")


def plain_name(text: str) -> str:
    """The one spelling of a model, side or texture: `Sandy_Loam` is `sandy-loam`."""
    return re.sub(r"[\s_\-\u2010-\u2015]+", "-", text.strip().lower())


class Table(BaseModel):
    """A table of a case file. Bad keys raise one InputError that lists them all; validators raise ValueError."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True, arbitrary_types_allowed=True
    )

    # By key: what was written (None if nothing), and what a problem made of it.
    _written: dict[str, tuple[Any, Any]] | None = PrivateAttr(default=None)

    def __init__(self, /, **keys: Any) -> None:
        fields, found = type(self).model_fields, Findings()
        meant = {nearest(key, fields) for key in keys if key not in fields} - set(keys)
        for key in [key for key in keys if key not in fields]:
            found.add(key[:60], f"unknown key; {hint(key, fields)}")
            del keys[key]
        accepted: dict[str | None, Any] = {}
        token = _accepted.set(accepted)
        try:
            super().__init__(**{key: _plain(value, fields[key].annotation) for key, value in keys.items()})
        except ValidationError as failure:
            for error in failure.errors():
                if error["type"] == "too_short" and len(error["input"]) >= error["ctx"]["min_length"]:
                    continue  # pydantic counts only the sound entries
                # Whole-table rules are all run below, where pydantic would stop at the first.
                if error["loc"] and not (error["type"] == "missing" and error["loc"][0] in meant):
                    found.add(".".join(map(str, error["loc"])), reworded(error))
            draft = self._draft(accepted, meant | (set(keys) - set(accepted)), found)
            if not found:
                found.add("", reworded(failure.errors()[0]))
            raise Mistakes(found, type(self).__name__, draft) from None
        finally:
            _accepted.reset(token)
        if found:
            raise Mistakes(found, type(self).__name__, self._draft(accepted, meant, found))

    @field_validator("*")
    @classmethod
    def _remember(cls, value: Any, info: ValidationInfo) -> Any:
        _accepted.get({})[info.field_name] = value
        return value

    @classmethod
    def _draft(cls, accepted: dict[Any, Any], wrong: set[Any], found: Findings) -> Self:
        """The table less its wrong keys, put through every whole-table rule that does not need them."""
        draft = cls.model_construct(**accepted)
        for key in wrong | {key.partition(".")[0] for key, _ in found}:
            draft.__dict__.pop(key, None)
        for rule in cls.__pydantic_decorators__.model_validators.values():
            if rule.info.mode == "after":
                with found.at(""):
                    rule.func(draft)
        return draft

    @classmethod
    def of(cls, value: Any) -> Self:
        """The table itself, or one built from a dict of its keys."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, Mapping):
            raise ValueError(f"must be a table with keys such as {next(iter(cls.model_fields))}, not {shown(value)}")
        return cls(**{str(key): item for key, item in value.items()})

    def given(self) -> dict[str, Any]:
        """The keys that were given, with their checked values."""
        return {key: value for key, value in self.__dict__.items() if key in self.model_fields_set}

    def resolved(self, **values: Any) -> Self:
        """A copy with values that other tables decided, such as a date's time. `as_written` undoes it."""
        copy = self.model_copy(update=values)
        written = {key: (self.given().get(key), value) for key, value in values.items()}
        copy._written = written | (self._written or {})
        return copy

    def as_written(self) -> Self:
        """The table before it was `resolved`, so that a variant of its problem resolves it afresh."""
        if not self._written:
            return self
        written = {key: old for key, (old, new) in self._written.items() if _same(getattr(self, key), new)}
        given = {
            key: value for key, value in (self.given() | written).items() if key not in written or value is not None
        }
        return self.model_construct(**given)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(self.__dict__, other.__dict__)

    def __hash__(self) -> int:
        return hash((type(self), *(value for value in self.__dict__.values() if isinstance(value, float | str))))


def _plain(value: Any, annotation: Any = None, depth: int = 0) -> Any:
    """Lists as tuples, NumPy scalars as Python's, and a choice in its one spelling."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if isinstance(value, np.ndarray) and any(get_origin(kind) is tuple for kind in (annotation, *get_args(annotation))):
        value = list(value) if value.dtype.kind in "Mm" else value.tolist()
    if isinstance(value, list | tuple | range) and depth < 4:
        return tuple(item if type(item) is float else _plain(item, None, depth + 1) for item in value)
    if isinstance(value, str) and any(get_origin(kind) is Literal for kind in (annotation, *get_args(annotation))):
        return plain_name(value)
    return value


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_same(first[key], second[key]) for key in first)
    return bool(first == second)
