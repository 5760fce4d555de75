"""Time storms on a heterogeneous field against release 0.1.0, and write the first table of docs/performance.md.

git worktree add ../earlier 87d81bd && python -m bench.fields ../earlier
"""

import tempfile
from pathlib import Path
from time import perf_counter

import numbart
from bench import cases, pages
from bench.worker import ROOT, measure
from numbart.runtime.jit import on_compile

RUNS = {
    "loam": {"cells": 223},
    "silt loam": {"cells": 223, "texture": "silt-loam"},
    "clay loam": {"cells": 223, "texture": "clay-loam"},
    "loam, unstructured": {"cells": 223, "scattered": True},
    "loam, 3D": {"cells": 45, "dimension": 3},
}
TOTALS = "runoff:top", "evaporation:top", "water_in:top", "c"
CONVERGED = 2e-6  # time.tolerance of the run that errors are taken against, on the same mesh
HEADER = ["field", "nodes", "seconds", "on 2 threads", "0.1.0", "times as fast", "worst total", "0.1.0's"]


def timed(threads, **given):
    """This runs on both releases. A small run comes first."""
    figures, small = {"compiled": False}, 14 if given.get("dimension") == 3 else 60
    with on_compile(lambda: figures.update(compiled=True)):
        numbart.solve(cases.field(**given | {"cells": min(small, given["cells"]), "tolerance": 1e-2}))
        problem, start = cases.field(**given, threads=threads), perf_counter()
        result = numbart.solve(problem)
    figures |= {"seconds": perf_counter() - start, "nodes": len(result.points)}
    return figures | {"totals": [float(result.budget[name][-1]) for name in TOTALS]}


def worst_error(run, converged):
    pairs = zip(run["totals"], converged["totals"])
    return f"{100 * max(abs(found / right - 1) for found, right in pairs if right):.2g} %"


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("checkout", type=Path, help="of release 0.1.0")
    parser.add_argument("--rows", nargs="+", choices=RUNS, default=list(RUNS), metavar="ROW", help="default: all")
    parser.add_argument("--rounds", type=pages.positive, default=2)
    parser.add_argument("--seed", type=int, default=3, help="of the conductivity")
    options, page = pages.parse(parser, "performance.md")
    with tempfile.TemporaryDirectory() as earlier:  # its package, with these benchmarks
        Path(earlier, "numbart").symlink_to(options.checkout.resolve() / "numbart")
        Path(earlier, "bench").symlink_to(ROOT / "bench")
        for name in options.rows:
            given = RUNS[name] | {"seed": options.seed} | ({"cells": 8} if options.small else {})
            entrants = (1, ROOT), (2, ROOT), (1, earlier)
            rounds = [
                [measure("fields:timed", threads, root=root, **given) for threads, root in entrants]
                for _ in range(options.rounds)
            ]
            one, _, old = best = [min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds)]
            converged = measure("fields:timed", 2, **given, tolerance=CONVERGED)
            print(f"{TOTALS}: {one['totals']}; 0.1.0 {old['totals']}; converged {converged['totals']}")
            row = [name, f"{one['nodes']:,}", *(f"{run['seconds']:.3g}" for run in best)]
            row += [f"{old['seconds'] / one['seconds']:.1f}", worst_error(one, converged), worst_error(old, converged)]
            page.put("fields", HEADER, row)
    page.describe_machine()


if __name__ == "__main__":
    main()
