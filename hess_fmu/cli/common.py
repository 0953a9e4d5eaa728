"""Options and printing that the commands share."""

import json
import math
import sys
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..report.text import format_cell

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in scenario or a .toml file.")]
CycleName = Annotated[str | None, typer.Option("--cycle", metavar="NAME|FILE", help="Drive cycle or measured load.")]
ControllerName = Annotated[str | None, typer.Option("--controller", metavar="C", help="A name, a .py or a .fmu file.")]
BatteryName = Annotated[
    str | None, typer.Option("--battery", metavar="C", help="Another model of the same cell, or a parameter file.")
]
UcName = Annotated[
    str | None, typer.Option("--uc", metavar="C", help="Another model of the same cell, or a parameter file.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="SLOT.NAME=VALUE", help="Set a parameter, in SI units. Repeatable.")
]
Step = Annotated[float | None, typer.Option("--step", metavar="S", help="Communication step in seconds.")]
Engine = Annotated[
    str | None, typer.Option("--engine", metavar="E", help="python, native or fused. Default: the fastest possible.")
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Jobs = Annotated[int | None, typer.Option("--jobs", min=1, metavar="N", help="Processes. Default: one for each core.")]
SpeedUnit = Annotated[
    str | None, typer.Option("--speed-unit", metavar="U", help="m/s, km/h or mph, if not in the file.")
]
ColumnName = Annotated[str | None, typer.Option("--column", metavar="NAME", help="The cycle file's column to use.")]
SheetName = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The cycle workbook's sheet to use.")]


def parse_value(text: str) -> Any:
    """A value as TOML writes it; anything else is text."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def parse_settings(settings: Sequence[str] | None) -> dict[str, Any]:
    parsed = {}
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {setting}: write it as slot.name=value, such as battery.series=96.")
        parsed[name.strip()] = parse_value(value.strip())
    return parsed


def split_names(names: str | None) -> list[str] | None:
    """``a,b`` as a list."""
    return None if names is None else [name.strip() for name in names.split(",") if name.strip()]


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(_finite(content), indent=2, allow_nan=False, default=str))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Plain aligned columns, never cut. Numbers go to the right, with four digits."""
    given = [list(row) for row in rows]
    cells = [list(headings), *([format_cell(cell) for cell in row] for row in given)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(headings))]
    numeric = [any(isinstance(row[column], int | float) for row in given) for column in range(len(headings))]
    for row in cells if any(headings) else cells[1:]:
        padded = (
            c.rjust(width) if right else c.ljust(width) for c, width, right in zip(row, widths, numeric, strict=True)
        )
        print("  ".join(padded).rstrip())


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a callback ``(done, total)`` that shows progress on standard error.

    What users' own components print meanwhile goes there too, so that standard output holds only the result.
    """
    with redirect_stdout(sys.stderr):
        if not sys.stderr.isatty():
            shown = [0]

            def in_lines(done: int, total: int) -> None:
                if done < total and (quarter := 4 * done // total) > shown[0]:
                    shown[0] = quarter
                    print(f"{label}: {100 * done // total} %", file=sys.stderr, flush=True)

            yield in_lines
            return

        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
