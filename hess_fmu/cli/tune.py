"""``hess tune``."""

from pathlib import Path
from typing import Annotated

import typer

from . import common


def command(
    scenario: common.ScenarioName,
    controller: Annotated[str, typer.Option("--controller", metavar="C", help="A name or a .py file.")] = "ecms",
    cycles: Annotated[
        str | None,
        typer.Option("--cycles", metavar="A,B", help="Names or files. Default: nycc,hd_udds,us06,hwfet,wltc3b."),
    ] = None,
    parameters: Annotated[
        str | None, typer.Option("--parameters", metavar="A,B", help="Those to tune. Default: all that have an effect.")
    ] = None,
    variations: Annotated[
        int, typer.Option("--variations", metavar="N", help="Further trips made from the legs of each cycle.")
    ] = 6,
    evaluations: Annotated[int, typer.Option("--evaluations", metavar="N", help="Most parameter sets to try.")] = 400,
    penalty: Annotated[float, typer.Option("--penalty", metavar="X", help="Weight of broken limits.")] = 0.02,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start from the controller's defaults, not the scenario's values.")
    ] = False,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Seed of the variations.")] = 0,
    speed_unit: common.SpeedUnit = None,
    column: common.ColumnName = None,
    sheet: common.SheetName = None,
    jobs: common.Jobs = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE.toml", help="Write the tuned scenario here.")
    ] = None,
    json: common.Json = False,
) -> None:
    """Fit a controller's parameters to a scenario's pack."""
    from ..api.tune import tune

    with common.progress("Tuning") as progress:
        tuning = tune(
            scenario,
            controller=controller,
            cycles=cycles,
            parameters=parameters,
            variations=variations,
            evaluations=evaluations,
            penalty=penalty,
            fresh=fresh,
            seed=seed,
            jobs=jobs,
            out=out,
            speed_unit=speed_unit,
            column=column,
            sheet=sheet,
            progress=progress,
        )
    summary = tuning.to_json()
    if json:
        common.print_json(summary)
        return
    for table in tuning._tables():
        common.print_table(table.headings, table.rows)
        print()
    print(f"The score changed by {100 * summary['score_change']:+.2f} % over {summary['evaluations']} evaluations.")
    print(f"Scenario: {out}" if out else "Add --out FILE.toml to keep the result as a scenario.")
