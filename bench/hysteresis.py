"""The CPU time of a year of daily weather on a column, with hysteresis over that without.

python -m bench.hysteresis
"""

from time import process_time

import numpy as np

import numbart

ALPHAS = {"sand": 0.145, "loam": 0.036, "clay-loam": 0.019}
KINDS = {"scaling": {}, "with trapped air": {"wetting_theta_s": 0.38}, "play": {"model": "play"}}


def year(texture, hysteresis):
    dice, days = np.random.default_rng(1), np.arange(365)
    rain, evaporation = (dice.random(365) < 0.35) * dice.exponential(0.7, 365), 0.25 - 0.2 * np.cos(days / 58)
    top = {"rain": {"times": days, "values": rain}, "evaporation": {"times": days, "values": evaporation}}
    return numbart.Problem(
        units={"length": "cm", "time": "day"},
        mesh=numbart.Mesh.interval(z=(-200, 0), cells=200),
        soils=[{"texture": texture, "hysteresis": hysteresis}],
        initial={"head": -100},
        boundaries=[
            {"on": "top", "type": "atmospheric", "min_head": -15000, **top},
            {"on": "bottom", "type": "free-drainage"},
        ],
        time={"end": 365},
    )


def seconds(problem):
    start = process_time()
    numbart.solve(problem)
    return process_time() - start


if __name__ == "__main__":
    print(f"| soil | without, s | {' | '.join(KINDS)} |\n" + "| --- " * (2 + len(KINDS)) + "|")
    for texture, alpha in ALPHAS.items():
        loops = [None, *(keys | {"wetting_alpha": 2 * alpha} for keys in KINDS.values())]
        plain, *others = np.min([[seconds(year(texture, loop)) for loop in loops] for _ in range(15)], axis=0)
        print(f"| {texture} | {plain:.2f} | {' | '.join(f'{each / plain:.1f}×' for each in others)} |")
