"""`math`'s `exp`, `expm1`, `log` and `log1p`, and `**` or `pow`, extended to lanes. The C library has no such forms.

Each is within about four units in the last place, a power for exponents up to about five.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from math import exp, expm1, log, log1p
from operator import pow
from typing import Any

from llvmlite import ir

from numbart.runtime.lanes import DOUBLES, LANES, define, llvm

__all__ = ["exp", "expm1", "log", "log1p", "pow"]

_WORDS = ir.VectorType(ir.IntType(64), LANES)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which the lowest bits then hold
_LOG_2 = float.fromhex("0x1.62e42feep-1"), 1.9082149292705877e-10  # any exponent times the first part is exact


def _number(value: float) -> Any:
    return ir.Constant(DOUBLES, [value] * LANES)


def _word(value: int) -> Any:
    return ir.Constant(_WORDS, [value] * LANES)


def _where(b: Any, x: Any, relation: str, limit: float, yes: Any, no: Any) -> Any:
    return b.select(b.fcmp_ordered(relation, x, _number(limit)), yes, no)


def _polynomial(b: Any, x: Any, coefficients: list[float]) -> Any:
    """By Estrin's scheme, whose products need not wait for each other."""
    terms = [_number(each) for each in coefficients]
    while len(terms) > 1:
        pairs = [terms[k : k + 2] for k in range(0, len(terms), 2)]
        terms, x = [llvm(b, "fmuladd", each[1], x, each[0]) if each[1:] else each[0] for each in pairs], b.fmul(x, x)
    return terms[0]


def _exponential(b: Any, x: Any) -> tuple[Any, Any]:
    """exp(x), and exp(r) − 1 for x = k log 2 + r."""
    x = _where(b, x, "<", -746.0, _number(-746.0), _where(b, x, ">", 710.0, _number(710.0), x))
    rounded = llvm(b, "fmuladd", x, _number(1 / log(2)), _number(_ROUNDER))
    k = b.fsub(rounded, _number(_ROUNDER))
    r = llvm(b, "fmuladd", k, _number(-_LOG_2[1]), llvm(b, "fmuladd", k, _number(-_LOG_2[0]), x))
    rest = llvm(b, "fmuladd", b.fmul(r, r), _polynomial(b, r, [1 / math.factorial(n) for n in range(2, 14)]), r)
    whole = b.sub(b.bitcast(rounded, _WORDS), b.bitcast(_number(_ROUNDER), _WORDS))
    half = b.ashr(whole, _word(1))  # 2^k itself may be out of range
    first, second = (b.bitcast(b.shl(b.add(n, _word(1023)), _word(52)), DOUBLES) for n in (half, b.sub(whole, half)))
    return b.fmul(llvm(b, "fmuladd", rest, first, first), second), rest


def _exp(b: Any, x: Any) -> Any:
    return _exponential(b, x)[0]


def _expm1(b: Any, x: Any) -> Any:
    whole, rest = _exponential(b, x)
    return _where(b, llvm(b, "fabs", x), "<", 0.3465, rest, b.fsub(whole, _number(1.0)))


def _logarithm(b: Any, x: Any) -> tuple[Any, Any]:
    """log(x), and what rounding took from it.

    For x = 2^k (1 + f) and s = f / (2 + f),  log(1 + f) = f − s (f − 2 s²/3 − 2 s⁴/5 − ...).
    """
    bits = b.bitcast(_where(b, x, "<", 1e-300, b.fmul(x, _number(2.0**64)), x), _WORDS)
    whole = b.ashr(b.sub(bits, _word(struct.unpack("q", struct.pack("d", math.sqrt(0.5)))[0])), _word(52))
    f = b.fsub(b.bitcast(b.sub(bits, b.shl(whole, _word(52))), DOUBLES), _number(1.0))
    k = b.bitcast(b.add(whole, b.bitcast(_number(_ROUNDER), _WORDS)), DOUBLES)
    k = b.fsub(k, _where(b, x, "<", 1e-300, _number(_ROUNDER + 64), _number(_ROUNDER)))
    s = b.fdiv(f, b.fadd(f, _number(2.0)))
    square = b.fmul(s, s)
    series = llvm(b, "fmuladd", square, _polynomial(b, square, [2 / n for n in range(3, 23, 2)]), b.fneg(f))
    small = llvm(b, "fmuladd", s, series, llvm(b, "fmuladd", k, _number(_LOG_2[1]), f))
    large = b.fmul(k, _number(_LOG_2[0]))
    total = b.fadd(large, small)
    undefined = _where(b, x, "==", 0.0, _number(-math.inf), _number(math.nan))
    found = _where(b, x, ">", 0.0, _where(b, x, "<", math.inf, total, x), undefined)
    return found, b.fadd(b.fsub(large, total), small)


def _log(b: Any, x: Any) -> Any:
    return _logarithm(b, x)[0]


def _log1p(b: Any, x: Any) -> Any:
    rounded = b.fadd(x, _number(1.0))
    lost = b.fdiv(b.fsub(x, b.fsub(rounded, _number(1.0))), rounded)
    return b.fadd(_log(b, rounded), b.select(b.fcmp_ordered("==", lost, lost), lost, _number(0.0)))


def _power(b: Any, base: Any, exponent: Any) -> Any:
    """The C library decides the special cases, such as a negative base, lane by lane."""
    logarithm, lost = _logarithm(b, base)
    product = b.fmul(exponent, logarithm)
    lost = llvm(b, "fmuladd", exponent, lost, llvm(b, "fma", exponent, logarithm, b.fneg(product)))
    found = _exp(b, product)
    found = _where(b, llvm(b, "fabs", product), "<", 746.0, llvm(b, "fmuladd", found, lost, found), found)
    special = b.or_(b.fcmp_unordered("!=", found, found), b.icmp_signed("<", b.bitcast(base, _WORDS), _word(0)))
    with b.if_then(b.icmp_unsigned("!=", b.bitcast(special, ir.IntType(LANES)), ir.IntType(LANES)(0)), likely=False):
        b.ret(b.select(special, llvm(b, "pow", base, exponent), found))
    return found


def _once(build: Callable[..., Any]) -> Callable[..., Any]:
    """Write a function's code once in each module, however often it is called there."""

    def call(builder: Any, *vectors: Any) -> Any:
        name = "numbart_lanes" + build.__name__
        if name not in builder.module.globals:
            function = ir.Function(builder.module, ir.FunctionType(DOUBLES, [DOUBLES] * len(vectors)), name)
            function.linkage = "internal"
            function.attributes.add("alwaysinline")
            body = ir.IRBuilder(function.append_basic_block())
            body.ret(build(body, *function.args))
        return builder.call(builder.module.globals[name], vectors)

    return call


for _function, _build in {exp: _exp, expm1: _expm1, log: _log, log1p: _log1p}.items():
    define(_function, 1, _once(_build))
define(pow, 2, _once(_power))
