"""Race HYDRUS-1D on thirty years of weather and on a folder of projects, and write docs/performance.md's tables.

    python -m bench.long_runs HYDRUS [--projects FOLDER]

HYDRUS is the path of an executable of version 4.08, and FOLDER holds one project per subfolder.
"""

import re
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path
from time import process_time

import numbart
from bench import pages
from bench.hydrus import hydrus_history, lines_of
from bench.peers import thirty_years
from bench.runs import watching_compiler
from bench.worker import measure, peak_bytes
from numbart.readers.hydrus.convert import import_hydrus
from numbart.readers.hydrus.records import leading_values

CONVERGED = 1e-6  # time.tolerance of the run that errors are taken against, on the same mesh


def make_quiet(source, folder):
    """Copy a project's input, with short output, no wait for a key, and its last print time alone."""
    folder.mkdir()
    for path in source.iterdir():
        if path.suffix.upper() in (".IN", ".DAT"):
            shutil.copyfile(path, folder / path.name.upper())
    lines = lines_of(folder, "SELECTOR.IN")

    def below(label):
        at = next((k for k, line in enumerate(lines[:-1]) if re.search(rf"\b{label}\b", line, re.I)), None)
        return at and at + 1

    for label, position, value in [
        ("lShort", 5, "t"),
        ("lScreen", 7, "f"),
        ("lEnter", 0, "f"),
        ("lEnter", 3, "f"),
        ("MPL", 7, "1"),
    ]:
        if at := below(label):
            values = lines[at].split()
            lines[at] = " ".join([*values[:position], value, *values[position + 1 :]])
    first = below("TPrint")
    last = next(k for k in range(first, len(lines)) if not leading_values(lines[k]))
    lines[first:last] = [lines[below("tMax")].split()[1]]
    (folder / "SELECTOR.IN").write_text("\n".join(lines) + "\n", encoding="latin-1")


def hydrus_seconds(program, folder):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([program, folder, "-1"], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def race(program, folder, rounds):
    """Each program's least CPU seconds, in turns, and numbart's result."""
    import_hydrus(folder, case := folder / "case.toml")
    result, times = numbart.run(case), []
    for _ in range(rounds):
        theirs, start = hydrus_seconds(program, folder), process_time()
        numbart.run(case)
        times.append((theirs, process_time() - start))
    reached = [row for row in map(leading_values, lines_of(folder, "RUN_INF.OUT")) if len(row) > 3]
    if reached and reached[-1][1] < 0.9999 * result.times[-1]:  # it gives up with the status 0
        raise RuntimeError(f"HYDRUS stopped at t = {reached[-1][1]:g} in {folder.name}")
    return *map(min, zip(*times)), result


def hydrus_totals(folder):
    """Drainage, evaporation and what is leached, from its last rows."""
    history = hydrus_history(folder)
    labels = next(line.split() for line in lines_of(folder, "T_LEVEL.OUT") if "sum(Evap)" in line)
    row = [row for row in map(leading_values, lines_of(folder, "T_LEVEL.OUT")) if len(row) > 10][-1]
    totals = {
        "water_in:bottom": [*history["water_in:bottom"].values()][-1],
        "evaporation:top": row[labels.index("sum(Evap)")],
    }
    if rows := [row for row in map(leading_values, lines_of(folder, "SOLUTE1.OUT")) if len(row) > 10]:
        totals["c1_in:bottom"] = rows[-1][4]
    return totals


def memory(case, end):
    with watching_compiler() as figures:
        result = numbart.run(case, settings={"time.end": end})
    return figures | {"peak": peak_bytes(), "rows": sum(column.nbytes for column in result.budget.values())}


def thirty(page, program, scratch, rounds):
    header = ["thirty years", "solver", "CPU seconds", "over numbart", "drainage", "evaporation", "leached"]
    for name, solute in {"water": False, "with a solute": True}.items():
        thirty_years.write(folder := scratch / f"thirty_{solute}", solute)
        theirs, ours, result = race(program, folder, rounds)
        exact = numbart.run(folder / "case.toml", settings={"time.tolerance": CONVERGED}).budget
        found = hydrus_totals(folder)
        for solver, seconds, totals in [
            ("HYDRUS-1D", theirs, found),
            ("numbart", ours, {key: result.budget[key][-1] for key in found}),
        ]:
            errors = [f"{100 * (value / exact[key][-1] - 1):+.2f} %" for key, value in totals.items()]
            page.put(
                "thirty", header, [name, solver, f"{seconds:.3g}", f"{seconds / ours:.1f}", *errors, " "][:7], keys=2
            )
    short, long = (measure("long_runs:memory", str(folder / "case.toml"), end) for end in (1096, thirty_years.DAYS))
    peak, rows = (f"{(long[key] - short[key]) / 1e6:.1f} MB" for key in ("peak", "rows"))
    page.write("flat", text := f"From 3 years to 30, the peak memory grows by {peak}, and the budget's rows by {rows}.")
    print(text)


def projects(page, program, scratch, rounds, source):
    header, found = ["project", "nodes", "HYDRUS-1D, ms", "numbart, ms"], []
    page.write("projects", "")
    for project in sorted(path for path in source.iterdir() if path.is_dir()):
        make_quiet(project, folder := scratch / project.name)
        try:
            theirs, ours, result = race(program, folder, rounds)
        except numbart.InputError as error:
            print(f"{project.name} is left out: {error}")
            continue
        found.append((theirs, ours))
        page.put("projects", header, [project.name, len(result.points), f"{1e3 * theirs:,.0f}", f"{1e3 * ours:,.0f}"])
    page.put("projects", header, ["together", " ", *(f"{1e3 * sum(each):,.0f}" for each in zip(*found))])


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("hydrus", type=Path)
    parser.add_argument("--projects", type=Path)
    parser.add_argument("--rounds", type=pages.positive, default=3)
    options, page = pages.parse(parser, "performance.md")
    with tempfile.TemporaryDirectory() as scratch:
        if options.projects:
            projects(page, options.hydrus, Path(scratch), options.rounds, options.projects)
        if not options.small:
            thirty(page, options.hydrus, Path(scratch), options.rounds)


if __name__ == "__main__":
    main()
