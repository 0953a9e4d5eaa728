"""The operations that equations may use. Each takes floats, NumPy arrays or CasADi symbols.

Python's ``if``, ``and``, ``or``, ``min`` and ``max`` cannot take a symbol or an array: use these in their place.
:func:`where` evaluates both of its branches, so each must be safe to compute.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

Value = Any
"""A float, a NumPy array or a CasADi symbol."""

Values = dict[str, Value]
"""What an equation returns: values by variable name."""

PLAIN = frozenset((float, int, bool))


def is_symbol(value: Value) -> bool:
    return type(value).__name__ == "SX"


def _apply(on_arrays: str, on_symbols: str, *values: Value) -> Value:
    # Whoever holds a symbol or an array has imported its library, so a Python FMU needs neither.
    if any(map(is_symbol, values)):
        return getattr(sys.modules["casadi"], on_symbols)(*values)
    return getattr(sys.modules["numpy"], on_arrays)(*values)


def _unary(on_floats: Callable[[Any], Any], on_arrays: str, on_symbols: str, meaning: str) -> Callable[[Value], Value]:
    def operation(value: Value) -> Value:
        return on_floats(value) if type(value) in PLAIN else _apply(on_arrays, on_symbols, value)

    operation.__doc__ = meaning
    return operation


exp = _unary(math.exp, "exp", "exp", "The exponential function.")
expm1 = _unary(math.expm1, "expm1", "expm1", "``exp(x) - 1``, accurate near zero.")
log = _unary(math.log, "log", "log", "The natural logarithm.")
sqrt = _unary(math.sqrt, "sqrt", "sqrt", "The square root.")
sin = _unary(math.sin, "sin", "sin", "The sine.")
cos = _unary(math.cos, "cos", "cos", "The cosine.")
tanh = _unary(math.tanh, "tanh", "tanh", "The hyperbolic tangent.")
absolute = _unary(abs, "abs", "fabs", "The magnitude.")
floor = _unary(lambda x: float(math.floor(x)), "floor", "floor", "The largest whole number not above the value.")
sign = _unary(lambda x: float((x > 0) - (x < 0)), "sign", "sign", "-1, 0 or 1.")
negate = _unary(lambda x: not x, "logical_not", "logic_not", "Logical not.")


def minimum(first: Value, second: Value) -> Value:
    """The smaller of two values."""
    if type(first) in PLAIN and type(second) in PLAIN:
        return second if second < first else first
    return _apply("minimum", "fmin", first, second)


def maximum(first: Value, second: Value) -> Value:
    """The larger of two values."""
    if type(first) in PLAIN and type(second) in PLAIN:
        return second if second > first else first
    return _apply("maximum", "fmax", first, second)


def clip(value: Value, low: Value, high: Value) -> Value:
    """The value, held between two bounds. If they cross, the upper one wins."""
    if type(value) in PLAIN and type(low) in PLAIN and type(high) in PLAIN:
        value = low if value < low else value
        return high if value > high else value
    return minimum(maximum(value, low), high)


def where(condition: Value, if_true: Value, if_false: Value) -> Value:
    """One of two values, by a condition."""
    if type(condition) in PLAIN:
        return if_true if condition else if_false
    return _apply("where", "if_else", condition, if_true, if_false)


def both(first: Value, second: Value) -> Value:
    """Logical and."""
    if type(first) in PLAIN and type(second) in PLAIN:
        return bool(first and second)
    return _apply("logical_and", "logic_and", first, second)


def either(first: Value, second: Value) -> Value:
    """Logical or."""
    if type(first) in PLAIN and type(second) in PLAIN:
        return bool(first or second)
    return _apply("logical_or", "logic_or", first, second)


def remainder(value: Value, divisor: Value) -> Value:
    """The exact remainder of a division, with the sign of the value, as C's ``fmod``."""
    if type(value) in PLAIN and type(divisor) in PLAIN:
        return math.fmod(value, divisor)
    return _apply("fmod", "fmod", value, divisor)
