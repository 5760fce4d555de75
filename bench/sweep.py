"""Count the hard problems that each scheme finishes, and write the tables of docs/convergence.md."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from statistics import median
from time import perf_counter, process_time
from types import SimpleNamespace
from typing import NamedTuple

import numbart
from bench import pages
from bench.cases import FIELD_UNITS
from bench.random_problems import random_clay, random_problem, water_error
from bench.runs import watching_compiler
from bench.worker import ONE_THREAD
from numbart.runtime.ranks import Ranks
from numbart.soils.textures import TEXTURES
from numbart.stepping.simulation import Simulation

SCHEMES = {name: {"linearization": name} for name in ("auto", "newton", "l-scheme", "mixed")} | {
    "mixed, adaptive": {"linearization": "mixed", "l_iterations": "adaptive"},
    "l-scheme, anderson": {"linearization": "l-scheme", "anderson": 5},
}
TAUS = [0, 0.01, 1]
BUDGET = 10_000
OVERTIME = 20  # budgets for which auto may go on, to tell a long run from one that is stuck
CLOSED = 1e-6
COUNTS = ["finished", "water error under 1e-6", "failed", "stopped", "median iterations", "most iterations"]
COUNTS += ["slowest column, CPU s"]
FIRST_SEED = 100_000  # the solver was tuned on seeds under 2,000
CLAY_STEPS = {"adaptive": (None, 2), "20 fixed": (20, 1), "20 fixed, second order": (20, 2)}

# From a head of -100 and of -15,000 cm: the days in which a front gets well into the column.
DAYS = {
    "sand": (0.0214, 0.0216),
    "loamy-sand": (0.0387, 0.0403),
    "sandy-loam": (0.109, 0.13),
    "loam": (0.301, 0.547),
    "silt": (0.71, 2.47),
    "silt-loam": (0.446, 1.28),
    "sandy-clay-loam": (0.215, 0.355),
    "clay-loam": (0.499, 1.67),
    "silty-clay-loam": (0.987, 5.56),
    "sandy-clay": (0.94, 2.91),
    "silty-clay": (0.756, 7.79),
    "clay": (0.121, 0.911),
}
COLUMNS = list(product(DAYS, (-100, -15000), ("pond", "saturated", "rain")))


class Outcome(NamedTuple):
    status: str
    iterations: int
    water_error: float
    message: str = ""
    seconds: float = 0.0  # of CPU, for a column


class OutOfBudget(Exception):
    pass


def attempt(problem, budget=BUDGET):
    try:
        simulation = Simulation(problem, Ranks())
    except numbart.ConvergenceError as error:  # of a steady start
        return Outcome("failed", 0, float("nan"), str(error))
    first = simulation.budget()

    def poll():
        if simulation.equations.iterations > budget:
            raise OutOfBudget

    simulation.poll = poll
    try:
        while not simulation.finished:
            simulation.advance()
            poll()
    except OutOfBudget:
        return Outcome("out of budget", budget, float("nan"), f"at t = {simulation.time:.4g} of {problem.time.end:.4g}")
    except numbart.ConvergenceError as error:
        return Outcome("failed", simulation.counts["iterations"], float("nan"), str(error))
    last = {column: [first[column], value] for column, value in simulation.budget().items()}
    return Outcome("finished", simulation.counts["iterations"], water_error(SimpleNamespace(budget=last)))


def texture_column(texture, head, top, tau):
    tops = {"pond": {"head": 5}, "saturated": {"head": 0}, "rain": {"flux": 0.9 * TEXTURES[texture][4]}}
    return numbart.Problem(
        units=FIELD_UNITS,
        mesh=numbart.Mesh.interval(z=(-100, 0), cells=200),
        soils=[{"texture": texture, "tau": tau}],
        initial={"head": head},
        boundaries=[{"on": "top", **tops[top]}, {"on": "bottom", "type": "free-drainage"}],
        time={"end": DAYS[texture][head < -100]},
    )


def timed(problem, budget):
    with watching_compiler() as figures:
        start = process_time()
        outcome = attempt(problem, budget)
    if figures["compiled"]:
        return timed(problem, budget)
    return outcome._replace(seconds=(process_time() - start) * (problem.mesh.dimension == 1))


def try_seed(scheme, budget, seed):
    return timed(random_problem(seed, **SCHEMES[scheme]), budget * (OVERTIME if scheme == "auto" else 1))


def try_clay(steps, budget, seed):
    return timed(random_clay(seed, *CLAY_STEPS[steps]), budget * OVERTIME)


def try_column(tau, budget, column):
    return timed(texture_column(*column, tau), budget * OVERTIME)


def tally(pool, label, function, problems, budget, name_misses):
    outcomes, start = [], perf_counter()
    for problem, outcome in zip(problems, pool.map(partial(function, budget), problems)):
        outcomes.append(outcome)
        if name_misses and not (outcome.water_error < CLOSED and outcome.iterations <= budget):
            print(f"  {label}, {problem}: {outcome}", flush=True)
        if len(outcomes) % 25 == 0 or len(outcomes) == len(problems):
            print(f"  {label}: {len(outcomes)} of {len(problems)} in {perf_counter() - start:.0f} s", flush=True)
    return [f"{budget:,}", *counts(outcomes, budget)]


def counts(outcomes, budget):
    finished = [outcome for outcome in outcomes if outcome.status == "finished"]
    costs = [outcome.iterations for outcome in finished]
    late = sum(cost > budget for cost in costs)
    return [
        f"{len(finished) - late} of {len(outcomes)}" + f", and {late} past the budget" * bool(late),
        sum(outcome.water_error < CLOSED for outcome in finished),
        *(sum(outcome.status == status for outcome in outcomes) for status in ("failed", "out of budget")),
        *(f"{statistic(costs):,.0f}" if costs else "-" for statistic in (median, max)),
        f"{max(outcome.seconds for outcome in outcomes):.1f}",
    ]


def main():
    parser = pages.arguments(__doc__)
    parser.add_argument("--schemes", nargs="*", choices=SCHEMES, default=SCHEMES, help="none skips the random problems")
    parser.add_argument("--taus", nargs="*", type=float, default=TAUS, help="none skips the texture columns")
    parser.add_argument("--count", type=pages.positive, help="of random problems; default: 1,000")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed")
    parser.add_argument("--clays", nargs="*", choices=CLAY_STEPS, default=CLAY_STEPS, help="none skips the clays")
    parser.add_argument("--budget", type=pages.positive, default=BUDGET, help="of iterations, for each problem")
    parser.add_argument("--workers", type=pages.positive, default=2)
    options, page = pages.parse(parser, "convergence.md")
    seeds = range(options.first, options.first + (options.count or (3 if options.small else 1000)))
    few = [seed for seed in seeds if seed % 10][:100]  # columns, for the schemes that spend their whole budget
    budget = options.budget
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for tau in options.taus:
            columns = COLUMNS[-2:] if options.small else COLUMNS
            row = [f"{tau:g}", *tally(pool, f"tau = {tau:g}", partial(try_column, tau), columns, budget, True)]
            page.put("textures", ["tau (cm day)", "budget", *COUNTS], row, order=lambda row: float(row[0]))
        for steps in options.clays:
            row = [steps, *tally(pool, steps, partial(try_clay, steps), seeds[:300], budget, True)]
            page.put("clays", ["steps", "budget", *COUNTS], row)
        for scheme in options.schemes:
            chosen = seeds if scheme == "auto" else few
            row = [scheme, *tally(pool, scheme, partial(try_seed, scheme), chosen, budget, scheme == "auto")]
            page.put("random", ["scheme", "budget", *COUNTS], row, order=lambda row: list(SCHEMES).index(row[0]))


if __name__ == "__main__":
    main()
