"""Where steps end, what they must not skip, and what they cost."""

import numpy as np
import pytest

import numbart
from tests.physics.cases import DRAINS, GARDNER, LOAM, SAND, column, simulation, textbook


def test_fixed_steps_are_computed_and_only_cut_by_outputs_and_jumps():
    rain = {"flux": {"times": [0, 1.234, 2.0], "values": [0.01, 0.03, 0]}}
    case = column(GARDNER, -1, rain, DRAINS, cells=4, output={"times": [0.75, 1.0]})
    result = numbart.run(case | {"time": {"start": 0.3, "end": 3.33, "step": 0.1}})
    grid = [0.3 + n * 0.1 for n in range(31) if n not in (7, 17)]
    np.testing.assert_array_equal(result.budget["time"], sorted([*grid, 0.75, 1.0, 1.234, 2.0, 3.33]))
    np.testing.assert_array_equal(result.times, [0.3, 0.75, 1.0, 3.33])


@pytest.mark.parametrize("step", [None, 0.37])
@pytest.mark.parametrize("interpolate", [{}, {"interpolate": "linear"}])
def test_the_total_of_a_series_is_exact(step, interpolate):
    series = {"times": [0, 1.0, 1.001, 2.5, 3], "values": [0.01, 0.1, 0.0, 0.05, 0.05], **interpolate}
    expected = np.trapezoid(series["values"], series["times"]) if interpolate else 0.01 + 0.0001 + 0.025
    budget = numbart.run(column(LOAM, -1, {"flux": series}, DRAINS, end=3, step=step, flow={"source": series})).budget
    assert budget["water_in:top"][-1] == pytest.approx(expected, rel=1e-12)
    assert budget["water_source"][-1] == pytest.approx(expected, rel=1e-12)


def test_a_formula_is_read_at_the_end_of_a_fixed_step():
    budget = numbart.run(column(LOAM, -1, {"flux": "0.01*t"}, step=0.25)).budget
    assert budget["water_in:top"][-1] == pytest.approx(0.01 * 0.25 * (0.25 + 0.5 + 0.75 + 1), rel=1e-12)


def test_a_fixed_step_that_fails_is_not_shortened():
    with pytest.raises(numbart.ConvergenceError, match="max_iterations") as caught:
        numbart.run(column(SAND, -10, {"head": 0}, step=0.5, solver={"max_iterations": 1}))
    assert caught.value.result.budget["time"].tolist() == [0]


def test_adaptive_steps_land_on_outputs_and_keep_under_max_step():
    case = column(LOAM, -1, {"flux": 0.01}, DRAINS, output={"every": 0.7})
    result = numbart.run(case | {"time": {"start": 1000, "end": 1003, "max_step": 0.05}})
    np.testing.assert_array_equal(result.times, [*(1000 + 0.7 * np.arange(5)), 1003])
    assert np.diff(result.budget["time"]).max() <= 0.05 + 1e-11


def test_a_tighter_tolerance_gives_a_smaller_error():
    def theta(time):
        return numbart.run(column(LOAM, -1, {"flux": 0.1}, DRAINS) | {"time": {"end": 1} | time}).theta[-1]

    exact = 2 * theta({"step": 0.002}) - theta({"step": 0.004})
    loose, tight = (np.abs(theta({"tolerance": tolerance}) - exact).max() for tolerance in (1e-3, 1e-5))
    assert tight < loose / 5 and tight < 1e-3


PULSE = "(1 if 50 < t < 50.1 else 0)"


@pytest.mark.parametrize(
    "tables, key, total",
    [
        ({"top": {"flux": f"0.1*{PULSE}"}}, "water_in:top", 0.01),
        ({"top": {"flux": "0.001*max(sin(2*pi*t/10), 0)"}}, "water_in:top", 0.1 / np.pi),
        ({"top": {"flux": "0.01*exp(-((t - 41)/0.3)**2)"}}, "water_in:top", 0.003 * np.sqrt(np.pi)),
        ({"top": {"flux": "0.001*max(sin(2*pi*t/10), 0) + 0*head"}}, "water_in:top", 0.1 / np.pi),
        (
            {"top": {"flux": "0.01 if t > 50 and sin(2*pi*t) > 0.9 else 0"}},
            "water_in:top",
            0.5 * np.arccos(0.9) / np.pi,
        ),
        ({"solute": [{"source": PULSE}]}, "c_source", 0.1),
        ({"solute": [{"reaction": f"-{PULSE}"}]}, "c_reacted", -0.1),
    ],
)
def test_adaptive_steps_do_not_skip_what_a_formula_of_time_does(tables, key, total):
    budget = numbart.run(column(GARDNER, "-2 - z", end=100, cells=4, **tables)).budget
    assert budget[key][-1] == pytest.approx(total, rel=0.02)


def test_steady_flow_is_not_solved_again():
    top = {"flux": float(textbook(LOAM, -0.2)[1]), "inflow_concentration": {"c": "1 + sin(t)"}}
    run = simulation(column(LOAM, -0.2, top, DRAINS, end=5, step=0.1, solute=[{"dispersivity": 0.1}]))
    run.advance(3)
    run.equations.flow.matrix[:] = np.nan  # which any evaluation of the flow would overwrite
    run.advance()
    assert np.isnan(run.equations.flow.matrix).all() and run.counts["iterations"] == run.counts["steps"] == 50
    assert run.budget()["water_in:bottom"] == pytest.approx(-5 * top["flux"])


@pytest.mark.parametrize("step", [None, 0.25])
def test_flow_that_was_steady_answers_to_a_change(step):
    rain = {"flux": {"times": [0, 5], "values": [0, 0.01]}}
    budget = numbart.run(column(LOAM, "-1 - z", rain, end=6, step=step)).budget
    assert np.ptp(budget["water"]) == pytest.approx(0.01, rel=1e-6)
