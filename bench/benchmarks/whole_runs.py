"""Whole runs on one thread: time, peak memory and iterations."""

import numbart
from bench import cases
from bench.runs import WARM_UP, warm_up

from . import SMALL

SIZES = {"trench": 200, "recharge": 100, "pond": 100, "shuffled_trench": 200, "box": 50, "weather": 3653, "column": 500}
SIZES |= {"field": 223, "field_3d": 45}


def solve(case):
    size = WARM_UP.get(case, 20) if SMALL else SIZES[case]
    return numbart.solve(getattr(cases, case)(size, threads=1))


class Time:
    params, param_names = tuple(SIZES), ("case",)
    number, repeat, rounds, warmup_time = 1, 3, 1, 0

    def setup(self, case):
        if not SMALL:
            warm_up(case)

    def time_solve(self, case):
        solve(case)


class Memory:
    params, param_names = ("trench", "box"), ("case",)

    def setup_cache(self):
        """Compile in another process than the one whose peak counts."""
        for case in () if SMALL else self.params:
            warm_up(case)

    def peakmem_solve(self, case):
        solve(case)


class Iterations:
    params, param_names, unit = tuple(SIZES), ("case",), "iterations"

    def setup_cache(self):
        return {case: dict(solve(case).summary) for case in SIZES}

    def track_nonlinear(self, summaries, case):
        return summaries[case]["iterations"]

    def track_linear(self, summaries, case):
        return summaries[case]["linear_iterations"]
