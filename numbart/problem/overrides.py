"""Change single keys of a case by their dotted names, as `--set soil.0.ks=2` does."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numbart.mistakes import Findings, shown
from numbart.problem.build import LISTED
from numbart.values.numbers import number
from numbart.values.series import Series
from numbart.values.table import Table

# Setting one of these replaces the case's other way of saying the same thing.
_RIVALS = {
    "mesh.size": ("cells", "grading"),
    "mesh.cells": ("size",),
    "output.times": ("every",),
    "output.every": ("times",),
    "time.step": ("tolerance", "max_step"),
    "time.tolerance": ("step",),
    "time.max_step": ("step",),
}


def overridden(tables: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with each setting applied."""
    changed, found = dict(tables), Findings()
    for key, value in settings.items():
        with found.at(key[:100]):
            parts = key.split(".")
            if len(parts) > 10 or not all(parts):
                raise ValueError("is not a dotted key such as time.end or soil.0.ks")
            if parts[0] in LISTED and len(parts) > 1:
                entries = changed.get(parts[0], [])
                changed[parts[0]] = [entries] if isinstance(entries, Mapping | Table) else entries
            changed = _set(changed, parts, value)
            for rival in _RIVALS.get(key, ()):
                if f"{parts[0]}.{rival}" not in settings:
                    changed[parts[0]].pop(rival, None)
    found.raise_any()
    return changed


def _set(node: Any, parts: list[str], value: Any) -> Any:
    if not parts:
        return value
    if isinstance(node, list | tuple):
        entries, index = list(node), _index(node, parts[0])
        entries[index : index + 1] = [_set(entries[index] if index < len(entries) else None, parts[1:], value)]
        return entries
    if isinstance(node, Series) and parts == ["scale"]:  # It keeps its dates, and the end of its table.
        return node.model_copy(update={"scale": number(value)})
    if isinstance(node, Table):
        node = node.as_written().given() | ({"model": node.model} if hasattr(node, "model") else {})
    if not isinstance(node, Mapping | None):
        raise ValueError(f"cannot be set, since {shown(node)} is not a table; set the whole value")
    return {**(node or {}), parts[0]: _set((node or {}).get(parts[0]), parts[1:], value)}


def name_of(entry: Any) -> str | None:
    """Of an entry that is a dict or a table."""
    return entry.get("name") if isinstance(entry, Mapping) else getattr(entry, "name", None)


def _index(entries: list[Any] | tuple[Any, ...], part: str) -> int:
    """An entry by its position or its name. The position after the last adds one."""
    if part.isascii() and part.isdigit() and len(part) < 9 and int(part) <= len(entries):
        return int(part)
    for index, entry in enumerate(entries):
        if name_of(entry) == part:
            return index
    cure = f"name one, or number it from 0 to {len(entries) - 1}" if entries else "the list is empty"
    raise ValueError(f"there is no entry {shown(part)}; {cure}")
