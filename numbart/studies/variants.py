"""A problem, and its variants by dotted keys."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numbart.errors import InputError
from numbart.mistakes import hint, shown
from numbart.problem.build import STUDY_KEYS
from numbart.problem.overrides import name_of, overridden
from numbart.problem.plausibility import warn_about_units
from numbart.problem.problem import Problem, as_tables, from_tables
from numbart.readers.case import case_tables
from numbart.values.numbers import is_number
from numbart.values.series import Series
from numbart.values.table import Table

Case = Problem | str | os.PathLike[str] | Mapping[str, Any]


class Variants:
    """`problem` is the case with `settings`, `tables` are as they were written, and their paths start from `folder`."""

    def __init__(self, case: Case, settings: Mapping[str, Any] | None = None) -> None:
        tables, self.folder, self.source = (
            (as_tables(case), Path(), "") if isinstance(case, Problem) else case_tables(case)
        )
        self.tables = overridden(tables, settings or {})
        if isinstance(case, Problem) and not settings:
            self.problem = case
        else:
            self.problem = from_tables(self.tables, self.folder, self.source)
            warn_about_units(as_tables(self.problem))
        self._built = {key: table for key, table in as_tables(self.problem).items() if key not in STUDY_KEYS}
        self._plain: dict[str, bool] = {}

    def value(self, key: str) -> float:
        """The number at a key, be it given, a default or a texture's."""
        found = _at(self._built, key)
        if key.endswith(".scale"):  # once read, a series has it in its values
            series = _at(self.tables, key.removesuffix(".scale"))
            found = series.get("scale", 1.0) if isinstance(series, Mapping) else getattr(series, "scale", 1.0)
        if found is None:
            raise ValueError("has no value; give it one in the case, as the first guess")
        if not is_number(found):
            part = "scale" if isinstance(found, Series) else next(iter(_parts(found)), None)
            cure = f"name a part of it, such as {key}.{part}" if part else f"it is {shown(found)}"
            raise ValueError(f"is not a number, so it cannot be varied; {cure}")
        return float(found)

    def numbered(self, key: str) -> str:
        """A key that has a value, with its entry by position and not by name."""
        table, entry, *rest = key.split(".")
        entries = self._built[table]
        return ".".join([table, str(_position(entries, entry)), *rest]) if isinstance(entries, tuple) else key

    def variant(self, settings: Mapping[str, Any], whole: bool = False) -> Problem:
        """Without [fit] and the observations, unless `whole`. Files are read again only if a key may need that."""
        if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
            raise InputError(f'settings are a dict by dotted keys, such as {{"soil.0.ks": 2}}, not {shown(settings)}')
        plain = all(is_number(value) and self._is_plain(key) for key, value in settings.items())
        tables = self._built if plain else {key: table for key, table in self.tables.items() if key not in STUDY_KEYS}
        study = {key: table for key, table in as_tables(self.problem).items() if key in STUDY_KEYS} if whole else {}
        return from_tables(overridden(tables, settings) | study, Path() if plain else self.folder)

    def _is_plain(self, key: str) -> bool:
        if key not in self._plain:
            try:
                self._plain[key] = is_number(_at(self._built, key)) and not key.endswith(".scale")
            except ValueError:
                self._plain[key] = False
        return self._plain[key]


def _position(entries: tuple[Any, ...] | list[Any], part: str) -> int:
    return int(part) if part in map(str, range(len(entries))) else list(map(name_of, entries)).index(part)


def _parts(node: Any) -> list[str]:
    if isinstance(node, tuple | list):
        return [*map(str, range(len(node))), *filter(None, map(name_of, node))]
    return list(type(node).model_fields) if isinstance(node, Table) else list(node) if isinstance(node, Mapping) else []


def _at(node: Any, key: str) -> Any:
    for place, part in enumerate(parts := key.split(".")):
        if place == 1 and isinstance(node, Mapping) and part not in node and part in ("0", node.get("name")):
            continue  # a lone [[table]] may be written as a [table]
        if part not in (known := _parts(node)):
            where = f" in {'.'.join(parts[:place])}" if place else ""
            cure = hint(part, known) if known else "it has no parts that can be varied"
            raise ValueError(f"there is no {shown(part)}{where}; {cure}")
        if isinstance(node, tuple | list):
            node = node[_position(node, part)]
        else:
            node = node[part] if isinstance(node, Mapping) else getattr(node, part)
    return node
