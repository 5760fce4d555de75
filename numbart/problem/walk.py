"""Visit every value in a case's tables, however deep it lies."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from numbart.values.profile import Profile
from numbart.values.series import Series
from numbart.values.table import Table

Change = Callable[[Any, str], Any]
_VISITED = (Table, dict, Path)


def change_values(case: SimpleNamespace, change: Change) -> None:
    """Put `change(value, dotted key)` in the place of each series, profile and path."""
    for key, table in vars(case).items():
        if isinstance(table, tuple):
            setattr(case, key, tuple(_changed(entry, f"{key}.{k}", change) for k, entry in enumerate(table)))
        elif isinstance(table, Table):
            setattr(case, key, _changed(table, key, change))


def each_value(case: SimpleNamespace) -> list[tuple[str, Any]]:
    """Each series, profile and path, with its dotted key."""
    values = []

    def note(value: Any, key: str) -> Any:
        values.append((key, value))
        return value

    change_values(case, note)
    return values


def _changed(value: Any, key: str, change: Change) -> Any:
    if isinstance(value, Series | Profile | Path):
        return change(value, key)
    if not isinstance(value, Table | dict):
        return value
    items = value if isinstance(value, dict) else vars(value)
    new = {name: _changed(item, f"{key}.{name}", change) for name, item in items.items() if isinstance(item, _VISITED)}
    if not (changed := {name: item for name, item in new.items() if item is not items[name]}):
        return value
    return value | changed if isinstance(value, dict) else value.model_copy(update=changed)
