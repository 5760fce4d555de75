"""Time this checkout against another, in turns, on the fixed-step runs of docs/performance.md.

git worktree add ../earlier REVISION && python -m bench.releases ../earlier
"""

import argparse
from pathlib import Path

from bench import pages
from bench.worker import ROOT, measure

RUNS = {
    "column": ("runs:whole", "column", 500),
    "trench, 9,801 nodes": ("runs:whole", "trench", 40),
    "trench, 241,001 nodes": ("runs:whole", "trench", 200),
    "the same on 2 threads": ("runs:whole", "trench", 200, 2),
    "the same, shuffled": ("runs:unstructured", 200, True),
    "a formula soil": ("runs:whole", "formula_trench", 100),
    "coupled recharge": ("runs:whole", "recharge", 100),
    "3D box with a solute": ("runs:whole", "box", 40, 2),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--rounds", type=pages.positive, default=3)
    options = parser.parse_args()
    for name, call in RUNS.items():
        rounds = [[measure(*call, root=root) for root in (ROOT, options.checkout)] for _ in range(options.rounds)]
        ours, theirs = (min(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds))
        ratios = ", ".join(f"{key} {ours[key] / theirs[key]:.2f}" for key in ("seconds", "peak", "iterations"))
        print(f"{name}: {ours['seconds']:.3g} s; over the other's: {ratios}", flush=True)


if __name__ == "__main__":
    main()
