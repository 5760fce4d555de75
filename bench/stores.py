"""What the stores of docs/stores.md cost, and whether hard problems with them finish with closed budgets."""

import argparse
import warnings
from time import process_time

import numpy as np

import numbart
from bench.random_problems import random_tables
from bench.random_stores import add_stores

ROUNDS = 7  # of which the fastest counts
LINEAR = {"model": "linear", "kd": 0.5}
KINETIC = {"equilibrium": 0.4, "rate": 0.5}
STORED = {"sorption": LINEAR | KINETIC, "exchange": 0.1, "mobile_sites": 0.6, "pfas": "PFOA"}
TENSION = "1 - 0.19*log(1 + c/62.11)"
STILL = {"immobile_water": 0.04}
VARIANTS = {  # the soil's keys, the solute's, and the variant to compare with
    "linear sorption": ({}, {}, "linear sorption"),
    "all three stores, with b = 0": (STILL, STORED | {"interface": {"b": 0}}, "linear sorption"),
    "linear sorption and a `surface_tension`": ({"surface_tension": TENSION}, {}, "linear sorption"),
    "all three stores, and the tension": (STILL, STORED, "linear sorption and a `surface_tension`"),
}


def leaching(soil, solute, days):
    dice = np.random.default_rng(0)
    rain = dice.exponential(0.9, days) * (dice.random(days) < 0.3)
    top = {"type": "atmospheric", "rain": {"times": np.arange(days), "values": rain}, "evaporation": 0.1}
    return numbart.Problem(
        units={"length": "cm", "time": "day", "concentration": "mg/L"},
        mesh={"z": [-200, 0], "cells": [200]},
        soils=[{"texture": "sandy loam", "bulk_density": 1.5, **soil}],
        initial={"head": -50},
        solutes=[{"dispersivity": 3, "molecular_diffusion": 0.4, "sorption": LINEAR, **solute}],
        boundaries=[{"on": "top", "inflow_concentration": {"c": 1}, **top}, {"on": "bottom", "type": "free-drainage"}],
        time={"end": days},
    )


def cost(days):
    print("| solute | steps | CPU, s | ratio | against |\n" + "| --- " * 5 + "|")
    seconds, steps = dict.fromkeys(VARIANTS, np.inf), {}
    for name in [*VARIANTS] * ROUNDS:
        problem, start = leaching(*VARIANTS[name][:2], days), process_time()
        steps[name] = numbart.solve(problem).summary["steps"]
        seconds[name] = min(seconds[name], process_time() - start)
    for name, (_, _, other) in VARIANTS.items():
        print(f"| {name} | {steps[name]:,} | {seconds[name]:.2f} | {seconds[name] / seconds[other]:.1f} | {other} |")


def try_seed(seed):
    """The largest error of a solute's budget, the least value of any of its fields, and the iterations."""
    dice = np.random.default_rng(seed)
    add_stores(dice, tables := random_tables(dice, 1 if seed % 10 else 2))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*check the units")
        result = numbart.solve(numbart.Problem(**tables))
    budget, errors = result.budget, []
    for name in result.concentration:
        moved = sum(np.abs(np.diff(budget[key])).sum() for key in budget if key.startswith(f"{name}_in:"))
        errors.append(np.abs(budget[f"{name}_error"]).max() / max(moved, budget[name].max(), 1e-300))
    least = min(field[-1].min() for name, field in result._fields.items() if name != "head")
    return max(errors), least, result.summary["iterations"]


def sweep(seeds):
    outcomes = []
    for seed in seeds:
        try:
            outcomes.append(outcome := try_seed(seed))
        except numbart.ConvergenceError as error:
            print(f"  {seed}: {error}", flush=True)
            continue
        if outcome[0] > 1e-6 or outcome[1] < 0 or outcome[2] > 30_000:
            print(f"  {seed}: error {outcome[0]:.1e}, least {outcome[1]:.1e}, {outcome[2]:,} iterations", flush=True)
    errors, least, iterations = np.transpose(outcomes)
    print(f"{len(outcomes)} of {len(seeds)} finish, in a median of {np.median(iterations):,.0f} iterations.")
    print(f"Budget errors: median {np.median(errors):.0e}, largest {errors.max():.0e}. Least value: {least.min():g}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365, help="of the timed run; 0 skips it")
    parser.add_argument("--count", type=int, default=100, help="of random problems; 0 skips them")
    options = parser.parse_args()
    if options.days:
        cost(options.days)
    if options.count:
        sweep(range(options.count))
