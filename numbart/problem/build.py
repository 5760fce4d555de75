"""Turn what the user wrote into checked tables, going on past each mistake so that all are reported together."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from numbart.errors import InputError
from numbart.mesh.features import Features, Stretch
from numbart.mesh.geometry import SIDES
from numbart.mesh.mesh import Mesh
from numbart.mistakes import Findings, Mistakes, hint, nearest, shown
from numbart.problem.boundary import Boundary
from numbart.problem.consistency import check_consistency
from numbart.problem.dating import put_dates_on_clock, seconds_of
from numbart.problem.inside import Drain, Section, Well
from numbart.problem.observation import Observation
from numbart.problem.roots import Roots
from numbart.problem.settings import Output, Solver, Time
from numbart.problem.solute import Solute, by_model
from numbart.problem.supply import refuse_orphans, supply_weather
from numbart.problem.tables import NEEDS_UNITS, Flow, Initial, Probe, Units
from numbart.problem.unknowns import Unknowns
from numbart.problem.walk import change_values
from numbart.soils.models import MODELS
from numbart.soils.soil import SoilTable
from numbart.soils.tabulated import TableSoil
from numbart.soils.textures import Texture
from numbart.text.columns import TableFiles
from numbart.text.decoding import located
from numbart.text.zones import Epoch
from numbart.values.numbers import path
from numbart.values.profile import Profile
from numbart.values.series import Series
from numbart.values.table import Table, plain_name
from numbart.values.timeline import loaded
from numbart.weather.crop import Crop
from numbart.weather.station import Weather

# Problem's arguments, and what a case file calls them.
CASE_KEYS = {
    "title": "title",
    "units": "units",
    "mesh": "mesh",
    "soils": "soil",
    "initial": "initial",
    "flow": "flow",
    "weather": "weather",
    "crop": "crop",
    "roots": "roots",
    "solutes": "solute",
    "boundaries": "boundary",
    "wells": "well",
    "drains": "drain",
    "time": "time",
    "solver": "solver",
    "output": "output",
    "probes": "probe",
    "sections": "section",
    "fit": "fit",
    "observations": "observation",
}
STUDY_KEYS = ("fit", "observation")  # these are no part of a run
SINGLE: dict[str, type[Table]] = {
    "units": Units,
    "initial": Initial,
    "flow": Flow,
    "weather": Weather,
    "crop": Crop,
    "roots": Roots,
    "time": Time,
    "solver": Solver,
    "output": Output,
    "fit": Unknowns,
}
LISTED: dict[str, type[Table]] = {
    "soil": SoilTable,
    "solute": Solute,
    "boundary": Boundary,
    "well": Well,
    "drain": Drain,
    "probe": Probe,
    "section": Section,
    "observation": Observation,
}
REQUIRED = {
    "mesh": "z = [-100, 0], cells = [100]",
    "soil": 'texture = "loam"',
    "initial": "head = -100",
    "time": "end = 1",
}
MOST_ENTRIES = 10_000
# The keys whose series may be interpolated across a gap. The others are rates, and that would make up water.
_LEVELS = {"head", "total_head", "level", "concentration", "inflow_concentration", "depth", "lai", "coefficient"}


def build(tables: Mapping[str, Any], folder: Path, found: Findings, source: str = "") -> dict[str, Any]:
    """Problem's fields from tables under their case-file names.

    Until the end, a table that is wrong stands as a draft with only its good keys, or as an object with none.
    """
    if tables.get("initial") is None and _is_steady(tables.get("time")):
        tables = {**tables, "initial": {"steady": True}}
    meant = _check_top_keys(tables, found)
    case = SimpleNamespace(title=tables.get("title", ""))
    if not isinstance(case.title, str):
        found.add("title", f"must be text in quotes, not {shown(case.title)}")
    for key, kind in SINGLE.items():
        if tables.get(key) is not None:
            table = _attempt(kind.of, tables[key], key, found)
        elif key in REQUIRED or key in meant:
            table = SimpleNamespace()
        else:
            table = None if key in ("units", "weather", "crop", "roots", "fit") else kind.model_construct()
        setattr(case, key, table)
    for key, kind in LISTED.items():
        make = partial(resolved_soil, units=case.units, folder=folder) if key == "soil" else kind.of
        entries = [None] if key in meant else _entries(tables.get(key), key, found)
        if key == "boundary" and case.weather is None:
            refuse_orphans(entries, found)
        made = [
            _attempt(make, entry, f"{key}.{k}", Findings() if key in meant else found)
            for k, entry in enumerate(entries)
        ]
        setattr(case, key, tuple(made))
    case.mesh = SimpleNamespace()
    if tables.get("mesh") is not None:
        case.mesh = _attempt(partial(_mesh, folder=folder, features=_features(case)), tables["mesh"], "mesh", found)
    with found.at("roots"):
        case.roots = case.roots and case.roots.in_units(case.units)
    for k, solute in enumerate(case.solute):
        with found.at(f"solute.{k}.pfas"):
            case.solute = (*case.solute[:k], solute.in_units(case.units), *case.solute[k + 1 :])
    epoch = _resolve_series(case, folder, found)
    with found.at("boundary"):
        case.boundary = tuple(_with_plain_sides(entry, case.mesh) for entry in case.boundary)
    check_consistency(case, found)
    Findings((_labelled(key, case), text) for key, text in found).raise_any(source)
    return {field: getattr(case, key) for field, key in CASE_KEYS.items()} | {"_epoch": epoch}


def _is_steady(time: Any) -> bool:
    return (time.get("steady") if isinstance(time, Mapping) else getattr(time, "steady", None)) is True


def _check_top_keys(tables: Mapping[str, Any], found: Findings) -> set[str | None]:
    """Report unknown and missing tables, and return the absent ones that a misspelling seems to mean."""
    known = list(CASE_KEYS.values())
    unknown = [str(key) for key in tables if key not in known]
    for key in unknown:
        homes = [f"[{name}]" for name, kind in SINGLE.items() if key in kind.model_fields]
        cure = f"it belongs under {' or '.join(homes)}" if homes else hint(key, known)
        found.add(key[:60], f"unknown table or key; {cure}")
    meant = {nearest(key, known) for key in unknown} - set(tables)
    for key, example in REQUIRED.items():
        table = tables.get(key)
        if key not in meant and (table is None or (isinstance(table, list | tuple) and not table)):
            found.add(key, f"is missing; add this table, with keys such as {example}")
    return meant


def _attempt(make: Callable[[Any], Any], value: Any, key: str, found: Findings) -> Any:
    with found.at(key):
        try:
            return make(value.as_written() if isinstance(value, Table) else value)
        except Mistakes as error:
            found.add(key, error)
            return error.draft or SimpleNamespace()
    return SimpleNamespace()


def _entries(value: Any, key: str, found: Findings) -> list[Any]:
    if isinstance(value, Mapping | Table):
        return [value]
    if isinstance(value, str) or not isinstance(value, Iterable | None):
        found.add(key, f"must be a list of tables, each under [[{key}]], not {shown(value)}")
        return []
    entries = [] if value is None else list(value)
    if len(entries) > MOST_ENTRIES:
        found.add(key, f"has {len(entries):,} entries; the limit is {MOST_ENTRIES:,}")
        return []
    return entries


def _features(case: SimpleNamespace) -> Features:
    """What a mesh that is given by its size follows, from the keys of soils and boundaries that are sound."""
    boundaries = [
        Stretch(
            tuple(plain_name(str(place)) for place in getattr(entry, "on", ())),
            getattr(entry, "where", None),
            getattr(entry, "type", None) == "atmospheric",
        )
        for entry in case.boundary
    ]
    return Features([getattr(soil, "where", None) for soil in case.soil], boundaries)


def _mesh(value: Any, folder: Path, features: Features) -> Mesh:
    if isinstance(value, Mesh):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a Mesh, or a table with keys such as {REQUIRED['mesh']}, not {shown(value)}")
    keys = dict(value)
    if isinstance(keys.get("file"), str):
        keys["file"], folder = located(folder, path(keys["file"])), Path()
    try:
        return Mesh.from_table(keys, folder, features)
    except InputError as error:
        # Its messages begin with their own place, such as "mesh.cells: ", which becomes the key.
        before, *parts = re.split(r"(?:^|\n)mesh(?:\.([\w.]+))?:? ", str(error))
        found = [("", before), *((key or "", text) for key, text in zip(parts[::2], parts[1::2]))]
        raise Mistakes((key, text) for key, text in found if text) from None


def resolved_soil(value: Any, units: Units | None, folder: Path) -> SoilTable:
    """The soil with a model and all its numbers: a texture is looked up, and a table's file is read."""
    if isinstance(value, Mapping):
        if "texture" in value and "model" in value:
            raise ValueError("give a model with its keys or a texture, not both")
        if "model" not in value and "texture" not in value:
            for key in value:
                if close := nearest(key, ["model", "texture"]):
                    raise Mistakes([(str(key)[:60], f"unknown key; did you mean {shown(close)}?")])
            raise ValueError(f"give a texture, or a model: one of {', '.join(MODELS)}")
        value = Texture.of(value) if "texture" in value else by_model(MODELS, value)
    if not isinstance(value, SoilTable):
        raise ValueError(f"must be a table with a model or a texture, not {shown(value)}")
    if isinstance(value, TableSoil):
        return value.loaded(folder)
    if not isinstance(value, Texture):
        return value
    if units is None or units.cm is None or units.day is None:
        raise Mistakes([("texture", NEEDS_UNITS)], draft=value)
    return value.resolve(units.cm, units.day)


def _resolve_series(case: SimpleNamespace, folder: Path, found: Findings) -> Epoch | None:
    """List every series, on the run's clock. [weather] stays as written, and each variant reads it again."""
    weather = case.weather
    with found.at("weather"):
        case.weather = weather and weather.with_series()
    _read_files(case, folder, found)
    epoch = put_dates_on_clock(case, found)
    supply_weather(case, epoch, found)
    if getattr(weather, "file", None):
        weather = weather.model_copy(update={"file": case.weather.file})
    case.weather = weather
    return epoch


def _read_files(case: SimpleNamespace, folder: Path, found: Findings) -> None:
    """Replace each series and profile by one whose points are listed."""
    files, seconds = TableFiles(folder), seconds_of(case)

    def read(value: Series | Profile | Path, key: str) -> Any:
        with found.at(key):
            if isinstance(value, Series):
                return loaded(value, folder, seconds, files, level=not _LEVELS.isdisjoint(key.split(".")[:3]))
            return value.loaded(folder) if isinstance(value, Profile) else located(folder, value).absolute()
        return value

    faulty = {".".join(key.split(".")[:2]) for key, _ in found}
    for k, entry in enumerate(entries := list(case.observation)):
        with found.at(f"observation.{k}"):
            entries[k] = entry if f"observation.{k}" in faulty else entry.loaded(files)
    case.observation = tuple(entries)
    change_values(case, read)


def _with_plain_sides(entry: Boundary, mesh: Mesh) -> Boundary:
    """`Top` is the side `top`, unless the mesh has a group that is so spelled."""
    if not hasattr(entry, "on"):
        return entry
    on = [
        plain_name(place)
        if isinstance(place, str) and plain_name(place) in SIDES[3] and place not in mesh.groups
        else place
        for place in entry.on
    ]
    return entry if tuple(on) == entry.on else entry.model_copy(update={"on": tuple(on)})


def _labelled(key: str, case: SimpleNamespace) -> str:
    """`boundary.0.head (trench)`: the dotted key, and the name by which the user knows that entry."""
    if not (entry := re.match(r"(soil|solute|boundary|well|drain|probe|section)\.([0-9]+)", key)):
        return key
    entries = getattr(case, entry[1])
    table = entries[int(entry[2])] if int(entry[2]) < len(entries) else None
    name = getattr(table, "name", None) or ", ".join(map(str, getattr(table, "on", ())))
    return f"{key} ({name[:60]})" if name else key
