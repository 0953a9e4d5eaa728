"""``hess fit``."""

import sys
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any

import typer

from ..errors import InputError
from .common import Json, print_json, print_table
from .cycle import Positive, Unit, Use, pairs


def command(
    kind: Annotated[str, typer.Argument(metavar="battery|uc", help="The kind of cell.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Cycler exports to fit, in any order.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PARAMETERS.toml", help="The file to write. Its page goes beside it.")
    ] = None,
    validate: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A test to predict and not to fit. Repeatable.")
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(metavar="AH", help="The capacity, if the tests stop short of empty.")
    ] = None,
    rc_pairs: Annotated[
        int | None, typer.Option(metavar="N", help="1, 2 or 3. Default: as many as improve the fit.")
    ] = None,
    celsius: Annotated[
        list[str] | None, typer.Option(metavar="FILE=DEGREES", help="A test's temperature. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet to use.")] = None,
    use: Use = None,
    unit: Unit = None,
    positive: Positive = None,
    current: Annotated[
        float | None, typer.Option(metavar="A", help="The constant discharge current of a file that has none.")
    ] = None,
    json: Json = False,
) -> None:
    """Fit a battery or an ultracapacitor cell to measured tests."""
    from ..api.fit import fit

    temperatures: dict[str, Any] = {name: degrees for name, _, degrees in (it.rpartition("=") for it in celsius or ())}
    if "" in temperatures:
        raise InputError(f"--celsius {temperatures['']}: write it as FILE=DEGREES, such as cold.csv=-10.")
    result = fit(
        kind,
        files,
        validate=validate or (),
        out=out,
        capacity_ah=capacity_ah,
        rc_pairs=rc_pairs,
        celsius=temperatures,
        sheet=sheet,
        columns=pairs("--use", use),
        units=pairs("--unit", unit),
        positive=positive,
        current=current,
    )
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if json:
        print_json(result.to_json())
        return
    from ..report.fit import error_table, headlines

    print(*(fill(note, 120, subsequent_indent="    ", break_on_hyphens=False) for note in result.notes), "", sep="\n")
    print_table(["", "", ""], [(each.label, each.value, each.unit) for each in headlines(result)])
    print()
    errors = error_table(result)
    print_table(errors.headings, errors.rows)
    written = " and ".join(map(str, result.written.values()))
    print(f"\nWrote {written}." if written else "\nNothing was written: --out cell.toml keeps the result.")
