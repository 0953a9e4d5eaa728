"""Numbers and users' text, as they are shown in tables, CSV files and commands."""

import os
from collections.abc import Iterable
from typing import Any


def format_cell(cell: Any) -> str:
    """Four digits, and no exponent on a number that people would write without one."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if 9999 <= abs(cell) < 1e12 else f"{cell + 0.0:.4g}"
    return "-" if cell is None else str(cell)


def csv_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula: such a text gets a leading apostrophe."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) else text


def command_line(words: Iterable[object]) -> str:
    """A command, quoted for this system's shell."""
    import shlex
    import subprocess

    texts = [str(word) for word in words]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)
