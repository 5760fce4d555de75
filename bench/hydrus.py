"""Run HYDRUS-1D projects with numbart, and print both programs' totals side by side as a Markdown table.

    python -m bench.hydrus FOLDER... [--all] [--refine 4] [--tabulated] [--only NAME] [--write]
    python -m bench.hydrus FOLDER... --fits [--write]

A FOLDER holds one project per subfolder. HYDRUS's totals are those of its outputs there, or of FOLDER/expected.csv,
with the columns project, column, time and value. Each project's row is the total that differs most, as a share of its
largest total of water or of that solute.
"""

from __future__ import annotations

import argparse
import csv
import re
import tempfile
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

import numbart
from bench.pages import Page, number, table
from bench.worker import ROOT
from numbart.readers.case import read_case
from numbart.readers.hydrus.convert import import_hydrus
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.records import leading_values
from numbart.readers.hydrus.report import Report
from numbart.stepping.error_control import SOLUTES, WATER
from numbart.studies.measurements import Measurements

# A budget column: HYDRUS's name for it, and the sign that turns "upward" into "into the soil".
TOTALS = {
    "water_in:top": ("sum(vTop)", -1),
    "water_in:bottom": ("sum(vBot)", 1),
    "root_uptake": ("sum(vRoot)", 1),
    "water": ("Volume", 1),
}
History = dict[str, dict[float, float]]


def lines_of(project: Path, name: str) -> list[str]:
    paths = [path for path in project.iterdir() if path.name.upper() == name]
    return paths[0].read_text(encoding="latin-1").splitlines() if paths else []


def hydrus_history(project: Path) -> History:
    """Each budget column that HYDRUS printed, by time."""
    history: History = {}
    for name in ("A_LEVEL.OUT", "T_LEVEL.OUT"):
        lines = lines_of(project, name)
        labels = next((line.split() for line in lines if "sum(vTop)" in line), [])
        rows = [row for row in map(leading_values, lines) if len(row) >= 10]
        for column, (label, sign) in TOTALS.items():
            if label in labels and len(rows) > 1:  # A project with fixed flow has one row.
                history[column] = {row[0]: sign * row[labels.index(label)] for row in rows}
    time = 0.0
    for line in lines_of(project, "BALANCE.OUT"):
        if found := re.match(r"\s*(Time|W-volume|ConcVol)\s+\[\S+\](.*)", line):
            values = leading_values(found[2])
            if found[1] == "Time":
                time = values[0]
            else:
                column, value = ("water", values[0]) if found[1] == "W-volume" else (f"c{values[0]:.0f}", values[1])
                history.setdefault(column, {})[time] = value
    return {column: values for column, values in history.items() if any(values.values())}


def refined(case: Path, factor: int) -> dict[str, Any]:
    """Settings that cut each cell in `factor` parts, and divide the steps' tolerance by its square."""
    problem = read_case(case)
    z = np.sort(problem.mesh.points[:, 0])
    finer = np.interp(np.arange(factor * (len(z) - 1) + 1) / factor, np.arange(len(z)), z)
    return {"mesh": {"z": finer}, "time.tolerance": (SOLUTES if problem.solutes else WATER) / factor**2}


def tabulated(case: Path, folder: Path) -> dict[str, Any]:
    """Settings that read each soil as HYDRUS does: linear in head between 100 points, from hTab1 to hTabN."""
    lines, project, settings = lines_of(folder, "SELECTOR.IN"), Project(folder, Report()), {}
    limits = next(after for line, after in pairwise(lines) if line.lower().split()[:1] in (["htab1"], ["ha"]))
    heads = -np.geomspace(*sorted(np.abs(leading_values(limits)[:2])), 100)
    heads = np.append(heads, heads[-1] * np.geomspace(1.1, 1e4, 100))  # Past its table, HYDRUS uses the formulas.

    def broken_line(values: np.ndarray) -> str:
        pieces = zip(np.diff(values) / np.diff(heads), heads, heads[1:])
        return f"{values[-1]} + " + " + ".join(
            f"{rise}*(min(max(head, {dry}), {wet}) - {dry})" for rise, wet, dry in pieces
        )

    for k, (soil, material) in enumerate(zip(tomllib.loads(case.read_text())["soil"], project.soils)):
        kept = {
            key: soil[key]
            for key in ("name", "where", "theta_r", "theta_s", "bulk_density", "ks_factor")
            if key in soil
        }
        curves = {"water_content": material.theta(heads), "conductivity": material.conductivity(heads)}
        settings[f"soil.{k}"] = kept | {"model": "formula"} | {key: broken_line(curve) for key, curve in curves.items()}
    return settings


def expected(project: Path) -> History:
    """Of HYDRUS's own outputs, the last time in each."""
    if not (table := project.parent / "expected.csv").exists():
        return {column: {max(values): values[max(values)]} for column, values in hydrus_history(project).items()}
    history: History = {}
    for row in csv.DictReader(table.read_text().splitlines()):
        if row["project"] == project.name:
            history.setdefault(row["column"], {})[float(row["time"])] = float(row["value"])
    return history


def compare(project: Path, case: Path, arguments: argparse.Namespace) -> list[list[str]]:
    variants = [{}, *(refined(case, factor) for factor in arguments.refine)]
    variants += [tabulated(case, project)] if arguments.tabulated else []
    results, rows = [numbart.run(case, settings=settings) for settings in variants], []
    budget = results[0].budget
    for column, printed in expected(project).items():
        kin = [column] if column[0] == "c" else [name for name in TOTALS if name in budget]
        largest = max(np.abs(budget[name]).max() for name in kin)
        for time, value in printed.items():
            ours = [result.at(column, min(time, result.times[-1])) for result in results]
            share = (ours[0] - value) / (largest or 1)
            cells = [f"{each:.4g}" for each in (value, *ours)]
            rows.append((abs(share), [project.name, f"`{column}`", f"{time:g}", *cells, f"{100 * share:+.2f} %"]))
    return [row for _, row in (rows if arguments.all else sorted(rows)[-1:])]


def compare_fits(project: Path, case: Path, arguments: argparse.Namespace) -> list[list[str]]:
    """FIT.OUT lists the parameters in the order of FIT.IN, as [fit] does."""
    problem, lines = read_case(case), lines_of(project, "FIT.OUT")
    if problem.fit is None:
        raise numbart.InputError("its fit is not imported")
    first = next(k for k, line in enumerate(lines) if line.split()[:2] == ["Variable", "Value"]) + 1
    theirs = {key: float(line.split()[1]) for key, line in zip(problem.fit.bounds, lines[first:])}
    at_theirs = read_case(case, theirs)
    measured = Measurements(at_theirs, None)
    residuals = (measured.simulated(at_theirs, numbart.solve(at_theirs)) - measured.values) / measured.errors
    printed = sum(float(line.split(":")[1]) for line in lines if "Measurement Set" in line)
    fit = numbart.fit(problem)
    objectives = (f"{each:.4g}" for each in (printed, residuals @ residuals, fit.objective))
    return [[project.name, str(len(theirs)), *objectives]]


def write_agreement(root: Path, header: list[str], rows: list[list[str]]) -> None:
    """The count goes to the README too. Only projects that differ by over 1 % get a row."""
    if refused := [row[0] for row in rows if len(row) < len(header)]:
        raise SystemExit(f"nothing is written, since these did not run: {', '.join(refused)}")
    sizes = [abs(number(row[-1])) for row in rows]
    apart = [row for row, size in zip(rows, sizes) if size > 1]
    count = f"Of {len(rows)} imported HYDRUS-1D projects, {len(rows) - len(apart)} agree within 1 % in every total"
    summary = f"{count}, and the largest difference is {max(sizes):.1f} %."
    held = "It is held to [closed forms and experiments](docs/validation.md)."
    Page(root / "README.md").write("hydrus", f"- **Accuracy.** {held}\n  {summary}")
    median = f"The median is {np.median(sizes):.2f} %. These are the totals that differ most in the others."
    Page(root / "docs" / "validation.md").write("hydrus", f"{summary}\n{median}\n\n{table(header, apart)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--all", action="store_true", help="every total, and not just the one that differs most")
    parser.add_argument("--refine", type=int, action="append", default=[], help="also run with cells this much finer")
    parser.add_argument("--tabulated", action="store_true", help="also run with soils interpolated as in HYDRUS")
    parser.add_argument("--only", default="", help="only projects whose names hold this")
    parser.add_argument("--fits", action="store_true", help="fit the projects that have a FIT.OUT instead")
    parser.add_argument("--write", action="store_true", help="put the figures in docs/validation.md and the README")
    arguments = parser.parse_args()
    if arguments.write and (arguments.all or arguments.refine or arguments.tabulated or arguments.only):
        parser.error("--write takes no other option than --fits")
    header = ["project", "column", "time", "HYDRUS", "numbart", *(f"refined {k}×" for k in arguments.refine)]
    header += ["tabulated soil"] * arguments.tabulated + ["difference"]
    if arguments.fits:
        header = ["project", "keys", "HYDRUS's SSQ", "numbart at HYDRUS's values", "numbart's fit"]
    print(f"| {' | '.join(header)} |\n{'| --- ' * len(header)}|")
    projects = [path for folder in arguments.folders for path in folder.iterdir() if path.is_dir()]
    printed = []
    for project in sorted(projects, key=lambda path: path.name):
        if arguments.only not in project.name or (arguments.fits and not lines_of(project, "FIT.OUT")):
            continue
        try:
            with tempfile.TemporaryDirectory() as folder:
                import_hydrus(project, case := Path(folder, "case.toml"))
                rows = (compare_fits if arguments.fits else compare)(project, case, arguments)
        except (numbart.InputError, numbart.ConvergenceError) as error:
            lines = str(error).replace(str(project), "it").splitlines()
            rows = [[project.name, f"refused: {'; '.join(map(str.strip, lines[1:-1]))}" if lines[2:] else lines[0]]]
        for row in rows:
            print(f"| {' | '.join(row + [''] * (len(header) - len(row)))} |", flush=True)
        printed += rows
    if arguments.write and arguments.fits:
        fitted = [row for row in printed if len(row) == len(header)]
        Page(ROOT / "docs" / "validation.md").write("fits", table(header, fitted))
    elif arguments.write:
        write_agreement(ROOT, header, printed)


if __name__ == "__main__":
    main()
