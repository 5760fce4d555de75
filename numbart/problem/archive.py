"""A problem as JSON and arrays that need no other file, for a run's folder to keep.

The JSON has the shape of a case. What JSON cannot hold is a dict whose empty key, which no name can be, says what.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from numbart.errors import InputError
from numbart.mesh.arrays import digest
from numbart.mesh.mesh import Mesh
from numbart.problem.build import STUDY_KEYS
from numbart.problem.overrides import overridden
from numbart.problem.problem import Problem, as_tables, from_tables
from numbart.problem.settings import Output, Time
from numbart.text.zones import Epoch, spelled
from numbart.values.series import Origin, Series
from numbart.values.table import Table

Arrays = Mapping[str, np.ndarray]
Packed = tuple[Mapping[str, Any], Arrays]
SETTINGS = ("time", "solver", "output")


def pack(problem: Problem, **replaced: Any) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    arrays: dict[str, np.ndarray] = {}
    # The series that [weather] and [crop] gave are kept in their place, so a resumed run needs no station's file.
    tables = {key: table for key, table in as_tables(problem).items() if key not in ("weather", "crop", *STUDY_KEYS)}
    return {key: _packed(table, arrays) for key, table in (tables | replaced).items()}, arrays


def _packed(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return {"": "array", "name": name}
    if isinstance(value, Mesh):
        keys, parts = value.pack()
        return {"": "mesh", "keys": keys, "arrays": _packed(parts, arrays)}
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Time | Output):
        value = value.as_written()  # with its dates
    if isinstance(value, Table):
        keys = {key: item for key, item in value.__dict__.items() if key == "model" or not _is_default(value, key)}
        if not isinstance(value, Series):
            return _packed(keys, arrays)
        origin = value._origin
        source: dict[str, Any] = {"name": origin.name, "first_date": origin.epoch and spelled(origin.epoch.date)}
        if origin.epoch and origin.epoch.zone is not None:
            source["zone"] = origin.epoch.zone.total_seconds()
        until = origin.until if origin.until < math.inf else None
        return {"": "series", "keys": _packed(keys, arrays), "until": until, "source": source}
    if isinstance(value, Mapping):
        return {key: _packed(item, arrays) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_packed(item, arrays) for item in value]
    if isinstance(value, Path):
        return str(value)
    return {"": "function"} if callable(value) else value


def _is_default(table: Table, key: str) -> bool:
    if key == "molecular_diffusion" and getattr(table, "pfas", None):  # left out, it would be the compound's
        return False
    value, default = getattr(table, key), type(table).model_fields[key].default
    return isinstance(value, float | int | str | tuple | None) and value == default


def unpack(tables: Mapping[str, Any], arrays: Arrays) -> Problem:
    return from_tables(_unpacked(tables, arrays, ""), Path(), "the stored problem")


def _unpacked(value: Any, arrays: Arrays, key: str) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, arrays, f"{key}{k}.") for k, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    match value.get(""):
        case "array":
            return np.asarray(arrays[value["name"]])
        case "mesh":
            return Mesh.unpack(value["keys"], _unpacked(value["arrays"], arrays, key))
        case "series":
            series = Series(**_unpacked(value["keys"], arrays, key))
            source, until = value["source"], math.inf if value["until"] is None else value["until"]
            zone = timedelta(seconds=source["zone"]) if "zone" in source else None
            epoch = Epoch(np.datetime64(source["first_date"], "us"), zone) if source["first_date"] else None
            series._origin = Origin(source["name"], until, epoch)
            return series
        case "function":
            cure = "pass the problem again, as in numbart.resume(output, problem)"
            raise InputError(f"{key[:-1]} was a Python function, which a folder cannot keep; {cure}")
    return {name: _unpacked(item, arrays, f"{key}{name}.") for name, item in value.items()}


def fingerprint(problem: Problem) -> Packed:
    """The packed problem with a digest for each array: small enough to send, and enough for `changes`."""
    tables, arrays = pack(problem, mesh=problem.mesh._digest)
    return tables, {name: np.frombuffer(digest([values]), np.uint8) for name, values in arrays.items()}


def changes(earlier: Packed, later: Packed) -> list[str]:
    """The dotted keys at which two packed problems differ."""

    def differences(old: Any, now: Any, key: str) -> Iterator[str]:
        if isinstance(old, list | tuple) and isinstance(now, list | tuple) and len(old) == len(now):
            for k, pair in enumerate(zip(old, now)):
                yield from differences(*pair, f"{key}.{k}")
        elif not (isinstance(old, Mapping) and isinstance(now, Mapping) and old.get("") == now.get("")):
            if old != now:
                yield key
        elif old.get("") == "array":
            before, after = np.asarray(earlier[1][old["name"]]), later[1][now["name"]]
            if not np.array_equal(before, after, equal_nan=after.dtype.kind == "f"):
                yield key
        else:
            # A series' file and an earlier run's folder may have moved.
            names = [name for name in {**old, **now} if not (name == "source" and old.get("") == "series")]
            if key == "initial" and "result" in old and "result" in now:
                names.remove("result")
            inner = [at for name in names for at in differences(old.get(name), now.get(name), f"{key}.{name}")]
            yield from [key] if inner and "" in old else inner

    before: dict[str, Any] = {"well": [], "drain": [], "section": [], **earlier[0]}  # a folder of 0.1.0 has none
    return [at for key, table in later[0].items() for at in differences(before.get(key), table, key)]


def physics_changes(tables: Mapping[str, Any], arrays: Arrays, problem: Problem) -> list[str]:
    """The dotted keys at which `problem` describes another run than the packed one."""
    found = changes((tables, arrays), pack(problem))
    return [key for key in found if key == "time.start" or key.partition(".")[0] not in (*SETTINGS, "title")]


def with_settings(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    """The problem with other keys of [time], [solver] and [output], checked again."""
    for key in settings:
        if key.partition(".")[0] not in SETTINGS:
            cure = "only keys of [time], [solver] and [output] can; start a new run, with initial.result if you wish"
            raise InputError(f"{key} cannot change in the course of a run: {cure}")
    changed = from_tables(overridden(as_tables(problem), settings), Path()) if settings else problem
    if changed.time.start != problem.time.start or changed.epoch != problem.epoch:
        raise InputError("time.start cannot change in the course of a run; start a new run")
    return changed
