"""Write a HYDRUS-1D project as a case file, or say what in it numbart lacks."""

from __future__ import annotations

import tempfile
import tomllib
from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.problem.problem import from_tables
from numbart.problem.tables import Units
from numbart.readers.hydrus.boundaries import write_boundaries
from numbart.readers.hydrus.column import write_initial, write_mesh_and_soils, write_roots
from numbart.readers.hydrus.draft import Draft
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.solutes import write_solutes

_PASSIVE = {
    "lTemp": "heat transport is on in the project, but acts on neither water nor solutes, so it is left out.",
    "lInverse": "the project fits parameters; this case is one forward run with those in SELECTOR.IN.",
    "lRoot": "root growth is on, but root uptake is not, so it is left out.",
    "lSnow": "snow is on, but HYDRUS ignores it without heat transport, so it is left out.",
    "lArtD": "HYDRUS's artificial dispersion is left out: numbart stays free of oscillations without it.",
    "lUpW": "HYDRUS's upstream weighting is left out: numbart stays free of oscillations without it.",
}


def import_hydrus(project: Path, output: Path, force: bool = False) -> list[str]:
    """Write the case to `output`, with its tables beside it, and return the notes that it carries."""
    project, output = Path(project), Path(output)
    if not project.is_dir():
        raise InputError(f"{project} is not a folder; name the one that holds SELECTOR.IN")
    draft = Draft(output.stem, refused=[])
    try:
        with np.errstate(all="ignore"):
            _write(Project(project, draft.refused), draft)
    except InputError:
        if not draft.refused:  # A feature that we lack may have lines of its own, which is then why reading failed.
            raise
    if draft.refused:
        features = "".join(f"\n  {feature}" for feature in dict.fromkeys(draft.refused))
        cure = "Switch them off in HYDRUS and import it again, or keep that project there."
        raise InputError(
            f"{project} uses features that would change the answer and that numbart lacks:{features}\n{cure}"
        )
    origin = (
        f"Imported from the HYDRUS-1D project {project.resolve().name}. Fluxes are positive into the soil. "
        "HYDRUS's step sizes and tolerances are not carried over: numbart chooses its own."
    )
    text, tables = draft.text(origin), draft.tables()
    _check(text, tables, project)
    files = {output.with_name(name): table for name, table in tables.items()} | {output: text}
    for path in files:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name the case file to write, such as case.toml")
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another name, or replace it with --force")
    output.parent.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_text(content, encoding="utf-8")
    return draft.notes


def _write(project: Project, draft: Draft) -> None:
    selector = project.selector
    draft.table("", {"title": selector.title})
    units = {}
    for key, text in zip(("length", "time"), selector.units):
        try:
            units[key] = getattr(Units.of({key: text}), key)
        except InputError:
            draft.note(
                f"numbart has no label for the project's unit of {key}, '{text[:20]}'; the numbers are unchanged."
            )
    mass = selector.units[2][:20] if selector.species and selector.units[2] not in ("", "-") else ""
    draft.table("[units]", units, f"Amounts of solute are in {mass}." if mass else "")
    write_mesh_and_soils(project, draft)
    write_initial(project, draft)
    if selector["CosAlpha"] != 1:
        draft.table("[flow]", {"gravity": selector["CosAlpha"]}, "The cosine of the column's angle to the vertical.")
    write_solutes(project, draft, write_roots(project, draft))
    write_boundaries(project, draft)
    _write_times(project, draft)
    for node in project.nodes.observed:
        draft.table("[[probe]]", {"name": f"node{node}", "at": [project.nodes.z[node - 1]]})
    for key, note in _PASSIVE.items():
        if selector[key]:
            draft.note(note)


def _write_times(project: Project, draft: Draft) -> None:
    start, end, asked = project.start, project.end, project.selector.print_times
    if end < project.selector["tMax"]:
        draft.note(
            f"ATMOSPH.IN ends at {end:g}, before tMax = {project.selector['tMax']:g}; as in HYDRUS, so does the run."
        )
    draft.table("[time]", {"start": start or None, "end": end})
    if any(not start <= time <= end for time in asked):
        draft.note("print times outside the run are left out.")
    times = np.array(sorted({time for time in asked if start < time < end} | {end}))
    if len(times) > 3 and np.allclose(times, np.linspace(start, end, len(times) + 1)[1:], rtol=1e-11, atol=0):
        draft.table("[output]", {"every": times[0] - start})
    elif len(times) > 1:
        draft.table("[output]", {"times": times})


def _check(text: str, tables: dict[str, str], project: Path) -> None:
    """Read the case back, so that a project with impossible values leaves no file behind."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            Path(folder, name).write_text(table, encoding="utf-8")
        from_tables(tomllib.loads(text), Path(folder), f"{project} holds values that make no valid case")
