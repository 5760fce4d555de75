"""What sensitivities and ensembles cost, for docs/fitting.md.

python -m bench.studies [--small] [--workers 2]
"""

import resource
from dataclasses import replace
from time import perf_counter, process_time

import loky
import numpy as np

import numbart
from bench.cases import weather
from bench.pages import arguments, parse, positive

HEADER = ["work", "cost"]
KEYS = [f"soil.0.{key}" for key in ("ks", "n", "alpha", "theta_s", "theta_r", "l")]


def least_seconds(work, rounds):
    """Of the processor, after a first round that loads the kernels."""
    times = []
    for _ in range(rounds + 1):
        began = process_time()
        work()
        times.append(process_time() - began)
    return min(times[1:])


def sensitivities(page, problem, rounds):
    times = np.arange(1, problem.time.end)
    observed = [
        numbart.Observation(column=name, times=times, values=0 * times) for name in ("theta:p", "water_in:bottom")
    ]
    run = least_seconds(lambda: numbart.solve(problem), rounds)
    for count in (2, 6):
        seconds = least_seconds(lambda count=count: numbart.sensitivities(problem, KEYS[:count], observed), rounds)
        page.put("cost", HEADER, [f"sensitivities to {count} keys", f"{seconds / run:.1f} runs"])


def ensemble(page, problem, count, workers):
    dice = np.random.default_rng(0)
    members = [{"soil.0.ks": dice.lognormal(3, 0.5), "soil.0.n": dice.uniform(1.4, 1.9)} for _ in range(count)]
    began = process_time()
    for settings in members:
        numbart.solve(problem, settings=settings)
    alone, began, clock = process_time() - began, process_time(), perf_counter()
    numbart.ensemble(problem, members, workers=workers)
    elapsed, caller = perf_counter() - clock, process_time() - began
    loky.get_reusable_executor(reuse=True).shutdown()  # so that the workers' time is counted
    busy = caller + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    cost = (
        f"{busy / alone:.2f} times their solves in processor time, and {elapsed * workers / alone:.2f} in elapsed time"
    )
    page.put("cost", HEADER, [f"{count:,} members on {workers} workers", cost])


def main():
    parser = arguments(__doc__)
    parser.add_argument("--workers", type=positive, default=2)
    options, page = parse(parser, "fitting.md")
    problem = replace(weather(20 if options.small else 365, threads=1), probes=[numbart.Probe(name="p", at=[-30])])
    sensitivities(page, problem, 1 if options.small else 7)
    ensemble(page, problem, 4 if options.small else 1000, options.workers)


if __name__ == "__main__":
    main()
