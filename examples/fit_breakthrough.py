"""Fit mobile and immobile water to the effluent of a column of Glendale clay loam, beside CXTFIT's published fits.

python examples/fit_breakthrough.py [FOLDER] [--small]

FOLDER holds van Genuchten's (1974) measurements as glendale_tritium.csv and glendale_boron.csv, each with the columns
pore_volumes and c_over_c0; docs/validation.md says where they are. Without it, tritium's curve is made up.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from picture import save

import numbart

LENGTH, THETA = 30, 0.4  # cm; the published parameters do not depend on the water content


class Experiment(NamedTuple):
    """`published` has CXTFIT's values and standard errors: D in cm²/day, the mobile share β of the capacity, and ω."""

    velocity: float
    retardation: float
    pulse: float
    published: dict


EXPERIMENTS = {
    "tritium": Experiment(37.5, 1, 3.102, {"D": (15.57, 3.51), "β": (0.8226, 0.0276), "ω": (0.871, 0.242)}),
    "boron": Experiment(38.5, 3.9, 6.494, {"β": (0.5776, 0.0141), "ω": (0.7018, 0.0841)}),
}
BORON_D, BORON_STILL = 15.5, 0.07  # held fixed; with sorption, any immobile water will do, since only β counts


def column(name, volumes, cells):
    """Saturated, under a unit gradient, for so many pore volumes."""
    velocity, retardation, pulse, _ = EXPERIMENTS[name]
    solute = {"name": name, "dispersivity": 1, "exchange": 0.2}
    if retardation > 1:
        sorption = {"model": "linear", "kd": (retardation - 1) * THETA}
        solute |= {"dispersivity": BORON_D / velocity, "sorption": sorption, "mobile_sites": 0.7}
    soil = {"theta_r": 0, "theta_s": THETA, "alpha": 0.03, "ks": THETA * velocity, "bulk_density": 1}
    supply = numbart.Series(times=[0, pulse * LENGTH / velocity], values=[1, 0])
    return numbart.Problem(
        title=f"{name.capitalize()} in the effluent (points), and the fit (line)",
        units=numbart.Units(length="cm", time="day"),
        mesh=numbart.Mesh.interval(z=(-LENGTH, 0), cells=cells),
        soils=[numbart.Gardner(immobile_water=BORON_STILL if retardation > 1 else 0.04, **soil)],
        initial=numbart.Initial(head=0),
        solutes=[solute],
        boundaries=[
            numbart.Boundary(on="top", head=0, inflow_concentration={name: supply}),
            numbart.Boundary(on="bottom", head=0),
        ],
        time=numbart.Time(end=volumes * LENGTH / velocity),
        probes=[numbart.Probe(name="outlet", at=[-LENGTH])],
    )


def keys(name):
    """For each of CXTFIT's parameters: our key, its bounds, and the factor and offset from its value to theirs."""
    velocity, retardation, *_ = EXPERIMENTS[name]
    exchange = {"ω": ("solute.0.exchange", (0.01, 10), LENGTH / (THETA * velocity), 0)}
    if retardation > 1:
        mobile = (1 - BORON_STILL / THETA) / retardation
        return {"β": ("solute.0.mobile_sites", (0, 1), 1 - 1 / retardation, mobile)} | exchange
    still = ("soil.0.immobile_water", (0.005, 0.3), -1 / THETA, 1)
    return {"D": ("solute.0.dispersivity", (0.05, 5), velocity, 0), "β": still} | exchange


def made_up(cells):
    """From the published values, with noise."""
    experiment, volumes = EXPERIMENTS["tritium"], np.linspace(0.5, 7, 50)
    truth = {key: (experiment.published[symbol][0] - b) / a for symbol, (key, _, a, b) in keys("tritium").items()}
    result = numbart.solve(column("tritium", 7, cells), settings=truth)
    return volumes, np.random.default_rng(0).normal(
        result.at("tritium:outlet", volumes * LENGTH / experiment.velocity), 0.01
    )


def fitted(name, volumes, values, cells):
    """The fit, and its values and errors in CXTFIT's terms."""
    observed = numbart.Observation(
        column=f"{name}:outlet", times=volumes * LENGTH / EXPERIMENTS[name].velocity, values=values
    )
    fit = numbart.fit(
        column(name, volumes.max(), cells), {key: bounds for key, bounds, *_ in keys(name).values()}, [observed]
    )
    return fit, {
        symbol: (a * fit.values[key] + b, abs(a) * fit.errors[key]) for symbol, (key, _, a, b) in keys(name).items()
    }


def main(small=False, folder=None):
    cells, found = 40 if small else 200, {}
    print("| solute | parameter | CXTFIT | numbart |\n| --- | --- | --- | --- |")
    for name in EXPERIMENTS if folder else ["tritium"]:
        points = np.loadtxt(folder / f"glendale_{name}.csv", delimiter=",", skiprows=1).T if folder else made_up(cells)
        fit, found[name] = fitted(name, *points, cells)
        for symbol, ours in found[name].items():
            pairs = (f"{value:.4g} ± {error:.3g}" for value, error in (EXPERIMENTS[name].published[symbol], ours))
            print(f"| {name}{'' if folder else ', made up'} | {symbol} | {' | '.join(pairs)} |")
        if name == "tritium":
            figure = fit.plot()
    save(figure, "fit_breakthrough", dpi=100)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--small", action="store_true")
    main(**vars(parser.parse_args()))
