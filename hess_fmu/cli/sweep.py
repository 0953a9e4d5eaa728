"""``hess sweep``."""

import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from . import common

SHOWN_ERRORS = 3
SHOWN_ROWS = 10

Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="SLOT.NAME=VALUES", help="1,2,3 or LOW..HIGH[:COUNT][:log]. Repeatable."),
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="Seed of the sample.")]


def parse_vary(options: Sequence[str] | None) -> dict[str, str]:
    parsed: dict[str, str] = {}
    for option in options or ():
        key, equals, values = (part.strip() for part in option.partition("="))
        if not equals or not key:
            raise InputError(f"--vary {option}: write it as slot.name=values, such as load.mass=1200,1400,1600.")
        if key in parsed:
            raise InputError(f"--vary {key} is given twice. Put all its values in one, between commas.")
        parsed[key] = values
    return parsed


def _joined(several: str | None, more: list[str] | None) -> list[str] | str | None:
    return [*(common.split_names(several) or ()), *more] if more else several


def command(
    scenario: common.ScenarioName,
    vary: Vary = None,
    cycles: Annotated[
        str | None, typer.Option("--cycles", metavar="A,B", help="Names or files. Default: the scenario's.")
    ] = None,
    controllers: Annotated[
        str | None, typer.Option("--controllers", metavar="A,B", help="Names or files. Default: the scenario's.")
    ] = None,
    cycle: Annotated[
        list[str] | None, typer.Option("--cycle", metavar="NAME|FILE", help="One more cycle. Repeatable.")
    ] = None,
    controller: Annotated[
        list[str] | None, typer.Option("--controller", metavar="C", help="One more controller. Repeatable.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option("--samples", metavar="N", help="Draw this many points in place of the grid.")
    ] = None,
    seed: Seed = 0,
    battery: common.BatteryName = None,
    uc: common.UcName = None,
    settings: common.Settings = None,
    step: common.Step = None,
    engine: common.Engine = None,
    speed_unit: common.SpeedUnit = None,
    column: common.ColumnName = None,
    sheet: common.SheetName = None,
    jobs: common.Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The table, .csv or .parquet. With it, a stopped sweep resumes."),
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard an unfinished sweep at --out.")] = False,
    json: common.Json = False,
) -> None:
    """Run a grid or a sample of settings, cycles and controllers into a table."""
    from ..api.sweep import sweep
    from ..report.sweep import short_table

    try:
        with common.progress("Sweeping") as progress:
            done = sweep(
                scenario,
                vary=parse_vary(vary),
                cycles=_joined(cycles, cycle),
                controllers=_joined(controllers, controller),
                samples=samples,
                seed=seed,
                battery=battery,
                uc=uc,
                settings=common.parse_settings(settings),
                step=step,
                engine=engine,
                jobs=jobs,
                scheduler=scheduler,
                out=out,
                restart=restart,
                speed_unit=speed_unit,
                column=column,
                sheet=sheet,
                progress=progress,
            )
    except KeyboardInterrupt as interrupt:
        for note in getattr(interrupt, "__notes__", ()):
            print(note, file=sys.stderr)
        raise
    for note in done._plan.notes:
        print(note, file=sys.stderr)
    if json:
        common.print_json(done.to_json())
    else:
        table = short_table(done._plan, list(islice(done, SHOWN_ROWS if out else None)))
        common.print_table(table.headings, table.rows)
        print("...\n" if len(table.rows) < done.cases else "")
        resumed = f", {done.resumed:,} from the interrupted run" if done.resumed else ""
        print(f"Cases: {done.cases:,}{resumed}. Failed: {done.failed:,}.")
        print(f"Table: {done.table}" if out else "For all the metrics, add --out table.csv.")
    if done.failed:
        for row in islice((row for row in done if row["error"]), SHOWN_ERRORS):
            print(f"Error: case {row['case']}: {row['error']}", file=sys.stderr)
        if done.failed > SHOWN_ERRORS:
            print(f"The column 'error' has the causes of all {done.failed:,}.", file=sys.stderr)
        raise typer.Exit(1)
