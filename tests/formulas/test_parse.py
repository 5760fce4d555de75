"""A formula means what it would in Python, or is refused in a few words."""

import math
import random
import time
import tracemalloc

import numpy as np
import pytest
import sympy
from pytest import approx

from numbart.errors import InputError
from numbart.formulas.derive import with_derivatives
from numbart.formulas.evaluate import Plan
from numbart.formulas.grammar import MAX_LENGTH
from numbart.formulas.parse import FUNCTIONS, parse

PYTHON = {name: getattr(math, name) for name in ["exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "pi"]}
POINT = {"x": 0.7, "t": -1.3}
TEXTS = [
    "1 - x - t",
    "8 / x / t * 2",
    "-x**2 + 2**-t",
    "2**x**2",
    "x * -t + +3",
    "1_000.5e-3 + .5 + 5.",
    "t % 1 + t // 0.5",
    "-2 < t < x <= 0.7",
    "x > 1 > t",
    "x == 0.7 != t",
    "not x > 1 and t < 0 or x < 0",
    "x and t",
    "x or t",
    "1 if x > 1 else 2 if t > 0 else 3",
    "(1 if x > 0 else 2) * 3 + 2 * (t < 0)",
    "min(x, t, 0) + max(x, 2 * t) + abs(t)",
    "exp(x) + log(x) + log10(x) + sqrt(x) + sin(pi * x) + cos(t) + tan(t) + tanh(t)",
]


@pytest.mark.parametrize("text", TEXTS)
def test_a_formula_means_what_it_does_in_python(text):
    expected = float(eval(text, PYTHON | POINT))
    assert parse(text).evaluate(POINT) == approx(expected, rel=1e-14)
    assert parse(text).evaluate({name: np.full(3, value) for name, value in POINT.items()}) == approx(expected, 1e-14)


def test_a_caret_binds_like_a_power():
    assert parse("-2 * x^2^3 + 1").evaluate(POINT) == approx(-2 * 0.7**8 + 1)


def test_what_sympy_prints_is_read():
    x = sympy.Symbol("x", real=True)
    expression = sympy.E * abs(x - 1) + sympy.Max(x, 1) / 3 - sympy.Min(x, 2) ** sympy.Rational(-3, 2)
    assert parse(str(expression)).evaluate(POINT) == approx(float(expression.subs(x, 0.7)))


def test_a_solute_called_e_is_never_taken_for_the_constant():
    assert "E" not in FUNCTIONS
    with pytest.raises(InputError, match="rename the solute"):
        parse("2 * E").check_names(["D", "E"])


def test_an_untaken_branch_does_no_harm():
    x = np.array([-1.0, 0.0, math.e])
    value, slope = Plan(*with_derivatives(parse("log(x) if x > 0 and sqrt(x) > 1 else 0").steps, ["x"]))({"x": x})
    assert value == approx([0, 0, 1]) and slope == approx([0, 0, 1 / math.e])


@pytest.mark.parametrize("text", ["1 if log(t) > 0 else 0", "max(0, sqrt(t))", "min(sqrt(t), 0)", "not log(t)"])
def test_a_value_out_of_its_domain_is_not_hidden(text):
    assert math.isnan(parse(text).evaluate(POINT))


def test_results_are_new_arrays_of_the_broadcast_shape():
    x = np.arange(3.0)
    assert not np.shares_memory(parse("x").evaluate({"x": x}), x)
    assert np.array_equal(parse("x + t").evaluate({"x": x, "t": x[:, None]}), x + x[:, None])
    assert parse("x + t").evaluate({"x": x[:0], "t": 1}).shape == (0,)


def test_switch_times_are_where_comparisons_in_time_flip():
    assert parse("1 if 0.3 <= t < 2 else 5 * (6 - t / 2 > t)").switch_times() == (0.3, 2, 4)
    assert parse("(t < x) + (t * t < 2) + (sin(t) > 0) + (t - t < 1)").switch_times() == ()


def test_a_long_generated_sum_is_evaluated_in_bounded_memory():
    terms = range(1, 3500)
    text = " + ".join(f"{k}.5*(x - {k})/(x + {k}.25)" for k in terms)
    assert len(text) > 100_000
    formula, x = parse(text), np.linspace(0, 1, 40_000)
    formula.evaluate({"x": 0.0})
    tracemalloc.start()
    value = formula.evaluate({"x": x})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value[-1] == approx(sum((k + 0.5) * (1 - k) / (1.25 + k) for k in terms)) and peak < 10 * x.nbytes


def test_a_table_of_many_cases_is_not_nesting():
    assert parse("".join(f"{k} if t < {k} else " for k in range(3000)) + "-1").evaluate({"t": 2500.5}) == 2501


def test_nesting_up_to_the_limit_is_read():
    assert parse("abs(" * 199 + "t" + ")" * 199).evaluate(POINT) == 1.3


@pytest.mark.parametrize(
    "text, words",
    [
        ("(" * 5000 + "t" + ")" * 5000, "nested"),
        ("-" * 5000 + "t", "nested"),
        ("t**" * 5000 + "t", "nested"),
        ("not " * 5000 + "t", "nested"),
        ("9**9**9**9", "infinity"),
        ("9" * 100_000, "infinity"),
        ("sqrt(-1)", "NaN"),
        ("t+" * MAX_LENGTH + "t", "limit"),
        ("f" * 100_000 + "(t)", "not a function"),
        (" ", "empty"),
        ("t.real", "attributes"),
        ("__import__('os')", "not a function"),
        ("ln(t)", "'log'"),
        ("2t", "product"),
        ("0,5*t", "decimals"),
        ("t = 1", "=="),
        ("(t > 0) & (t < 1)", "'and'"),
        ("min(t)", "two or more"),
        ("log(t, 2)", "one argument"),
        ("1 if t", "'else'"),
        ("(t", "'\\)'"),
        ("t\x1b[2J", "x1b"),
    ],
    ids=lambda text: ascii(text[:12]),
)
def test_a_mistake_is_named_quickly_and_briefly(text, words):
    start = time.process_time()
    with pytest.raises(InputError, match=words) as error:
        parse(text)
    assert "formula" in str(error.value) and len(str(error.value)) < 400 and time.process_time() - start < 1


def test_an_unknown_name_gets_the_nearest_known_one():
    with pytest.raises(InputError, match=r"'thetta' \(did you mean 'theta'"):
        parse("2*thetta").check_names(["theta", "t"])


@pytest.mark.filterwarnings("ignore:invalid decimal literal")
def test_a_mangled_formula_has_pythons_value_or_is_refused():
    rng = random.Random(1)
    pieces = [*"()+-*/,.<>=_ e01xt%[]'\\:é\0", "**", " if ", " else ", " not ", " and ", "min", "lambda"]
    compared = 0
    for _ in range(6000):
        text = list(rng.choice(TEXTS))
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(text) + 1)
            text[start : start + rng.randint(0, 2)] = [rng.choice(pieces)] * rng.randint(0, 1)
        text = "".join(text)
        try:
            formula = parse(text)
            formula.check_names(POINT)
        except InputError:
            continue
        value = formula.evaluate(POINT)
        try:
            expected = float(eval(text.strip(), PYTHON | POINT))
        except (ArithmeticError, ValueError, TypeError):
            continue
        except SyntaxError as error:
            assert "leading zeros" in str(error) or "literal" in str(error), text
            continue
        assert value == approx(expected, rel=1e-9), text
        compared += 1
    assert compared > 500
