"""Refusing bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place and the fix. The command exits with 2."""


class NotTraceableError(InputError):
    """The component runs in Python alone. The message names the line and the remedy."""


def unknown(what: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that does not exist, with its nearest matches."""
    names = sorted(known)
    by_lower = {each.lower(): each for each in names}
    nearest = [by_lower[each] for each in get_close_matches(str(name).lower()[:200], by_lower, n=3, cutoff=0.6)]
    hint = f"Did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""
    if not nearest or len(names) <= 12:
        hint = f"{hint} Choose from: {', '.join(names) or '(there are none)'}.".strip()
    return InputError(f"{place + ': ' if place else ''}unknown {what} {str(name)[:200]!r}. {hint}")
