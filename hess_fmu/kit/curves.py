"""Parameters that vary with a state: constants, polynomials, and tables over one or two axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from math import isfinite
from typing import Any

from .errors import InputError
from .operations import Value, both, clip, maximum, minimum, where
from .routines import bracket, take

ROOM_TEMPERATURE = 298.15
MOST_NUMBERS = 5000
_FORMS = "a number, {polynomial = [...]}, {points = [...], values = [...]}, or that with temperatures = [...]"


@dataclass(frozen=True)
class Constant:
    value: Value

    def __call__(self, at: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        return self.value

    def slope(self, at: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        return 0.0

    def integral(self, up_to: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        return self.value * up_to

    def arrays(self) -> dict[str, Sequence[Value]]:
        return {"": (self.value,)}

    def scaled(self, factor: float) -> "Constant":
        return Constant(self.value * factor)

    def plain(self) -> Any:
        return self.value


@dataclass(frozen=True)
class Polynomial:
    coefficients: Sequence[Value]
    """From the constant term upwards."""

    def __call__(self, at: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        total = 0.0
        for coefficient in reversed(self.coefficients):
            total = total * at + coefficient
        return total

    def slope(self, at: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        total = 0.0
        for power in range(len(self.coefficients) - 1, 0, -1):
            total = total * at + power * self.coefficients[power]
        return total

    def integral(self, up_to: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        return up_to * Polynomial([each / (power + 1) for power, each in enumerate(self.coefficients)])(up_to)

    def arrays(self) -> dict[str, Sequence[Value]]:
        return {"c": self.coefficients}

    def scaled(self, factor: float) -> "Polynomial":
        return Polynomial(tuple(each * factor for each in self.coefficients))

    def plain(self) -> Any:
        return {"polynomial": list(self.coefficients)}


@dataclass(frozen=True)
class Table:
    """Linear between points and between temperatures, holding the end values."""

    points: Sequence[Value]
    values: Sequence[Value]
    """One row for each temperature, joined."""
    temperatures: Sequence[Value] = ()

    def _entry(self, index: Value, temperature: Value) -> Value:
        if not len(self.temperatures):
            return take(self.values, index)
        row, fraction, _ = bracket(self.temperatures, temperature)
        colder = take(self.values, row * len(self.points) + index)
        return colder + fraction * (take(self.values, (row + 1) * len(self.points) + index) - colder)

    def __call__(self, at: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        index, fraction, _ = bracket(self.points, at)
        start = self._entry(index, temperature)
        return start + fraction * (self._entry(index + 1, temperature) - start)

    def slope(self, at: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        index, _, width = bracket(self.points, at)
        rise = self._entry(index + 1, temperature) - self._entry(index, temperature)
        return where(both(at >= self.points[0], at <= self.points[-1]), rise / width, 0.0)

    def integral(self, up_to: Value, temperature: Value = ROOM_TEMPERATURE) -> Value:
        """The integral from zero."""
        knots = [(self.points[index], self._entry(index, temperature)) for index in range(len(self.points))]

        def from_first_point(end: Value) -> Value:
            total = knots[0][1] * minimum(end - knots[0][0], 0.0) + knots[-1][1] * maximum(end - knots[-1][0], 0.0)
            for (left, start), (right, stop) in pairwise(knots):
                span = clip(end, left, right) - left
                total = total + span * (start + (stop - start) * span / (2 * (right - left)))
            return total

        return from_first_point(up_to) - from_first_point(0.0)

    def arrays(self) -> dict[str, Sequence[Value]]:
        return {"x": self.points, **({"t": self.temperatures} if len(self.temperatures) else {}), "y": self.values}

    def scaled(self, factor: float) -> "Table":
        return Table(self.points, tuple(each * factor for each in self.values), self.temperatures)

    def rows(self) -> list[list[Value]]:
        width = len(self.points)
        return [[self.values[start + at] for at in range(width)] for start in range(0, len(self.values), width)]

    def plain(self) -> Any:
        if not self.temperatures:
            return {"points": list(self.points), "values": list(self.values)}
        return {"points": list(self.points), "temperatures": list(self.temperatures), "values": self.rows()}


CurveValue = Constant | Polynomial | Table


def from_arrays(arrays: Mapping[str, Sequence[Value]]) -> CurveValue:
    """The curve whose ``arrays()`` these are."""
    if "" in arrays:
        return Constant(arrays[""][0])
    if "c" in arrays:
        return Polynomial(arrays["c"])
    return Table(arrays["x"], arrays["y"], arrays.get("t", ()))


def number(value: Any) -> float:
    """A finite float from what a user gave."""
    try:
        if isinstance(value, str | bytes):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"must be a number, not {repr(value)[:60]}") from None
    if not isfinite(result):
        raise InputError(f"must be a finite number, not {result}")
    return result


def _numbers(key: str, values: Any, least: int) -> tuple[float, ...]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__") or not least <= len(values) <= MOST_NUMBERS:
        raise InputError(f"needs '{key}' as a list of {least} to {MOST_NUMBERS} numbers")
    try:
        return tuple(map(number, values))
    except InputError as error:
        raise InputError(f"has an entry in '{key}' that {error}") from None


def _axis(key: str, values: Any) -> tuple[float, ...]:
    axis = _numbers(key, values, 2)
    for position, (before, after) in enumerate(pairwise(axis), 2):
        if after <= before:
            raise InputError(f"needs rising '{key}', but entry {position} is {after:g} after {before:g}")
    return axis


def parse_curve(given: Any) -> CurveValue:
    """A curve from its form in a parameter file."""
    if isinstance(given, Constant | Polynomial | Table):
        return given
    if isinstance(given, list | tuple):
        raise InputError(f"must be {_FORMS}")
    if not isinstance(given, Mapping):
        return Constant(number(given))
    if set(given) == {"polynomial"}:
        return Polynomial(_numbers("polynomial", given["polynomial"], 1))
    if set(given) - {"temperatures"} != {"points", "values"}:
        raise InputError(f"must be {_FORMS}, but has the keys {', '.join(map(str, given)) or '(none)'}")
    points = _axis("points", given["points"])
    temperatures = _axis("temperatures", given["temperatures"]) if "temperatures" in given else ()
    rows = given["values"] if temperatures else [given["values"]]
    if not hasattr(rows, "__len__") or len(rows) != max(len(temperatures), 1):
        raise InputError(f"needs one row of 'values' for each of its {len(temperatures)} temperatures")
    if len(rows) * len(points) > MOST_NUMBERS:
        raise InputError(f"has more than {MOST_NUMBERS} values; thin the table")
    values = [_numbers("values", row, 1) for row in rows]
    if any(len(row) != len(points) for row in values):
        raise InputError(f"needs one of 'values' for each of its {len(points)} points")
    return Table(points, tuple(each for row in values for each in row), temperatures)


def curve_sum(curves: Sequence[CurveValue]) -> CurveValue:
    """The sum of curves over the state of charge. Where their forms differ, a table on all their points."""
    tables = [each for each in curves if isinstance(each, Table)]
    if not tables:
        terms = [next(iter(each.arrays().values())) for each in curves]
        total = tuple(map(sum, zip_longest(*terms, fillvalue=0.0)))
        return Polynomial(total) if len(total) > 1 else Constant(total[0])
    curved = any(isinstance(each, Polynomial) for each in curves)
    points = sorted({point for each in tables for point in each.points} | {n / 50 for n in range(51 * curved)})
    temperatures = sorted({temperature for each in tables for temperature in each.temperatures})
    rows = temperatures or [ROOM_TEMPERATURE]
    values = tuple(sum(each(point, row) for each in curves) for row in rows for point in points)
    return Table(tuple(points), values, tuple(temperatures))
