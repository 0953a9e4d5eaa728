"""``hess reproduce``."""

from typing import Annotated

import typer

from . import common


def command(
    study: Annotated[
        str | None,
        typer.Argument(metavar="[STUDY]", help="esr-control, topologies, adaptive-mpc, power-capability or uc-soc."),
    ] = None,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Set the source papers' published figures beside ours."""
    from ..api.reproduce import reproduce

    with common.progress("Reproducing") as progress:
        result = reproduce(study, out=out, progress=progress)
    if json:
        common.print_json(result.to_json())
        return
    for name in dict.fromkeys(row["study"] for row in result.rows):
        rows = [row for row in result.rows if row["study"] == name]
        notes = list(dict.fromkeys(row["note"] for row in rows if row["note"]))
        marks = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
        cells = [[row[key] for key in ("quantity", "published", "obtained", "tolerance", "verdict")] for row in rows]
        lines = [[*line, marks.get(row["note"], "")] for line, row in zip(cells, rows, strict=True)]
        common.print_table([name, "published", "obtained", "tolerance", "verdict", ""], lines)
        print(*(f"{mark} {note}" for note, mark in marks.items()), "", sep="\n")
    print("A tolerance a / b: reproduced within a, approximate within b.")
    if out:
        print(f"Report: {out / 'reproduce.html'}")
