"""The expected values of Celia's and Miller's columns and of the trench, from NumPy and SciPy alone.

    python examples/references.py [--small]

It shares no code with numbart, and no method either. The columns are cell-centred finite volumes in the head, which
SciPy's LSODA integrates. The trench is a five-point scheme with Picard's iteration.
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

STORAGE = 1e-6  # times α. Saturated soil needs some, for its head to have a rate.
BRIDGE = 1e-3  # over α. Below this suction K is a straight line, since with n < 2 its slope would have no bound.


class Soil(NamedTuple):
    theta_r: float
    theta_s: float
    alpha: float
    n: float
    ks: float

    def at(self, head):
        """Van Genuchten's and Mualem's θ, dθ/dΨ and K."""
        m, scaled = 1 - 1 / self.n, self.alpha * np.maximum(-head, 0)
        power = scaled**self.n
        saturation, pores = (1 + power) ** -m, self.theta_s - self.theta_r
        capacity = pores * self.alpha * (self.n - 1) * scaled ** (self.n - 1) * saturation / (1 + power)
        power = np.maximum(power, BRIDGE**self.n)
        relative = (1 + power) ** (-m / 2) * (1 - (power / (1 + power)) ** m) ** 2
        conductivity = self.ks * (relative + (1 - relative) * np.maximum(1 - scaled / BRIDGE, 0))
        return self.theta_r + pores * saturation, capacity, conductivity


class Column(NamedTuple):
    """Heads are held at both ends. The initial head is `bottom` throughout, or else at rest above it."""

    soil: Soil
    depth: float
    top: float
    bottom: float
    at_rest: bool
    end: float


COLUMNS = {
    "Celia": Column(Soil(0.102, 0.368, 0.0335, 2, 0.00922), 100, -75, -1000, False, 86400),  # cm and s
    "sand": Column(Soil(0.093, 0.301, 5.47, 4.264, 5.04), 10, 0.1, 0, True, 0.18),  # Miller's, in m and days
    "loam": Column(Soil(0.078, 0.43, 3.6, 1.56, 0.25), 5, 0.1, 0, True, 2.25),
    "clay loam": Column(Soil(0.095, 0.41, 1.9, 1.31, 0.062), 2, 0.1, 0, True, 1),
}


def infiltration(column, cells):
    """The last unknown is the total that has entered at the top."""
    soil, size = column.soil, column.depth / cells
    z = np.concatenate([[0], (np.arange(cells) + 0.5) * size, [column.depth]])

    def rates(_, unknowns):
        head = np.concatenate([[column.bottom], unknowns[:-1], [column.top]])
        _, capacity, conductivity = soil.at(head)
        downward = (conductivity[1:] + conductivity[:-1]) / 2 * (np.diff(head) / np.diff(z) + 1)
        return np.append(np.diff(downward) / size / (capacity[1:-1] + STORAGE * soil.alpha), downward[-1])

    start = np.append(column.bottom - column.at_rest * z[1:-1], 0)
    accuracy = {"rtol": 1e-6, "atol": 1e-6 / soil.alpha}
    found = solve_ivp(rates, (0, column.end), start, "LSODA", [column.end], lband=1, uband=1, **accuracy)
    if not found.success:
        raise RuntimeError(found.message)
    return found.y[-1, -1]


def trench(cells):
    """examples/trench.toml with `cells` a metre and its nine steps: the water gained, and the heads at its probes."""
    soil, step = Soil(0.131, 0.396, 0.423, 2.06, 0.0496), 1 / 48
    x, z = np.meshgrid(np.arange(2 * cells + 1) / cells, np.arange(3 * cells + 1) / cells)
    width, height = np.where((x == 0) | (x == 2), 0.5, 1), np.where((z == 0) | (z == 3), 0.5, 1)
    number, area = np.arange(x.size).reshape(x.shape), (width * height).ravel() / cells**2
    first, second = np.append(number[:, :-1], number[:-1]), np.append(number[:, 1:], number[1:])
    face, unit = np.append(height[:, 1:], width[1:]), sparse.eye_array(x.size, format="csr")
    difference, x, z = unit[second] - unit[first], x.ravel(), z.ravel()
    ditch = (z == 3) & (x <= 1)
    free = np.flatnonzero(~ditch & ~((x == 2) & (z <= 1)))
    head = 1 - z
    start = soil.at(head)[0]
    for time in step * np.arange(1, 10):
        old = soil.at(head)[0]
        head[ditch] = min(-2 + 35.2 * time, 0.2)
        for _ in range(200):
            theta, capacity, conductivity = soil.at(head)
            conductance = step * face * (conductivity[first] + conductivity[second]) / 2
            stiffness = difference.T @ sparse.diags_array(conductance) @ difference
            residual = area * (theta - old) + stiffness @ (head + z)
            matrix = (stiffness + sparse.diags_array(area * capacity)).tocsr()[free][:, free]
            change = spsolve(matrix, -residual[free], "MMD_AT_PLUS_A")
            head[free] += change
            if np.abs(change).max() < 1e-7:
                break
        else:
            raise RuntimeError("Picard's iteration does not converge")
    upper, lower = (head[np.argmin(np.hypot(x - 0.5, z - level))] for level in (2.8, 2.5))
    return area @ (soil.at(head)[0] - start), upper, lower


def main(small=False):
    cells, found = 25 if small else 400, {}
    for name, column in COLUMNS.items():
        coarse, fine = infiltration(column, cells), infiltration(column, 2 * cells)
        found[name] = 2 * fine - coarse  # the ends make it first order
        print(f"{name}: {coarse:.5g} on {cells} cells, {fine:.5g} on {2 * cells}, and {found[name]:.4g} in the limit")
    found["trench"] = trench(10 if small else 40)
    print("trench: {:.4g} gained, and heads of {:.4g} and {:.4g}".format(*found["trench"]))
    return found


if __name__ == "__main__":
    main(small="--small" in sys.argv)
