"""A scanning loop of Hostun sand, predicted from its two main curves and set beside the measured one.

python examples/scanning_curve.py MEASURED.dat

Each row has a suction and a degree of saturation, in the order measured: drying, a loop of wetting and drying, drying
to the end, and the main wetting curve. docs/validation.md says where the measurements are.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from picture import BLUE, GREY, ORANGE, save
from scipy.optimize import least_squares

import numbart


def split(suction):
    """The rows of the main drying curve, of the loop, and of the main wetting curve."""
    rows, driest = np.arange(len(suction)), suction.argmax()
    loop = (suction < np.maximum.accumulate(suction)) & (rows < driest)
    return rows[~loop & (rows <= driest)], rows[loop], rows[driest:]


def sand(theta_r, theta_s, alpha, n, **keys):
    """Its θ is the degree of saturation."""
    return numbart.VanGenuchten(theta_r=theta_r, theta_s=theta_s, alpha=alpha, n=n, ks=1, **keys)


def main_curves(numbers, suctions):
    residual, alpha, n, wetting_alpha, wetting_n = numbers
    soils = sand(residual, 1, alpha, n), sand(residual, 1, wetting_alpha, wetting_n)
    return [numbart.curves(soil, -suction)["theta"] for soil, suction in zip(soils, suctions)]


def follow(soil, suctions):
    """The saturation of a thin sample that is held at each suction in turn."""
    head = {"times": range(len(suctions) - 1), "values": -suctions[1:]}
    problem = numbart.Problem(
        mesh=numbart.Mesh.interval(z=(0, 1e-6), cells=1),
        soils=[soil],
        initial=numbart.Initial(head=-suctions[0]),
        boundaries=[numbart.Boundary(on=side, head=head) for side in ("top", "bottom")],
        time=numbart.Time(end=len(suctions) - 1, step=1),
        output=numbart.Output(times=range(1, len(suctions))),
    )
    return np.array(numbart.solve(problem).theta)[:, 0]


def main(measured):
    suction, saturation = np.loadtxt(measured).T
    drying, loop, wetting = split(suction)
    numbers = least_squares(
        lambda x: np.concatenate(main_curves(x, (suction[drying], suction[wetting]))) - saturation[[*drying, *wetting]],
        [0.03, 0.5, 4, 1, 3],
        bounds=([0, 0.01, 1.1, 0.01, 1.1], [0.5, 10, 20, 10, 20]),
    ).x
    soil = sand(numbers[0], 1, *numbers[1:3], hysteresis={"wetting_alpha": numbers[3], "wetting_n": numbers[4]})
    path = np.arange(loop[0] - 1, loop[-1] + 2)
    predicted = follow(soil, suction[path])
    misses = {"scaling": predicted[1:-1], "drying curve alone": main_curves(numbers, [suction[loop]])[0]}
    misses = {name: np.sqrt(np.mean((values - saturation[loop]) ** 2)) for name, values in misses.items()}
    print("residual, alpha, n, wetting_alpha, wetting_n:", numbers.round(3))
    print("rms miss in the loop:", ", ".join(f"{name} {miss:.3f}" for name, miss in misses.items()))
    print(f"at its wet end: {saturation[loop].max():.2f} measured, {predicted.max():.2f} predicted")

    figure, heads = Figure(figsize=(6, 3.8)), np.linspace(0.01, 4, 200)
    axes = figure.subplots()
    for rows, curve, label in zip(
        (drying, wetting), main_curves(numbers, (heads, heads)), ("main curves, fitted", None)
    ):
        axes.plot(heads, curve, color=GREY, linewidth=1, label=label)
        axes.plot(suction[rows], saturation[rows], ".", color=GREY)
    axes.plot(suction[loop], saturation[loop], "o", color=ORANGE, markersize=4, label="loop, measured")
    axes.plot(suction[path], predicted, color=BLUE, label="loop, predicted")
    axes.set(xlabel="suction (kPa)", ylabel="degree of saturation", xlim=(0, 4), ylim=(0, 1.02))
    axes.legend()
    save(figure, "scanning_curve")
    return misses


if __name__ == "__main__":
    main(*sys.argv[1:2] or sys.exit(__doc__))
