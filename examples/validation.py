"""numbart beside closed forms, reference values and an experiment, for docs/validation.md.

python examples/validation.py [--small] [--vauclin MEASURED.csv]

references.py computes the expected values of Celia, Miller and the trench.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import breakthrough
import closed_forms
import dam
import numpy as np
import overshoot
from picture import as_grid

import numbart

HEADER = ["problem", "quantity", "expected", "numbart", "difference"]


class Row(NamedTuple):
    problem: str
    quantity: str
    expected: float
    found: float

    def cells(self):
        difference = f"{100 * (self.found / self.expected - 1):+.2f} %"
        return [self.problem, self.quantity, f"{self.expected:.4g}", f"{self.found:.4g}", difference]


def van_genuchten(*parameters):
    return numbart.VanGenuchten(**dict(zip(["theta_r", "theta_s", "alpha", "n", "ks"], parameters)))


def infiltration(soil, depth, cells, initial, top, bottom, end):
    problem = numbart.Problem(
        mesh=numbart.Mesh.interval(z=(-depth, 0), cells=cells),
        soils=[soil],
        initial=numbart.Initial(head=initial),
        boundaries=[numbart.Boundary(on="top", head=top), numbart.Boundary(on="bottom", head=bottom)],
        time=numbart.Time(end=end),
    )
    return numbart.solve(problem).budget["water_in:top"][-1]


def celia(size):
    soil = van_genuchten(0.102, 0.368, 0.0335, 2, 0.00922)
    yield Row("Celia", "infiltration, cm", 4.112, infiltration(soil, 100, 100 * size, -1000, -75, -1000, 86400))


def miller(size):
    for name, parameters, depth, days, expected in [
        ("sand", (0.093, 0.301, 5.47, 4.264, 5.04), 10, 0.18, 1.036),
        ("loam", (0.078, 0.43, 3.6, 1.56, 0.25), 5, 2.25, 0.6648),
        ("clay loam", (0.095, 0.41, 1.9, 1.31, 0.062), 2, 1, 0.08948),
    ]:
        found = infiltration(van_genuchten(*parameters), depth, 200 * size, f"-{depth} - z", 0.1, 0, days)
        yield Row("Miller", f"infiltration into {name}, m", expected, found)


def trench(size):
    result = numbart.run(Path(__file__).with_name("trench.toml"), settings={"mesh.cells": [20 * size, 30 * size]})
    yield Row("trench", "water gained, m²", 0.03861, result.budget["water"][-1] - result.budget["water"][0])
    yield Row("trench", "head 20 cm down, m", -0.08487, result.probes["head:20 cm down"][-1])
    yield Row("trench", "head 50 cm down, m", -0.6331, result.probes["head:50 cm down"][-1])


def tracy(size):
    soil, floor = numbart.Gardner(theta_r=0.15, theta_s=0.45, alpha=0.25, ks=1.1), np.exp(0.25 * -10)
    problem = numbart.Problem(
        mesh=numbart.Mesh.rectangle(x=(0, 10), z=(0, 10), cells=(20 * size, 20 * size)),
        soils=[soil],
        initial=numbart.Initial(head=-10),
        boundaries=[
            numbart.Boundary(head=-10),
            numbart.Boundary(on="top", head=f"log({floor} + {1 - floor}*sin(pi*x/10)) / 0.25"),
        ],
        time=numbart.Time(end=1.5),
    )
    result = numbart.solve(problem)
    centre = closed_forms.tracy_box(soil, -10, 10, 5, 5, 1.5)
    yield Row("Tracy", "head at the centre, m", centre, result.sample("head", [(5, 5)])[0])
    expected, found = closed_forms.tracy_box(soil, -10, 10, *result.points.T, 1.5), result.head[-1]
    worst = np.abs(found - expected).argmax()
    yield Row("Tracy", "head at the node that is furthest off, m", expected[worst], found[worst])


def charny(size):
    yield Row("Charny", "discharge, m²/day", dam.CHARNY, dam.inflow(numbart.solve(dam.dam(2 * size)), "lake")[-1])


def thiem(size):
    problem = numbart.Problem(
        mesh=numbart.Mesh.rectangle(
            x=(0.2, 50), z=(0, 5), cells=(20 * size, 2), grading={"left": 200}, axisymmetric=True
        ),
        soils=[van_genuchten(0.05, 0.4, 2, 2, 3)],
        initial=numbart.Initial(head="20 - z"),
        boundaries=[numbart.Boundary(on="left", head="18 - z"), numbart.Boundary(on="right", head="20 - z")],
        time=numbart.Time(end=1, step=1),
    )
    pumped = -numbart.solve(problem).budget["water_in:left"][-1]
    yield Row("Thiem", "discharge, m³/day", 2 * np.pi * 3 * 5 * (20 - 18) / np.log(50 / 0.2), pumped)


def travelling_wave(size):
    soil = overshoot.sand(tau=2)
    _, wave = closed_forms.travelling_wave(soil, overshoot.DRY, overshoot.WET, 300)
    for steps, tolerance in [("default steps", None), ("`time.tolerance` = 1e-6", 1e-6)]:
        peak = numbart.solve(overshoot.column(soil, 300 * size, tolerance)).theta[-1].max()
        yield Row("travelling wave", f"overshoot of θ, {steps}", wave.max() - overshoot.WET, peak - overshoot.WET)


def pulse(size):
    probes = numbart.solve(breakthrough.column(80 * size)).probes
    for name in breakthrough.KD:
        expected = breakthrough.exact(name, probes["time"]).max()
        yield Row("breakthrough", f"peak, {name}", expected, probes[f"{name}:sensor"].max())


def decay_chain(size):
    soil, theta, flux = breakthrough.LOAM, breakthrough.THETA, breakthrough.FLUX
    names, kds, rates = ["first", "second", "third"], np.array([0.3, 0, 0.1]), np.array([0.1, 0.2, 0.02])
    problem = numbart.Problem(
        mesh=numbart.Mesh.interval(z=(-150, 0), cells=75 * size),
        soils=[soil],
        initial=numbart.Initial(theta=theta),
        solutes=[
            numbart.Solute(name=name, parent=parent, decay=rate, dispersivity=2, sorption={"model": "linear", "kd": kd})
            for name, parent, kd, rate in zip(names, [None, *names], kds, rates)
        ],
        boundaries=[
            numbart.Boundary(on="top", flux=flux, inflow_concentration={"first": 1}),
            numbart.Boundary(on="bottom", type="free-drainage"),
        ],
        time=numbart.Time(end=8),
    )
    result, retardations = numbart.solve(problem), 1 + soil.bulk_density * kds / theta
    expected = closed_forms.decay_chain([40], 8, flux / theta, 2 * flux / theta, retardations, rates)
    for name, (value,) in zip(names, expected):
        yield Row("decay chain", f"{name} member at 40 cm", value, result.sample(name, [[-40]])[0])


def leaching(size):
    """The expected values are those of the package `pfas`: see bench/peers/pfas_values.py."""
    compounds = {
        "PFOA": (0.24, 0.05, {150: 0.20962, 250: 0.50229, 400: 0.11493}),
        "PFOS": (1.3, 0.002, {1000: 0.034813, 1600: 0.068191, 2500: 0.024264}),
    }
    for name, (kd, rate, expected) in compounds.items():
        sorption = {"model": "linear", "kd": kd, "equilibrium": 0.4, "rate": rate}
        pulse = numbart.Series(times=[0, 100], values=[1, 0])
        problem = numbart.Problem(
            units=numbart.Units(length="cm", time="day", concentration="ng/L"),
            mesh=numbart.Mesh.interval(z=(-160, 0), cells=80 * size),
            soils=[numbart.Texture(texture="loamy sand", bulk_density=1.6, roughness=4)],
            initial=numbart.Initial(theta=0.15),
            solutes=[numbart.Solute(pfas=name, dispersivity=5, molecular_diffusion=0, sorption=sorption)],
            boundaries=[
                numbart.Boundary(on="top", flux=0.5103118, inflow_concentration={"c": pulse}),
                numbart.Boundary(on="bottom", type="free-drainage"),
            ],
            probes=[numbart.Probe(name="sensor", at=(-100,))],
            time=numbart.Time(end=max(expected)),
        )
        for (day, value), found in zip(expected.items(), numbart.solve(problem).at("c:sensor", [*expected])):
            yield Row("leaching", f"{name} at 100 cm on day {day:,}", value, found)


def oblique_plume(size):
    """The triangles have a slant, so flow along their long sides and flow across them are different tests."""
    for degrees in (30, -30):
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        head = f"100 - z - 0.4*({cos}*x + {sin}*z)"  # saturated, with a pore velocity of 1
        problem = numbart.Problem(
            mesh=numbart.Mesh.rectangle(x=(-4, 12), z=(-8, 8), cells=(32 * size, 32 * size)),
            soils=[van_genuchten(0.05, 0.4, 2, 2, 1)],
            initial=numbart.Initial(head=head),
            solutes=[numbart.Solute(initial="exp(-(x**2 + z**2)/2)", dispersivity=(0.2, 0.02))],
            boundaries=[numbart.Boundary(head=head)],
            time=numbart.Time(end=6),
        )
        peak = numbart.solve(problem).sample("c", [(6 * cos, 6 * sin)])[0]
        yield Row("oblique plume", f"centre, at {degrees}°", ((1 + 2 * 0.2 * 6) * (1 + 2 * 0.02 * 6)) ** -0.5, peak)


def vauclin(size, path):
    """`path` is a table with the columns time_h, x_cm and height_cm."""
    measured = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    sand = numbart.FormulaSoil(
        theta_r=0,
        theta_s=0.3,
        water_content="0.3 * 40000 / (40000 + abs(head)**2.9)",
        conductivity="35 * 2.99e6 / (2.99e6 + abs(head)**5)",
    )
    problem = numbart.Problem(
        mesh=numbart.Mesh.rectangle(x=(0, 300), z=(0, 200), cells=(30 * size, 20 * size)),
        soils=[sand],
        initial=numbart.Initial(head="65 - z"),
        boundaries=[
            numbart.Boundary(on="top", where="x < 50", flux=14.8),
            numbart.Boundary(on="right", type="seepage"),
            numbart.Boundary(on="right", where="z < 65", head="65 - z"),
        ],
        time=numbart.Time(end=measured["time_h"].max()),
        output=numbart.Output(times=np.unique(measured["time_h"]).tolist()),
    )
    result = numbart.solve(problem)
    for hour, field in zip(result.times[1:], result.head[1:]):
        points, (x, z, head) = measured[measured["time_h"] == hour], as_grid(result, field)
        heights = np.interp(points["x_cm"], x, [water_table(z, vertical) for vertical in head.T])
        miss = np.sqrt(np.mean((heights - points["height_cm"]) ** 2))
        quantity = f"water table at {hour:g} h, cm: mean of {len(points)} points, each {miss:.1f} off (rms)"
        yield Row("Vauclin", quantity, points["height_cm"].mean(), heights.mean())


def water_table(z, head):
    """The lowest height on a vertical at which the head is 0."""
    above = np.argmax(head < 0)
    return np.interp(0, head[[above, above - 1]], z[[above, above - 1]])


CHECKS = [tracy, charny, thiem, travelling_wave, pulse, decay_chain, leaching, oblique_plume]
CHECKS += [celia, miller, trench]


def main(small=False, measured=None):
    size = 1 if small else 4
    rows = [row for check in CHECKS for row in check(size)] + (list(vauclin(size, measured)) if measured else [])
    for cells in [HEADER, ["---"] * len(HEADER), *(row.cells() for row in rows)]:
        print(f"| {' | '.join(cells)} |")
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--small", action="store_true", help="use cells four times the size")
    parser.add_argument("--vauclin", dest="measured", metavar="MEASURED.csv", help="columns time_h, x_cm, height_cm")
    main(**vars(parser.parse_args()))
