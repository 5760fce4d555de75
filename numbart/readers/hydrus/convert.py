"""Write a HYDRUS-1D project as a case file, or say what in it numbart lacks."""

from __future__ import annotations

import tempfile
import tomllib
from pathlib import Path

import numpy as np

from numbart.errors import InputError
from numbart.mistakes import shown
from numbart.problem.problem import from_tables
from numbart.readers.hydrus.boundaries import write_boundaries
from numbart.readers.hydrus.column import write_initial, write_mesh_and_soils
from numbart.readers.hydrus.draft import Draft
from numbart.readers.hydrus.inverse import inverse_of, write_inverse
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.roots import write_roots
from numbart.readers.hydrus.solutes import write_solutes
from numbart.readers.hydrus.top import Top, top_condition

_PASSIVE = {
    "lTemp": "heat transport is on in the project, but acts on neither water nor solutes, so it is left out.",
    "lPart": "particle tracking changes no flow, and is left out.",
    "lCosmic": "the count of cosmic-ray neutrons changes no flow, and is left out.",
    "lSnow": "snow is on, but HYDRUS ignores it without heat transport, so it is left out.",
    "lArtD": "HYDRUS's artificial dispersion is left out: numbart stays free of oscillations without it.",
    "lUpW": "HYDRUS's upstream weighting is left out: numbart stays free of oscillations without it.",
}


def import_hydrus(project: Path, output: Path, force: bool = False) -> list[str]:
    """Write the case to `output`, with its tables beside it, and return the notes that it carries."""
    project, output = Path(project), Path(output)
    if not project.is_dir():
        raise InputError(f"{project} is not a folder; name the one that holds SELECTOR.IN")
    draft = _drafted(project, output.stem, inline=False)
    try:
        _check(draft, project)
    except InputError:  # In a table, a true value such as -999 reads as a mark for no data.
        _check(draft := _drafted(project, output.stem, inline=True), project)
    text, tables = draft.text(_origin(project)), draft.tables()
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


def _origin(project: Path) -> str:
    return (
        f"Imported from the HYDRUS-1D project {project.resolve().name}. Fluxes are positive into the soil. HYDRUS's "
        "step sizes, tolerances and interpolated soil table are not carried over: numbart chooses its own steps, and "
        "evaluates the soils' formulas."
    )


def _drafted(project: Path, stem: str, inline: bool) -> Draft:
    draft = Draft(stem, inline)
    try:
        with np.errstate(all="ignore"):
            _write(Project(project, draft), draft)
    except InputError:
        if not draft.refused:  # A feature that we lack may have lines of its own, which is then why reading failed.
            raise
    if draft.refused:
        features = "".join(f"\n  {feature}" for feature in draft.refused)
        cure = "Switch them off in HYDRUS and import it again, or keep that project there."
        raise InputError(
            f"{project} uses features that would change the answer and that numbart lacks:{features}\n{cure}"
        )
    return draft


def _write(project: Project, draft: Draft) -> None:
    selector = project.selector
    draft.table("", {"title": selector.title})
    for key, text in zip(("length", "time"), selector.units):
        if getattr(project.units, key) is None:
            draft.note(
                f"numbart has no label for the project's unit of {key}, {shown(text)}; the numbers are unchanged."
            )
    mass = selector.units[2][:20] if selector.species and selector.units[2] not in ("", "-") else ""
    draft.table("[units]", project.units.given(), f"Amounts of solute are in {mass}." if mass else "")
    write_mesh_and_soils(project, draft)
    inverse = inverse_of(project, draft)
    bounds = inverse.bounds if inverse else {}
    write_initial(project, draft, bounds)
    if selector["CosAlpha"] != 1:
        draft.table("[flow]", {"gravity": selector["CosAlpha"]}, "The cosine of the column's angle to the vertical.")
    has_roots = write_roots(project, draft)
    top = top_condition(project, draft, has_roots) if selector["lWat"] else Top({"head": project.head[0]})
    write_solutes(project, draft, has_roots, top.outflow, bounds)
    write_boundaries(project, draft, top)
    _write_times(project, draft)
    for node in dict.fromkeys(project.nodes.observed):
        draft.table("[[probe]]", {"name": f"node{node}", "at": [project.nodes.z[node - 1]]})
    if inverse:
        write_inverse(inverse, draft)
    for key, note in _PASSIVE.items():
        if selector[key]:
            draft.note(note)
    if selector["lRoot"] and not selector["lSink"]:
        draft.note("root growth is on, but root uptake is not, so it is left out.")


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
    if len(times) > 3 and np.allclose(
        times, np.linspace(start, end, len(times) + 1)[1:], rtol=0, atol=1e-6 * (end - start) / len(times)
    ):
        draft.table("[output]", {"every": (end - start) / len(times)})
    elif len(times) > 1:
        draft.table("[output]", {"times": times[:-1]})


def _check(draft: Draft, project: Path) -> None:
    """Read the case back, so that a project with impossible values leaves no file behind."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in draft.tables().items():
            Path(folder, name).write_text(table, encoding="utf-8")
        from_tables(tomllib.loads(draft.text("")), Path(folder), f"{project} holds values that make no valid case")
