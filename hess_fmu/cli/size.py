"""``hess size``."""

import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from ..errors import InputError
from . import common
from .sweep import Scheduler, Vary, parse_vary

SHOWN_DESIGNS = 15


def _figure(flag: str, meaning: str) -> Any:
    return typer.Option(flag, metavar="X", help=meaning)


def _bound(flag: str, example: str) -> Any:
    return typer.Option(flag, metavar="NAME=VALUE", help=f"A requirement, such as {example}. Repeatable.")


def _bounds(flag: str, options: Sequence[str] | None) -> dict[str, Any]:
    pairs = [option.partition("=") for option in options or ()]
    for name, equals, _ in pairs:
        if not equals:
            raise InputError(f"{flag} {name}: write it as name=value, such as range_km=150.")
    return {name.strip(): common.parse_value(value.strip()) for name, _, value in pairs}


def command(
    scenario: common.ScenarioName,
    topologies: Annotated[
        str | None, typer.Option("--topologies", metavar="A,B", help="Default: all that the scenario has parts for.")
    ] = None,
    vary: Vary = None,
    at_least: Annotated[list[str] | None, _bound("--at-least", "range_km=150")] = None,
    at_most: Annotated[list[str] | None, _bound("--at-most", "mass_kg=200")] = None,
    battery_price: Annotated[float, _figure("--battery-price", "For each Wh.")] = 1.5,
    uc_price: Annotated[float, _figure("--uc-price", "For each Wh at the rated voltage.")] = 15.0,
    converter_price: Annotated[float, _figure("--converter-price", "For each kW.")] = 50.0,
    battery_specific_energy: Annotated[float, _figure("--battery-specific-energy", "Wh/kg.")] = 215.0,
    uc_specific_energy: Annotated[float, _figure("--uc-specific-energy", "Wh/kg.")] = 7.23,
    converter_mass: Annotated[float, _figure("--converter-mass", "kg for each kW.")] = 0.19,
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
    """Find the topologies and cell counts that trade cost, mass, loss and battery life best."""
    from ..api.size import size
    from ..report import size as words

    with common.progress("Sizing") as progress:
        result = size(
            scenario,
            topologies=topologies,
            vary=parse_vary(vary),
            at_least=_bounds("--at-least", at_least),
            at_most=_bounds("--at-most", at_most),
            battery_price=battery_price,
            uc_price=uc_price,
            converter_price=converter_price,
            battery_specific_energy=battery_specific_energy,
            uc_specific_energy=uc_specific_energy,
            converter_mass=converter_mass,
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
    study = result._study
    for note in study.notes:
        print(note, file=sys.stderr)
    if json:
        common.print_json(result.to_json())
    else:
        print(words.summary(study))
        for table in words.tables(study, SHOWN_DESIGNS):
            print(f"\n{table.title}")
            common.print_table(table.headings, table.rows)
        print(f"\n{words.assumptions(study)}")
        print(f"\nReport: {out / 'size.html'}" if out else "\nFor the plots and the scenario files, add --out DIR.")
    if not study.front:
        print(f"Error: {words.NOTHING_FITS}", file=sys.stderr)
        raise typer.Exit(1)
