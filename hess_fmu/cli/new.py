"""``hess new``."""

from typing import Annotated

import typer

from ..report.text import command_line
from . import common


def command(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="What to write: controller.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="The file to write, with or without .py.")],
    json: common.Json = False,
) -> None:
    """Write a working controller to start your own from."""
    from ..api.new import new

    path = new(kind, name)
    if json:
        common.print_json({"path": str(path)})
        return
    print(f"Wrote {path}. Edit it, and rank it:")
    print(" ", command_line(["hess", "compare", "bench-capacitor-semiactive", "--controller", path]))
