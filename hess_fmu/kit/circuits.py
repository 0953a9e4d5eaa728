"""Closed forms that many components need."""

from .operations import Value, expm1, maximum, minimum, sqrt

TINY = 1e-12
"""Keeps a divisor away from zero."""


def mean_decay(ratio: Value) -> Value:
    """The mean of ``exp(-t)`` for t from 0 to ``ratio``. It is 1 at zero."""
    ratio = maximum(ratio, 1e-30)
    return -expm1(-ratio) / ratio


def lag(start: Value, target: Value, ratio: Value) -> tuple[Value, Value, Value]:
    """End value, mean and mean square of a first-order lag, over a step of ``ratio`` time constants."""
    mean = mean_decay(ratio)
    end = 1 - mean * ratio
    gap = start - target
    return target + gap * end, target + gap * mean, target * target + gap * mean * (2 * target + gap * (1 + end) / 2)


def current_for_power(emf: Value, resistance: Value, power: Value) -> Value:
    """The current at which a source gives ``power``. Past the most that it can give, the current of that most."""
    power = minimum(power, emf * emf / (4 * maximum(resistance, TINY)))
    return 2 * power / maximum(emf + sqrt(maximum(emf * emf - 4 * resistance * power, 0.0)), TINY)
