"""Compiled formulas have exact derivatives, and are built once for each structure."""

import math
import os
import subprocess
import sys

import pytest
import sympy
from pytest import approx

from numbart.errors import InputError
from numbart.formulas import compile as compiler
from numbart.formulas.derive import with_derivatives
from numbart.formulas.evaluate import Plan
from numbart.formulas.parse import parse
from numbart.formulas.steps import OPERATIONS
from tests.by_address import call


def compiled(text, **point):
    """The value, then the derivative by each variable."""
    address, numbers = compiler.compile_formula(parse(text), list(point))
    return list(call(address, list(point.values()), numbers, len(point) + 1))


def in_lanes(text, **point):
    """As a run would, this falls back on the plain build."""
    if not (address := compiler.address_in_lanes(parse(text), list(point))):
        return compiled(text, **point)
    numbers = compiler.compile_formula(parse(text), list(point)).numbers
    return list(call(address, list(point.values()), numbers, len(point) + 1, in_lanes=True))


def with_numpy(text, **point):
    return list(Plan(*with_derivatives(parse(text).steps, list(point)))(point))


@pytest.fixture(params=["compiled", "in lanes", "interpreted", "numpy"])
def run(request, monkeypatch):
    if request.param == "interpreted":
        monkeypatch.setattr(compiler, "_MOST_STEPS", 0)
    return {"numpy": with_numpy, "in lanes": in_lanes}.get(request.param, compiled)


def test_derivatives_agree_with_sympy(run):
    text = "exp(-a*b) * log(a) / sqrt(b) - sin(a)**b + cos(b) * tan(a) + tanh(a - b) + log10(b) * abs(a - b) + 2**a"
    a, b = sympy.symbols("a b", real=True)
    exact = sympy.sympify(text, {"a": a, "b": b, "log10": lambda v: sympy.log(v, 10)})
    expected = [float(f.subs({a: 0.6, b: 1.7})) for f in (exact, exact.diff(a), exact.diff(b))]
    assert run(text, a=0.6, b=1.7, unused=5.0) == approx([*expected, 0], rel=1e-13)


def test_a_derivative_follows_the_branch_taken(run):
    text = "(a*a if a <= b else 3*b) + min(a, 2*b) + max(a, b) + a % b + a // b + (a == 1) + 2 * (a != 1)"
    assert run(text, a=1.0, b=2.0) == approx([6, 4, 1])
    assert run(text, a=7.0, b=2.0) == approx([23, 2, 2])


@pytest.mark.parametrize("exponent", [-2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.06, 2.5, 3, 4, 5])
def test_every_exponent_gives_the_power_and_its_slope(run, exponent):
    text = f"a**{exponent}"
    for a in [1.7, 1e-70] + [-1.7] * (exponent % 1 == 0) + [0.0] * (exponent >= 1):
        assert run(text, a=a) == approx([a**exponent, exponent * a ** (exponent - 1)], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "text, a, expected",
    [
        ("sqrt(a) * (1 - sqrt(1 - a**2))**2", 0, [0, 0]),
        ("sqrt(max(a, 0))", -1, [0, 0]),
        ("min(1, 1/a)", 0, [1, 0]),
        ("log(a) if a > 0 else a", -1, [-1, 1]),
        ("1 / (1 + exp(a))", 1000, [0, 0]),
        ("(1 + abs(a)**1.5)**-0.3", 0, [1, 0]),
        ("0 * sqrt(a) + a**0", 0, [1, 0]),
        ("sqrt(a)", 0, [0, math.inf]),
    ],
)
def test_no_derivative_is_nan_where_the_true_one_exists(run, text, a, expected):
    assert run(text, a=a) == expected


def test_repeated_parts_are_shared_only_when_their_numbers_agree():
    assert compiled("(2*a)**1.3 + (2*a)**1.3", a=0.4)[0] == approx(2 * 0.8**1.3)
    assert compiled("(2*a)**1.3 + (3*a)**1.3", a=0.4)[0] == approx(0.8**1.3 + 1.2**1.3)
    assert compiled("(2*a)**1.3 + (2*a)**1.4", a=0.4)[0] == approx(0.8**1.3 + 0.8**1.4)


def test_a_generated_formula_of_any_length_runs_in_a_kernel():
    terms = range(1, 4000)
    text = " + ".join(f"{k}.5*sin({k}*a)*b/({k} + 1)" for k in terms)
    value = sum((k + 0.5) * math.sin(k * 0.3) / (k + 1) for k in terms)
    slope = sum((k + 0.5) * k * math.cos(k * 0.3) / (k + 1) for k in terms)
    assert len(text) > 100_000 and compiled(text, a=0.3, b=2.0) == approx([2 * value, 2 * slope, value])


def test_every_operation_has_a_compiled_form():
    assert set(compiler._TEMPLATES) == set(OPERATIONS)


def test_a_name_that_is_not_an_input_is_refused():
    with pytest.raises(InputError, match="'b'"):
        compiled("a + b", a=1.0)


def test_other_numbers_and_names_compile_nothing_and_reach_no_source(tmp_path):
    script = """if True:
        import sys
        from numbart.formulas.compile import compile_formula
        from numbart.formulas.parse import parse
        from numbart.runtime.jit import on_compile
        with on_compile(lambda: print("compiling")):
            compile_formula(parse(sys.argv[1]), [sys.argv[2]])
    """

    def output(*arguments):
        environment = os.environ | {"NUMBART_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script, *arguments], env=environment, text=True)

    assert "compiling" in output("(1 - secret)**2.5 + 0.125*secret", "secret")
    (source,) = tmp_path.glob("formulas/*.py")
    assert "secret" not in source.read_text() and "125" not in source.read_text()
    source.write_text("raise SystemExit('damaged')")
    assert output("(1 - c)**1 + -1/3*c", "c") == ""
