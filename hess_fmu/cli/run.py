"""``hess run``."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from . import common


def command(
    scenario: common.ScenarioName,
    cycle: common.CycleName = None,
    controller: common.ControllerName = None,
    battery: common.BatteryName = None,
    uc: common.UcName = None,
    settings: common.Settings = None,
    step: common.Step = None,
    engine: common.Engine = None,
    forward: Annotated[bool, typer.Option("--forward", help="Put a driver in the loop.")] = False,
    speed_unit: common.SpeedUnit = None,
    column: common.ColumnName = None,
    sheet: common.SheetName = None,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Co-simulate a scenario, and show where the energy went."""
    from ..api.run import run

    with common.progress("Simulating") as progress:
        summary = run(
            scenario,
            cycle=cycle,
            controller=controller,
            battery=battery,
            uc=uc,
            settings=common.parse_settings(settings),
            step=step,
            engine=engine,
            out=out,
            forward=forward,
            speed_unit=speed_unit,
            column=column,
            sheet=sheet,
            progress=progress,
        ).to_json()
    for note in summary["notes"]:
        print(note, file=sys.stderr)
    if json:
        common.print_json(summary)
        return
    _print_summary(summary)
    if out:
        print(f"\nReport: {out / 'report.html'}")


def _print_summary(summary: Mapping[str, Any]) -> None:
    from ..report import summary as words

    print(f"{words.title(summary)}\n{words.packs(summary)}\n{words.how_run(summary)}\n")
    common.print_table(["", "", ""], [*words.headlines(summary), *words.further_metrics(summary)])
    print()
    audit = [(label, amount, share.rjust(8)) for label, amount, share in words.audit_rows(summary)]
    common.print_table(["Energy audit", words.energy_unit(summary)[0], "   share"], audit)
    print(f"Residual: {summary['metrics']['energy_residual']:.1e} of the energy that the load moved")
    if warnings := words.warnings(summary):
        print("", *(f"Warning: {text}" for text in warnings), sep="\n")
