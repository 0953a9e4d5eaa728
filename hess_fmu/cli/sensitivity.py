"""``hess sensitivity``."""

import sys
from typing import Annotated

import typer

from . import common
from .sweep import Scheduler, Seed, Vary, parse_vary


def command(
    scenario: common.ScenarioName,
    vary: Vary = None,
    metric: Annotated[
        list[str] | None, typer.Option("--metric", metavar="NAME", help="Repeatable. Default: corrected_score.")
    ] = None,
    samples: Annotated[
        int, typer.Option("--samples", metavar="N", help="A power of two. There are N * (settings + 2) runs.")
    ] = 1024,
    second_order: Annotated[
        bool, typer.Option("--second-order", help="The indices of pairs too, for N * settings more runs.")
    ] = False,
    seed: Seed = 0,
    cycle: common.CycleName = None,
    controller: common.ControllerName = None,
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
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Find which settings a metric depends on: Sobol' indices with confidence intervals."""
    from ..api.sensitivity import sensitivity
    from ..report import sensitivity as words

    with common.progress("Sampling") as progress:
        result = sensitivity(
            scenario,
            vary=parse_vary(vary),
            metrics=",".join(metric or ["corrected_score"]),
            samples=samples,
            second_order=second_order,
            seed=seed,
            cycle=cycle,
            controller=controller,
            battery=battery,
            uc=uc,
            settings=common.parse_settings(settings),
            step=step,
            engine=engine,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            speed_unit=speed_unit,
            column=column,
            sheet=sheet,
            progress=progress,
        )
    for note in result._study.notes:
        print(note, file=sys.stderr)
    if json:
        common.print_json(result.to_json())
        return
    for spread in result._study.spreads:
        print(words.summary(spread, result._study))
        for table in words.tables(spread):
            common.print_table(table.headings, table.rows)
            print()
    print(words.EXPLANATION)
    if out:
        print(f"\nReport: {out / 'sensitivity.html'}")
