"""Measure scaling, memory, start-up and the kernels' bandwidth, and write those tables of docs/performance.md."""

import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from time import perf_counter

from bench import pages
from bench.worker import measure

TINY = """
mesh = {z = [-100, 0], cells = [20]}
soil = [{model = "van-genuchten", theta_r = 0.078, theta_s = 0.43, alpha = 0.036, n = 1.56, ks = 25}]
initial = {head = -100}
boundary = [{on = "top", flux = 1}, {on = "bottom", type = "free-drainage"}]
time = {end = 1}
"""
COUPLED = "import numbart; from bench.cases import recharge; numbart.solve(recharge(40, steps=1))"
KERNELS = {
    "soil_laws": "soil laws",
    "assembly": "assembly of the flow",
    "solute_assembly": "assembly of a solute",
    "product": "matrix product",
    "cycle": "multigrid cycle",
}


def alternately(repeats, *calls):
    """The fastest run of each call."""
    rounds = [[measure(*call) for call in calls] for _ in range(repeats)]
    return [min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds)]


def process_seconds(*arguments, **environment):
    start = perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, cwd=pages.ROOT, env=os.environ | environment)
    return perf_counter() - start


def tiny_run(folder):
    Path(folder, "tiny.toml").write_text(TINY)
    return "-m", "numbart", "run", f"{folder}/tiny.toml", "--output", f"{folder}/out", "--quiet", "--force"


def scaling(page, small):
    sizes = (20, 64) if small else (40, 126, 400)
    runs = alternately(1 if small else 4, *[("runs:whole", "trench", size) for size in sizes])
    for a, b in pairwise(runs):
        work = f"trench, from {a['nodes']:,} to {b['nodes']:,} nodes: time, scaled to 10 times the nodes"
        ratio = b["seconds"] / a["seconds"] * 10 * a["nodes"] / b["nodes"]
        page.figure("costs", work, ratio, f"{a['seconds']:.3g} s, {b['seconds']:.3g} s")
    added = (b["peak"] - a["peak"]) / (b["nodes"] - a["nodes"])
    source = f"{a['peak'] / 1e6:,.0f} MB, {b['peak'] / 1e6:,.0f} MB"
    page.figure("costs", "the same: peak memory per added node", added, source, unit="bytes")


def shuffled(page, small):
    calls = [("runs:unstructured", 20 if small else 200, shuffle) for shuffle in (True, False)]
    compare(page, "unstructured trench, {:,} nodes: shuffled over ordered", alternately(2 - small, *calls))


def coupled(page, small):
    calls = [("runs:whole", case, 20 if small else 200) for case in ("recharge", "recharge_flow")]
    compare(page, "recharge, {:,} nodes: a coupled step over one of its flow", alternately(1, *calls))


def formula(page, small):
    calls = [("runs:whole", case, 20 if small else 100) for case in ("formula_trench", "trench")]
    runs = alternately(1 if small else 9, *calls)
    compare(page, "trench, {:,} nodes: a formula soil over the built-in law", runs)


def compare(page, work, runs):
    """Report the ratio of two runs that take the same steps."""
    source = "; ".join(f"{run['seconds']:.3g} s, {run['iterations']} iterations" for run in runs)
    page.figure("costs", work.format(runs[0]["nodes"]), runs[0]["seconds"] / runs[1]["seconds"], source)


def box(page, small):
    a, b = (measure("runs:whole", "box", size, 2) for size in ((9, 15) if small else (30, 99)))
    work = f"3D box with a solute, {b['nodes']:,} nodes"
    source = f"{b['steps']} steps in {b['seconds']:.3g} s on 2 threads"
    page.figure("costs", f"{work}: peak memory", b["peak"] / 1e9, source, unit="GB")
    few, many = (run["linear_iterations"] / run["iterations"] for run in (a, b))
    work += f": linear iterations per solve, over those at {a['nodes']:,}"
    page.figure("costs", work, many / few, f"{many:.2f}, {few:.2f}")


def checkpoints(page, small):
    found = measure("runs:checkpoints", 9 if small else 99)
    work = f"3D box with a solute, {found['nodes']:,} nodes: checkpoints' share of the run"
    source = f"{found['seconds']:.3g} s in every {found['interval']:g} s"
    page.figure("costs", work, 100 * found["seconds"] / found["interval"], source, unit="%")


def startup(page, small):
    with tempfile.TemporaryDirectory() as folder:
        commands = tiny_run(folder), ("-c", "import numba, scipy.sparse, pyamg, h5py")
        rounds = [[process_seconds(*command) for command in commands] for _ in range(2 if small else 11)]
    run, imports = map(min, zip(*rounds[1:]))
    work = "a second run of a tiny case, whole process, over importing numba, scipy.sparse, pyamg and h5py"
    page.figure("costs", work, run / imports, f"{run:.3g} s, {imports:.3g} s")


def first_run(page, small):
    with tempfile.TemporaryDirectory() as folder:
        commands = {"a column": tiny_run(folder), "coupled recharge, with multigrid": ("-c", COUPLED)}
        for index, (name, command) in enumerate(list(commands.items())[: 1 if small else 2]):
            seconds = process_seconds(*command, NUMBART_CACHE_DIR=f"{folder}/cache{index}")
            page.figure("costs", f"the very first run of {name}", seconds, "an empty kernel cache", unit="s")


def bandwidth(page, small):
    found = measure("kernels:against_bandwidth", 20 if small else 400)
    header = ["kernel", "nodes", "ns per node", "bytes per node", "GB/s", "triad GB/s", "share of the triad's"]
    nodes, limit = found["nodes"], found["bandwidth"]
    for name, (seconds, moved) in found["kernels"].items():
        row = [KERNELS[name], f"{nodes:,}", f"{1e9 * seconds / nodes:.1f}", f"{moved / nodes:.0f}"]
        row += [f"{moved / seconds / 1e9:.1f}", f"{limit / 1e9:.1f}", f"{100 * moved / seconds / limit:.0f} %"]
        page.put("bandwidth", header, row)


MEASURES = scaling, shuffled, coupled, box, checkpoints, formula, startup, first_run, bandwidth
ROWS = {function.__name__.replace("_", "-"): function for function in MEASURES}


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="default: all")
    parser.add_argument("--skip", nargs="+", choices=ROWS, default=[], metavar="ROW")
    options, page = pages.parse(parser, "performance.md")
    page.describe_machine()
    failed = []
    for name in (name for name in options.rows if name not in options.skip):
        start = perf_counter()
        print(f"== {name}", flush=True)
        try:
            ROWS[name](page, options.small)
        except (RuntimeError, subprocess.CalledProcessError) as error:  # the other rows are still worth having
            print(error, file=sys.stderr)
            failed.append(name)
        print(f"   took {perf_counter() - start:.0f} s", flush=True)
    if failed:
        sys.exit(f"These could not be measured, and keep their old rows: {' '.join(failed)}")


if __name__ == "__main__":
    main()
