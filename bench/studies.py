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
from bench.verdicts import report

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
        source = f"{1e3 * seconds:.0f} ms against {1e3 * run:.0f} ms a run"
        report(page, f"sensitivities to {count} keys", seconds / run, source, most=1 + count / 2, unit="runs")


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
    work = f"{count:,} members on {workers} workers"
    report(page, f"{work}, processor time", busy / alone, f"{busy:.1f} s against {alone:.1f} s of solves", most=1.3)
    report(page, f"{work}, elapsed", elapsed * workers / alone, f"{elapsed:.1f} s", most=1.3)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--workers", type=positive, default=2)
    options, page = parse(parser, "fitting.md")
    problem = replace(weather(20 if options.small else 365, threads=1), probes=[numbart.Probe(name="p", at=[-30])])
    sensitivities(page, problem, 1 if options.small else 7)
    ensemble(page, problem, 4 if options.small else 1000, options.workers)


if __name__ == "__main__":
    main()
