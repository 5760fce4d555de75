"""What a refinement found, as a table and as advice."""

from __future__ import annotations

import math

from numbart.studies.refine import Column, Estimate, Refinement, spelled

GOAL = 0.01  # of a column's size


def report(study: Refinement) -> str:
    """A column that is nil in every run is left out."""
    columns = [column for column in study.columns if column.last or _share(column, "mesh") or _share(column, "steps")]
    if not columns:
        return "\n".join([*study.notes, "Nothing flows in or out, and there is no probe. Add a [[probe]] to compare."])
    rows = [("column", "at the end", "error from the mesh", "error from the steps")]
    rows += [(one.name, f"{one.last:.6g}", _cell(one, one.mesh), _cell(one, one.steps)) for one in columns]
    widths = [max(map(len, cells)) for cells in zip(*rows)]
    lines = ["   ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in rows]
    lines += ["", "A total's error is its last value less the converged one, and in per cent of its largest value."]
    observed = [column for column in columns if " at observation." in column.name]
    if not all(column.is_total or column in observed for column in columns):
        lines.append("A probe's (±) is the root mean square over the run, and in per cent of its range.")
    if observed:
        lines.append("An observed total's (±) is that over its readings' times, and in per cent of its largest value.")
    if any("?" in cell for row in rows[1:] for cell in row[2:]):
        lines.append("? The second refinement changed it more than the first, so the error may be larger.")
    if any(column.mesh and len(column.mesh.refined) == 1 for column in columns):
        lines.append("The cells were halved only once, so their error is taken to be of first order.")
    return "\n".join([*lines, *study.notes, "", _mesh_advice(columns), _step_advice(study, columns)])


def _share(column: Column, direction: str) -> float:
    estimate = getattr(column, direction)
    return _part(estimate.error, column) if estimate else 0.0


def _part(error: float, column: Column) -> float:
    """A column that is nil as the case stands misses all of what a finer run finds."""
    return abs(error) / column.size if column.size else float(error != 0)


def _percent(share: float) -> str:
    return "<0.01 %" if share < 1e-4 else f"{100 * share:.2g} %" if share < 0.995 else f"{100 * share:.0f} %"


def _cell(column: Column, estimate: Estimate | None) -> str:
    if estimate is None:
        return "unknown"
    error = f"{estimate.error:+.3g}" if column.is_total else f"±{estimate.error:.3g}"
    return f"{'' if estimate.settles else '? '}{error} {f'({_percent(_part(estimate.error, column))})':>9}"


def _verdict(columns: list[Column], direction: str) -> tuple[bool, str]:
    """Whether nothing need change, and the words for it."""
    title, worst = direction.capitalize(), max(columns, key=lambda column: _share(column, direction))
    if getattr(worst, direction) is None:
        return True, f"{title}: not checked."
    if _share(worst, direction) <= GOAL:
        return True, f"{title}: fine enough. Every column is within {_percent(GOAL)}."
    return (
        False,
        f"{title}: {worst.name} is off by {_percent(_share(worst, direction))}. To bring all within {_percent(GOAL)},",
    )


def _refinements(columns: list[Column], direction: str) -> int:
    """How many it takes to reach the goal: by the runs that were made, and past those by the ratio."""
    counts = [1]
    for column in columns:
        estimate = getattr(column, direction)
        shares = [_part(error, column) for error in (estimate.error, *estimate.refined)]
        further = math.ceil(math.log(max(shares[-1] / GOAL, 1), estimate.ratio))
        counts += [count + max(further, 1) for count, share in enumerate(shares) if share > GOAL]
    return max(counts)


def _mesh_advice(columns: list[Column]) -> str:
    fine, verdict = _verdict(columns, "mesh")
    if fine:
        return verdict
    advice = f"{verdict} make the cells {2 ** _refinements(columns, 'mesh')} times smaller."
    if any(column.name.startswith(("evaporation:", "runoff:")) and _share(column, "mesh") > GOAL for column in columns):
        advice += " Finer cells at the surface alone may do, as with mesh.grading = { top = 10 }."
    return advice


def _step_advice(study: Refinement, columns: list[Column]) -> str:
    fine, verdict = _verdict(columns, "steps")
    if fine:
        return verdict
    (first, second), count = study.tighter, _refinements(columns, "steps")
    return (
        f"{verdict} set {spelled({key: value * (second[key] / value) ** (count - 1) for key, value in first.items()})}."
    )
