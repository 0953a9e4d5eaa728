"""``hess cycle``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .common import ColumnName, Json, SheetName, SpeedUnit, print_json, print_table

Use = Annotated[
    list[str] | None,
    typer.Option("--use", metavar="QUANTITY=COLUMN", help="A quantity's column, such as time=t2. Repeatable."),
]
Unit = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="QUANTITY=UNIT", help="A quantity's unit, such as time=ms. Repeatable."),
]
Positive = Annotated[
    str | None, typer.Option("--positive", metavar="discharge|charge", help="What a positive current or power means.")
]


def pairs(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    """``QUANTITY=VALUE`` options as a dictionary."""
    parsed = {}
    for each in given or ():
        quantity, _, value = each.partition("=")
        if not quantity.strip() or not value.strip():
            example = "time=ms" if flag == "--unit" else "time=NAME"
            raise InputError(f"{flag} {each}: give a quantity, an equals sign and its value, as in {flag} {example}.")
        parsed[quantity.strip().lower()] = value.strip()
    return parsed


def command(
    name: Annotated[str, typer.Argument(metavar="NAME|FILE", help="A named cycle, or a text, Excel or MATLAB file.")],
    speed_unit: SpeedUnit = None,
    column: ColumnName = None,
    sheet: SheetName = None,
    use: Use = None,
    unit: Unit = None,
    positive: Positive = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Save it as plain CSV in SI units.")] = None,
    json: Json = False,
) -> None:
    """Read a drive cycle or a measured load, and show what was understood."""
    from ..api.cycle import cycle

    found = cycle(
        name,
        speed_unit=speed_unit,
        column=column,
        sheet=sheet,
        columns=pairs("--use", use),
        units=pairs("--unit", unit),
        positive=positive,
        out=out,
    )
    summary = found.to_json()
    if json:
        print_json(summary)
        return
    rows = [("Cycle", found.name), ("Duration", f"{found.duration:.10g} s, {len(found.time)} samples")]
    if summary["load"] == "speed" or found.speed.any():
        rows.append(("Distance", f"{summary['distance_m'] / 1000:.3f} km"))
        rows.append(("Top speed", f"{3.6 * summary['max_speed_mps']:.2f} km/h"))
    if found.grade.any():
        rows.append(("Grade", f"{100 * found.grade.min():.2f} to {100 * found.grade.max():.2f} %"))
    for title, load, symbol in (("Power", found.power, "W"), ("Current", found.current, "A")):
        if load is not None:
            rows.append((title, f"{load.min():.6g} to {load.max():.6g} {symbol}"))
    print_table(("", ""), rows)
    print("", *found.notes, *([f"Saved as {out}"] if out else []), sep="\n")
