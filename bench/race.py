"""Run numbart and its peers in turn, check that their answers agree, and write docs/performance.md's table and chart.

The peers come with: pip install -e '.[peers]'. ParFlow enters if its path is given.
"""

import os
import re
import subprocess
import sys
from argparse import ArgumentTypeError
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bench import pages
from bench.worker import measure

PEERS = {
    "simpeg": ("SimPEG", "simpeg"),
    "skfem": ("scikit-fem", "scikit-fem"),
    "ngsolve": ("NGSolve", "ngsolve"),
    "ogs": ("OpenGeoSys", "ogs"),
}  # by module: the name, and the distribution
OURS = {1: "numbart, 1 thread", 2: "numbart, 2 threads"}
SIZES = ["40", "200"]
HEADER = ["problem", "solver", "seconds", "over numbart on 1 thread", "iterations", "peak MB", "water gained", "heads"]
OUTRUN = 1.5  # a peer this much slower than the fastest cannot catch up, and is not repeated


def size(text):
    if text != "column" and pages.positive(text) % 10:
        raise ArgumentTypeError("must be a multiple of 10, so that the probes lie on nodes")
    return text


def disagreement(peer, theirs, ours):
    """A message, unless the water gained is within 2 % and the heads within 1 cm. For the exceptions, see peers/."""
    water, head = {"ogs": (0.06, 0.1), "parflow": (0.02, 0.02)}.get(peer, (0.02, 0.01))
    close = np.allclose(theirs["heads"], ours["heads"], rtol=0, atol=head)
    if close and abs(theirs["gained"] / ours["gained"] - 1) <= water:
        return None
    return f"{peer} gives {theirs['gained']}, {theirs['heads']}, but numbart gives {ours['gained']}, {ours['heads']}"


def heat(case, scale, threads, peers, repeats):
    """The fastest run of each entrant: by threads for numbart, and by name for a peer."""
    best = {}
    for _ in range(repeats):
        for entrant in [*threads, *peers]:
            if entrant in threads:
                found = measure("runs:whole", case, scale, entrant)
            elif entrant in best and best[entrant]["seconds"] > OUTRUN * min(best[p]["seconds"] for p in peers):
                continue
            else:
                found = measure("peers.entry:whole", entrant, case, scale)
            print(f"  {case} {scale}: {OURS.get(entrant, entrant)}, {found['seconds']:.3f} s", flush=True)
            if 1 in best and (message := disagreement(entrant, found, best[1])):
                sys.exit(f"The answers differ: {message}")
            best[entrant] = min(found, best.get(entrant, found), key=lambda each: each["seconds"])
    return best


def name_of(entrant):
    if entrant == "parflow":
        said = subprocess.run([os.environ["PARFLOW"], "-v"], capture_output=True, text=True).stdout
        return " ".join(["ParFlow", *re.findall(r"\d+\.\d+\.\d+", said)[:1]])
    return OURS.get(entrant) or f"{PEERS[entrant][0]} {version(PEERS[entrant][1])}"


def race(page, sizes, peers=None, repeats=None, parflow=None):
    if missing := [peer for peer in peers or PEERS if not find_spec(peer)]:
        sys.exit(f"{', '.join(missing)} not installed: pip install -e '.[peers]'")
    if parflow:
        os.environ["PARFLOW"] = str(parflow.resolve())
    for each in sizes:
        case, scale = ("column", 500) if each == "column" else ("trench", int(each))
        large = case == "trench" and scale > 100
        able = list(PEERS) if case == "trench" else ["simpeg"]
        usual = [peer for peer in able if peer != "ogs" or not large]
        entered = [peer for peer in able if peer in (peers or usual)] + ["parflow"] * bool(parflow and case == "trench")
        threads = [1, 2] if case == "trench" and scale >= 100 else [1]  # a small mesh takes one thread anyway
        best = heat(case, scale, threads, entered, repeats or 5)
        problem = f"{case}, {best[1]['nodes']:,} nodes"
        for entrant, found in best.items():
            row = [problem, name_of(entrant), f"{found['seconds']:.3g}", f"{found['seconds'] / best[1]['seconds']:.2f}"]
            row += [f"{found['iterations']:,}", f"{found['peak'] / 1e6:.0f}", f"{found['gained']:.5f}"]
            page.put("race", HEADER, [*row, ", ".join(f"{h:.4f}" for h in found["heads"])], keys=2, order=place)
        if page.path:
            chart(page.rows("race"), page.path.parent / "images" / "race.png")


def place(row):
    return pages.number(row[0].partition(" ")[2]), float(row[2])


def chart(rows, path):
    from matplotlib.figure import Figure

    problems = list(dict.fromkeys(row[0] for row in rows))
    groups = [[row for row in rows if row[0] == problem] for problem in problems]
    figure = Figure(figsize=(7, 0.3 * len(rows) + 0.7 * len(groups) + 0.3), layout="constrained")
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=[len(group) for group in groups])[:, 0]
    for axes, problem, group in zip(panels, problems, groups):
        colours = ["#2a6fb0" if row[1] in OURS.values() else "#a9aeb4" for row in group]
        bars = axes.barh([row[1] for row in group], [float(row[2]) for row in group], color=colours)
        axes.bar_label(bars, [f"{row[2]} s" for row in group], padding=3)
        axes.set_title(problem, loc="left", fontweight="bold")
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("wall time (s); shorter is faster")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("--peers", nargs="+", choices=PEERS, help="default: all, but ogs only up to size 100")
    parser.add_argument("--parflow", type=Path, help="the path of its program")
    parser.add_argument("--sizes", nargs="+", type=size, help="column, or the trench's cells per metre, in tens")
    parser.add_argument("--repeats", type=pages.positive, help="default: 5")
    options, page = pages.parse(parser, "performance.md")
    page.describe_machine()
    sizes = options.sizes or (SIZES[:1] if options.small else SIZES)
    race(page, sizes, options.peers, options.repeats or (1 if options.small else None), options.parflow)


if __name__ == "__main__":
    main()
