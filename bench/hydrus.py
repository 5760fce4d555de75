"""Run HYDRUS-1D projects with numbart, and print both programs' totals side by side as a Markdown table.

    python bench/hydrus.py FOLDER [--refine 4] [--tabulated] [--only NAME] [--all-times]

FOLDER holds one project per subfolder, with the outputs that HYDRUS wrote.
"""

from __future__ import annotations

import argparse
import re
import tempfile
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

import numbart
from numbart.readers.case import read_case
from numbart.readers.hydrus.convert import import_hydrus
from numbart.readers.hydrus.project import Project
from numbart.readers.hydrus.records import leading_values
from numbart.readers.hydrus.report import Report
from numbart.stepping.error_control import SOLUTES, WATER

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


def compare(project: Path, arguments: argparse.Namespace) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        import_hydrus(project, case := Path(folder, "case.toml"))
        variants = [{}, *(refined(case, factor) for factor in arguments.refine)]
        variants += [tabulated(case, project)] if arguments.tabulated else []
        results = [numbart.run(case, settings=settings) for settings in variants]
    saved, rows = np.asarray(results[0].times), []
    for column, printed in hydrus_history(project).items():
        times = [time for time in printed if np.isclose(time, saved[1:]).any()]
        for time in times[:: max(len(times) // 10, 1)] if arguments.all_times else times[-1:]:
            ours = [np.interp(time, result.budget["time"], result.budget[column]) for result in results]
            rows.append([project.name, f"`{column}`", f"{time:g}", *(f"{v:.4g}" for v in (printed[time], *ours))])
    return [rows[0], *([" ", *row[1:]] for row in rows[1:])] if rows else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--refine", type=int, action="append", default=[], help="also run with cells this much finer")
    parser.add_argument("--tabulated", action="store_true", help="also run with soils interpolated as in HYDRUS")
    parser.add_argument("--only", default="", help="only projects whose names hold this")
    parser.add_argument("--all-times", action="store_true", help="earlier print times too, and not just the last")
    arguments = parser.parse_args()
    header = ["project", "column", "time", "HYDRUS", "numbart", *(f"refined {k}×" for k in arguments.refine)]
    header += ["tabulated soil"] * arguments.tabulated
    print(f"| {' | '.join(header)} |\n{'| --- ' * len(header)}|")
    for project in sorted(path for path in arguments.folder.iterdir() if path.is_dir() and arguments.only in path.name):
        try:
            rows = compare(project, arguments)
        except (numbart.InputError, numbart.ConvergenceError) as error:
            rows = [[project.name, " ".join(str(error).replace(str(project), "it").split())]]
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
