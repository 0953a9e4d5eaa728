"""``hess build``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import common


def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the FMUs.")],
    targets: Annotated[
        list[str] | None, typer.Argument(metavar="C|SCENARIO...", help="Names, .py files or .toml files.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every built-in component that can take this form.")
    ] = False,
    native: Annotated[bool, typer.Option("--native", help="Compile to C, for tools without Python.")] = False,
    fmi: Annotated[int, typer.Option("--fmi", metavar="2|3", help="FMI version; 3 needs --native.")] = 2,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="[SLOT.]NAME=VALUE", help="Bake in a start value. Repeatable.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option("--scenario", metavar="SCENARIO", help="Fill a component's parameters from this.")
    ] = None,
    cycle: common.CycleName = None,
    controller: common.ControllerName = None,
    battery: common.BatteryName = None,
    uc: common.UcName = None,
    step: common.Step = None,
    plant_only: Annotated[bool, typer.Option("--plant-only", help="Leave a scenario's controller ports open.")] = False,
    ssp: Annotated[bool, typer.Option("--ssp", help="Export a scenario as an SSP archive.")] = False,
    platforms: Annotated[
        list[str] | None, typer.Option("--platform", metavar="P", help="Only this platform, such as linux-aarch64.")
    ] = None,
    json: common.Json = False,
) -> None:
    """Build components or scenarios as FMUs."""
    from ..api.build import build

    with common.progress("Building") as progress:
        built = build(
            *(targets or ()),
            out=out,
            all=everything,
            native=native,
            fmi=fmi,
            settings=common.parse_settings(settings),
            scenario=scenario,
            cycle=cycle,
            controller=controller,
            battery=battery,
            uc=uc,
            step=step,
            plant_only=plant_only,
            ssp=ssp,
            platforms=platforms or None,
            progress=progress,
        )
    for name, reason in built.skipped.items():
        print(f"Skipped {name}: {reason}", file=sys.stderr)
    for note in built.notes:
        print(note, file=sys.stderr)
    if json:
        common.print_json(built.to_json())
    else:
        print(*built.fmus, *built.ssps, sep="\n")
