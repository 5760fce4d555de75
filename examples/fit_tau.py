"""Find tau and the soil from two pairs of sensors in a column that is wetted, drained and wetted again.

python examples/fit_tau.py [--small]

The readings are made up: they are a run with known values, plus noise.
"""

import sys

import numpy as np
from picture import save

import numbart

TRUTH = {"soil.0.tau": 1.5, "soil.0.alpha": 0.05, "soil.0.n": 3, "soil.0.ks": 200}
BOUNDS = {"soil.0.tau": (1e-3, 50), "soil.0.alpha": (0.005, 0.5), "soil.0.n": (1.2, 8), "soil.0.ks": (5, 5000)}
NOISE = {"theta": 0.005, "head": 1.0}
DEPTHS = {"5 cm": 5, "15 cm": 15}


def column(cells):
    """With the first guess."""
    return numbart.Problem(
        title="Made-up readings (points) and the fit (lines)",
        units=numbart.Units(length="cm", time="day"),
        mesh=numbart.Mesh.interval(z=(-30, 0), cells=cells),
        soils=[numbart.VanGenuchten(theta_r=0.045, theta_s=0.43, alpha=0.03, n=2, ks=100, tau=0.1)],
        initial=numbart.Initial(head=-60),
        boundaries=[
            numbart.Boundary(on="top", head=numbart.Series(times=[0, 0.05, 0.15], values=[-5, -80, -15])),
            numbart.Boundary(on="bottom", type="free-drainage"),
        ],
        time=numbart.Time(end=0.3),
        probes=[numbart.Probe(name=name, at=[-depth]) for name, depth in DEPTHS.items()],
    )


def readings(problem):
    truth, times, dice = numbart.solve(problem, settings=TRUTH), np.arange(0.004, 0.3, 0.005), np.random.default_rng(0)
    errors = {f"{quantity}:{sensor}": error for quantity, error in NOISE.items() for sensor in DEPTHS}
    return [
        numbart.Observation(column=name, times=times, values=dice.normal(truth.at(name, times), error), error=error)
        for name, error in errors.items()
    ]


def main(small=False):
    problem = column(15 if small else 60)
    fit = numbart.fit(problem, BOUNDS, readings(problem), progress=not small)
    print(fit)
    save(fit.plot(), "fit_tau", dpi=100)
    return fit


if __name__ == "__main__":
    main(small="--small" in sys.argv)
