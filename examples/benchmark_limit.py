"""What the paper's benchmark tends to as its mesh and its step are refined, and the same without its jump in K.

    python examples/benchmark_limit.py [--small]

It prints two tables of docs/paper.md, in some minutes.
"""

import sys
from pathlib import Path

import numbart

HERE = Path(__file__).parent


def final_water(case, cells, settings):
    """With `cells` per unit length."""
    result = numbart.run(HERE / f"{case}.toml", settings={"mesh.cells": [2 * cells, 3 * cells]} | settings)
    return result.budget["water"][-1]


def main(small=False):
    meshes, steps = ([3], [0.1, 0.02]) if small else ([5, 10, 20, 40], [0.1, 0.02, 0.004])
    print("| side |", " | ".join(f"Δt = 1/{1 / step:.0f}" for step in steps), "| Δt → 0 |")
    print("| --- " * (2 + len(steps)) + "|")
    for cells in meshes:
        water = [final_water("paper_benchmark", cells, {"time.step": step, "solver": {}}) for step in steps]
        water.append(water[-1] + (water[-1] - water[-2]) / (steps[-2] / steps[-1] - 1))  # backward Euler is first order
        print(f"| 1/{cells} |", " | ".join(f"{each:.3f}" for each in water), "|", flush=True)
    print("\n| side |", " | ".join(f"1/{cells}" for cells in meshes), "|\n" + "| --- " * (1 + len(meshes)) + "|")
    print("| final water |", " | ".join(f"{final_water('recharge', cells, {}):.3f}" for cells in meshes), "|")
    return water


if __name__ == "__main__":
    main(small="--small" in sys.argv)
