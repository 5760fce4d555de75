"""A scheme of your own, from the residual and the Jacobian: Newton's method with a line search.

python examples/own_scheme.py [--small]
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from picture import save
from scipy.linalg import norm
from scipy.sparse.linalg import spsolve

import numbart

CASE = Path(__file__).with_name("dry_layer.toml")


def newton(case, head, shares, limit=30):
    """Take the first of these shares of each step that lowers the residual, or else the last."""
    step = case["time"]["step"]
    system = numbart.linearize(case, step, head)
    norms = [norm(system.residual)]
    while 1e-12 < norms[-1] < 1e3 and len(norms) <= limit:
        change = spsolve(system.matrix.tocsc(), -system.residual)
        for share in shares:
            system = numbart.linearize(case, step, head + share * change)
            if norm(system.residual) < norms[-1]:
                break
        head = head + share * change
        norms.append(norm(system.residual))
    return head, norms


def main(small=False):
    case = tomllib.loads(CASE.read_text())
    if small:
        case["mesh"]["cells"] = [10, 10]
    result = numbart.run(case)
    figure = Figure(figsize=(6, 3.2))
    axes = figure.subplots()
    for label, shares in {"whole steps": [1], "line search": 0.5 ** np.arange(10)}.items():
        head, norms = newton(case, result.head[0], shares)
        difference = np.abs(head - result.head[-1]).max()
        print(f"{label}: {len(norms) - 1} iterations, and {difference:.1e} from numbart's head")
        axes.semilogy(norms, "o-", markersize=3, label=label)
    axes.set(xlabel="iteration", ylabel="norm of the residual")
    axes.legend()
    save(figure, "own_scheme")
    return difference


if __name__ == "__main__":
    main(small="--small" in sys.argv)
