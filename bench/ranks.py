"""Run the 3D box on several numbers of local ranks, and write the tables of docs/parallel.md. Needs the mpi extra."""

import math
import shutil
from importlib.metadata import version
from itertools import pairwise

from bench import pages
from bench.verdicts import report, spread
from bench.worker import measure

# For Open MPI: allow root and more ranks than cores, and keep to this machine. Other libraries ignore these.
LOCAL = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}
HEADER = [
    "ranks",
    "nodes",
    "steps",
    "seconds",
    "linear iterations",
    "peak MB per rank",
    "of which MB before the run",
    "ghost fraction",
]
SITE = 100_000_000  # nodes


def launch(count, size, steps, apart=False):
    environment = LOCAL | {"OMPI_MCA_mpi_yield_when_idle": str(int(count > pages.cores()))}
    launcher = ["mpiexec", "-n", str(count)]
    found = measure("runs:on_ranks", size, steps, apart, launcher=launcher, environment=environment)
    print(f"  {count} ranks{', apart' * apart}: {found['seconds']:.3g} s", flush=True)
    return found


def run(page, counts, size, steps, repeats):
    """The fastest run on each number of ranks, with all its `times`. Those that have a core each take turns.

    Two ranks also run `apart`, each with a whole problem: that shows how much the machine's cores slow each other.
    """
    rounds, apart, runs = {count: [] for count in counts}, [], {}
    for turn in range(repeats):
        for count in counts:
            if turn == 0 or count <= pages.cores():
                rounds[count].append(launch(count, size, steps))
        if {1, 2} <= rounds.keys():
            apart.append(launch(2, size, steps, apart=True)["seconds"])
    for count, every in rounds.items():
        crowded, found = count > pages.cores(), min(every, key=lambda each: each["seconds"])
        runs[count] = found | {"times": [each["seconds"] for each in every], "apart": apart}
        row = [count, f"{found['nodes']:,}", found["steps"], f"{found['seconds']:.3g}" + " (sharing cores)" * crowded]
        row += [found["linear_iterations"], f"{found['peak'] / 1e6:.0f}", f"{found['idle'] / 1e6:.0f}"]
        page.put("ranks", HEADER, [*row, f"{100 * found['ghosts']:.1f} %"], order=lambda row: int(row[0]))
    return runs


def judge(page, runs):
    """Only runs of this call are compared."""
    if 1 not in runs or len(runs) < 2:
        return
    ordered = [runs[count] for count in sorted(runs)]
    if 2 in runs:
        speed = runs[1]["seconds"] / runs[2]["seconds"]
        source = f"PETSc {version('petsc4py')}; {spread(runs[1]['times'], runs[2]['times'])}"
        ceiling = 2 * runs[1]["seconds"] / min(runs[2]["apart"])
        source += f"; two separate runs at once do {ceiling:.3g} times the work of one"
        report(page, "speed of two ranks over one", speed, source, least=1.5, block="verdicts")
    source = f"{', '.join(map(str, sorted(runs)))} ranks"
    growth = max(each["linear_iterations"] for each in ordered[1:]) / runs[1]["linear_iterations"]
    report(page, "most linear iterations over one rank's", growth, source, most=1.5, block="verdicts")
    memory = max(more["peak"] / fewer["peak"] for fewer, more in pairwise(ordered))
    report(page, "peak memory per rank, over that on fewer ranks", memory, source, most=1, block="verdicts")


def estimate(rows):
    """Extrapolate the table's rows, for one size of mesh, to a large site."""
    rows = [[pages.number(cell) for cell in row] + ["sharing" in row[3]] for row in rows if row[1] == rows[0][1]]
    if len(rows) < 2:
        return None
    timed = [row for row in rows if not row[-1]][-1:] or rows[:1]
    ranks, nodes, steps, seconds, _, peak, idle, ghosts, _ = timed[0]
    held = nodes / ranks / (1 - ghosts / 100)
    node_bytes, node_seconds = 1e6 * (peak - idle) / held, seconds / steps / held
    doublings = math.log2(rows[-1][0] / rows[0][0])
    growth = max(rows[-1][4] / rows[0][4], 1) ** (1 / doublings)
    lines = []
    for count in (64, 256, 1024):
        owned = SITE / count
        local = (owned ** (1 / 3) + 2) ** 3
        gigabytes = idle / 1e3 + node_bytes * local / 1e9
        step = node_seconds * local * growth ** math.log2(count / ranks)
        line = [f"{count:,}", f"{owned:,.0f}", f"{100 * (1 - owned / local):.0f} %", f"{gigabytes:.1f}"]
        lines.append([*line, f"{gigabytes * count:,.0f}", f"{step:.0f}"])
    header = ["ranks", "nodes per rank", "ghost fraction", "GB per rank", "GB in all", "seconds per step"]
    return (
        f"{pages.table(header, lines)}\n\nIt takes, from the run on {ranks:.0f} ranks, {node_bytes:,.0f} bytes and "
        f"{1e6 * node_seconds:.1f} µs a step for each node that a rank holds. It lets\nthe time grow by "
        f"{100 * (growth - 1):.1f} % for each doubling of the ranks, as the linear iterations did."
    )


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("--ranks", nargs="+", type=pages.positive, help="default: 1 2 4 8")
    parser.add_argument("--size", type=pages.positive, help="cells along each edge of the box; default: 55")
    parser.add_argument(
        "--repeats", type=pages.positive, help="of the runs that have a core for each rank; default: 15"
    )
    parser.add_argument("--steps", type=pages.positive, help="default: 9")
    options, page = pages.parse(parser, "parallel.md")
    if not shutil.which("mpiexec"):
        parser.error("mpiexec is not installed: see docs/parallel.md")
    page.describe_machine()
    counts = options.ranks or ([1, 2] if options.small else [1, 2, 4, 8])
    size, steps, repeats = (12, 3, 1) if options.small else (55, 9, 15)
    judge(page, run(page, counts, options.size or size, options.steps or steps, options.repeats or repeats))
    if text := estimate(page.rows("ranks")):
        print(text)
        page.write("estimate", text)


if __name__ == "__main__":
    main()
