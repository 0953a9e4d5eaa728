"""Operations that a trace holds as calls to C: table look-ups, and loops too long to unroll."""

import sys
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

from .operations import PLAIN, Value, clip, is_symbol


@dataclass(frozen=True)
class Routine:
    """A C function ``static void NAME(arguments..., double *result)`` that traced equations can call.

    A Python ``int`` argument is passed as ``int``, any other single value as ``double``, and a sequence or a
    :class:`Stored` as ``const double *``. The function keeps no state and calls nothing outside ``math.h``.
    """

    name: str
    source: str
    piecewise_constant: bool = False
    """Whether its derivative is zero almost everywhere. Only then can a Jacobian be taken through it."""
    needs: tuple["Routine", ...] = ()
    """Routines that its source calls."""


@dataclass(frozen=True)
class Stored:
    """Stands, in a trace, for an array that the instance holds."""

    space: str
    """``variables`` (from the variable ``name`` onwards), ``buffer`` or ``data``."""
    name: str
    length: int | None
    """None for data, whose length is not compiled in. C reads it at index -1."""

    def __len__(self) -> int:
        if self.length is None:
            raise TypeError("the length of Data is not known while tracing; use count()")
        return self.length

    def __getitem__(self, index: int) -> Value:
        if self.length is not None and not -self.length <= index < self.length:
            raise IndexError(index)
        return take(self, index + count(self) if index < 0 else index)


class Put(NamedTuple):
    """The new value of a :class:`Buffer`: the old one, with one entry replaced."""

    position: Value
    value: Value


recorder: ContextVar[Callable[[Routine, tuple[Any, ...], int], list[Value]]] = ContextVar("recorder")


def call(routine: Routine, arguments: tuple[Any, ...], size: int) -> list[Value]:
    """Record a call in the running trace, and return symbols for its ``size`` results."""
    return recorder.get()(routine, arguments, size)


_COUNT = Routine(
    "hess_count",
    "static inline void hess_count(const double *data, double *result) { result[0] = data[-1]; }\n",
    piecewise_constant=True,
)
_TAKE = Routine(
    "hess_take",
    """static inline void hess_take(const double *array, double count, double index, double *result) {
    result[0] = array[index >= count ? (int)count - 1 : index > 0 ? (int)index : 0];
}
""",
    piecewise_constant=True,
)
_LOCATE = Routine(
    "hess_locate",
    """static inline void hess_locate(const double *axis, double count, double value, double *result) {
    int low = 0, high = (int)count - 1;
    if (high > 8) { /* Most long axes are even, so try that first. */
        double guess = (value - axis[0]) / (axis[high] - axis[0]) * high;
        if (guess >= 0 && guess < high && axis[(int)guess] <= value && value < axis[(int)guess + 1]) {
            result[0] = (int)guess;
            return;
        }
    }
    while (high - low > 1) {
        int middle = low + (high - low) / 2;
        if (value < axis[middle]) high = middle; else low = middle;
    }
    result[0] = low;
}
""",
    piecewise_constant=True,
)


def _traced(array: Any, value: Value) -> bool:
    if isinstance(array, Stored) or is_symbol(value):
        return True
    return recorder.get(None) is not None and any(map(is_symbol, array))


def count(array: Any) -> Value:
    """The number of entries of a list, a :class:`Buffer` or :class:`Data`."""
    if isinstance(array, Stored) and array.length is None:
        return call(_COUNT, (array,), 1)[0]
    return len(array)


def take(array: Any, index: Value) -> Value:
    """The entry at an index, counted from 0. An index past either end gives that end."""
    if type(index) in PLAIN and type(array) is not Stored:
        last = len(array) - 1
        return array[last if index > last else int(index) if index > 0 else 0]
    if _traced(array, index):
        return call(_TAKE, (array, 1.0 * count(array), 1.0 * index), 1)[0]
    numpy = sys.modules["numpy"]
    return numpy.take(numpy.asarray(array), numpy.asarray(index).astype(numpy.intp), mode="clip")


def locate(axis: Any, value: Value) -> Value:
    """The index of the interval of a rising axis that holds a value; past either end, that of the end interval."""
    if type(value) is float and type(axis) is not Stored and recorder.get(None) is None:
        return bisect_right(axis, value, 1, len(axis) - 1) - 1
    if _traced(axis, value):
        return call(_LOCATE, (axis, 1.0 * count(axis), 1.0 * value), 1)[0]
    if type(value) in PLAIN:
        return bisect_right(axis, value, 1, len(axis) - 1) - 1
    numpy = sys.modules["numpy"]
    return numpy.searchsorted(numpy.asarray(axis)[1:-1], value, side="right")


def bracket(axis: Any, value: Value) -> tuple[Value, Value, Value]:
    """The interval that holds a value: its index, how far along it the value is (0 to 1), and its width."""
    index = locate(axis, value)
    start = take(axis, index)
    width = take(axis, index + 1) - start
    return index, clip((value - start) / width, 0.0, 1.0), width


def interp(value: Value, points: Sequence[Value], values: Sequence[Value]) -> Value:
    """Linear interpolation, holding the end values, as ``numpy.interp``."""
    index, fraction, _ = bracket(points, value)
    start = take(values, index)
    return start + fraction * (take(values, index + 1) - start)


def put(position: Value, value: Value) -> Put:
    """Return this under a :class:`Buffer`'s name to replace one of its entries."""
    return Put(position, value)
