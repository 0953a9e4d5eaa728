"""``hess list``."""

from . import common


def command(json: common.Json = False) -> None:
    """Show the built-in components, scenarios, presets and cycles."""
    from ..api.list import list as built_in

    listing = built_in()
    if json:
        common.print_json(listing)
        return
    rows = [
        (each["name"], each["kind"], each["description"].split(". ")[0].rstrip(".")) for each in listing["components"]
    ]
    common.print_table(["Component", "Kind", ""], rows)
    for key, heading in (("scenarios", "Scenario"), ("presets", "Preset")):
        print()
        common.print_table([heading, ""], [(name, listing["descriptions"][name]) for name in listing[key]])
    print(f"\nCycles: {', '.join(listing['cycles'])}")
