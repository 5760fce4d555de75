"""A matrix whose own head drives its exchange with the pores."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import numbart
from numbart.water.matrix_head import follow_head
from tests.physics.cases import DRAINS, LOAM, SAND, TAU, TENSION, column, crooked, unexplained

MATRIX = {"theta_r": 0.02, "theta_s": 0.22, "alpha": 1, "n": 1.4, "exchange": 2}
RAIN = {
    "type": "atmospheric",
    "rain": {"times": [0, 0.5], "values": [1, 0]},
    "evaporation": 0.01,
    "min_head": -100,
    "inflow_concentration": {"c": 1},
}


def saturation(head):
    return (1 + max(-head, 0) ** 1.4) ** (1 / 1.4 - 1)


def conductivity(s):
    if s > saturation(-1e-3):
        return 1 - (1 - conductivity(saturation(-1e-3))) * (s**-3.5 - 1) ** (1 / 1.4) / 1e-3
    return s**0.5 * (1 - (1 - s**3.5) ** (1 / 3.5)) ** 2


@pytest.mark.parametrize("start, held", [(-5, -0.2), (-0.1, -3), (-5, 0.05), (0.3, -1)])
def test_it_follows_its_rate_equation(start, held):
    def rate(_, s):
        s = min(s[0], 1)
        own = -((s**-3.5 - 1) ** (1 / 1.4))
        return [10 * 0.5 * (conductivity(s) + conductivity(saturation(held))) * (held - own) * (s < 1 or held < 0)]

    times = [0.1, 1, 3]
    wanted = solve_ivp(rate, (0, 3), [saturation(start)], t_eval=times, rtol=1e-9, atol=1e-12).y[0]
    case = column(LOAM | {"immobile_water": MATRIX}, start, {"head": held}, {"head": held}, cells=1)
    result = numbart.run(
        case | {"flow": {"gravity": 0}, "time": {"end": 3, "tolerance": 1e-6}, "output": {"times": times}}
    )
    found = [np.interp(time, result.budget["time"], result.budget["water_immobile"]) for time in [0, *times]]
    assert found == approx(0.02 + 0.2 * np.append(saturation(start), wanted), rel=1e-5)


@pytest.mark.parametrize("exchange", [0, 0.1, 1e3, 1e30])
@pytest.mark.parametrize("step", [None, 0.1])
@pytest.mark.parametrize("n", [1.05, 1.4, 6])
def test_storms_close_the_budgets_beside_tau_layers_and_a_surfactant(exchange, step, n):
    soils = [
        LOAM | {"immobile_water": MATRIX | {"exchange": exchange, "n": n}, "tau": TAU, "surface_tension": TENSION},
        SAND | {"where": "z < -0.5", "immobile_water": {"theta_s": 0.1, "exchange": 1}},
    ]
    case = column(LOAM, -3, RAIN, DRAINS, end=3, step=step, solute=[{"dispersivity": 0.02, "exchange": 0.1}])
    result = numbart.run(case | {"soil": soils})
    assert unexplained(result) < 1e-6 and unexplained(result, "c") < 1e-6 and result.summary["steps"] < 3000


def test_the_jacobian_is_exact():
    case = column(LOAM | {"immobile_water": MATRIX}, -1, {"flux": 0.1}, cells=4, solute=[{"initial": 0.5}])
    x = np.append(np.linspace(-2, -0.3, 5), np.linspace(0.2, 0.9, 5))

    def system(x):
        return numbart.linearize(case, 0.1, x[:5], {"c": x[5:]})

    quotients = [(system(x + step).residual - system(x - step).residual) / 2e-6 for step in 1e-6 * np.eye(10)]
    assert system(x).matrix.toarray() == approx(np.transpose(quotients), abs=1e-8)


def test_a_steady_start_is_in_balance_in_2d():
    case = column(LOAM | {"immobile_water": MATRIX}, -1, {"flux": 0.01}, {"head": 0}, end=5)
    budget = numbart.run(case | {"mesh": crooked((6, 6)), "initial": {"head": -1, "steady": True}}).budget
    assert budget["water_immobile"][-1] == approx(budget["water_immobile"][0], rel=1e-7)


def test_half_a_curve_is_refused():
    with pytest.raises(numbart.InputError, match="both alpha and n"):
        numbart.run(column(LOAM | {"immobile_water": MATRIX | {"n": None}}, -1))


def test_a_step_of_the_matrix_ends_on_a_root_of_its_balance():
    dice = np.random.default_rng(0)
    for _ in range(20_000):
        n, l, old = 1 + 10 ** dice.uniform(-1, 0.9), dice.uniform(-2, 3), dice.uniform(0.02, 1)
        head, reach = -(10 ** dice.uniform(-2, 4)), 10 ** dice.uniform(-6, 8)
        found = follow_head(np.array([1, n, l]), old, head, reach)[0]

        def k(suction, n=n, l=l):
            y = max(suction, 1e-3) ** n
            k = (1 + y) ** (l * (1 / n - 1)) * np.expm1((1 / n - 1) * np.log1p(1 / y)) ** 2
            return 1 - (1 - k) * suction / 1e-3 if suction < 1e-3 else k

        ends = min(found * (1 + 1e-8), 1), found * (1 - 1e-8)
        suctions = [(s ** (n / (1 - n)) - 1) ** (1 / n) for s in ends]
        above, below = (s - old - reach * (k(-head) + k(own)) * (head + own) for s, own in zip(ends, suctions))
        assert above * below <= 0 or max(suctions) > 1e14, (n, l, old, head, reach)
