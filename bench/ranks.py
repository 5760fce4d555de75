"""Run the 3D box on several numbers of local ranks, and write the figures of docs/parallel.md. Needs the mpi extra."""

import math
import shutil
from importlib.metadata import version

from bench import pages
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
SITE, SITE_RANKS = 100_000_000, 256  # the nodes and ranks of the estimate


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


def speed(runs):
    """Two ranks against one, both from this call."""
    if not {1, 2} <= runs.keys():
        return None
    one, two = runs[1], runs[2]
    ratios = [alone / shared for alone, shared in zip(one["times"], two["times"])]
    return (
        f"With numbart {version('numbart')} and PETSc {version('petsc4py')}, two ranks are "
        f"{one['seconds'] / two['seconds']:.3g} times as fast as one ({min(ratios):.3g} to {max(ratios):.3g} in "
        f"{len(ratios)} rounds).\nTwo separate runs at once do {2 * one['seconds'] / min(two['apart']):.3g} times "
        "the work of one."
    )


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
    local = ((SITE / SITE_RANKS) ** (1 / 3) + 2) ** 3  # a cube with one layer of ghosts
    gigabytes = idle / 1e3 + node_bytes * local / 1e9
    step = node_seconds * local * growth ** math.log2(SITE_RANKS / ranks)
    return (
        f"At these {node_bytes:,.0f} bytes and {1e6 * node_seconds:.1f} µs a step per node, {SITE:,} nodes on "
        f"{SITE_RANKS} ranks would take {gigabytes:.1f} GB each and {step:.0f} s a step."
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
    counts = options.ranks or ([1, 2] if options.small else [1, 2, 4, 8])
    size, steps, repeats = (12, 3, 1) if options.small else (55, 9, 15)
    runs = run(page, counts, options.size or size, options.steps or steps, options.repeats or repeats)
    for name, text in {"speed": speed(runs), "estimate": estimate(page.rows("ranks"))}.items():
        if text:
            print(text)
            page.write(name, text)


if __name__ == "__main__":
    main()
