"""The battery's projected life, if a run's duty were repeated."""

from collections.abc import Mapping
from functools import cache

from ..files.cycle import Column
from ..kit.model import Model
from .catalog import built_in
from .setup import Setup

LONGEST_LIFE = 1e9
"""Hours. It stands for a duty that does not wear the battery at all."""


@cache
def _default_law() -> Model:
    return Model(built_in("ageing"))


def projected_life(setup: Setup, signals: Mapping[str, Column]) -> dict[str, float]:
    """From the scenario's slot ``ageing``; without one, from the same equations on the recorded signals."""
    step, steps = setup.system.step, setup.system.steps
    if "ageing.life_used" in signals:
        used = signals["ageing.life_used"][-1]
    else:
        temperature = (
            {"battery_temperature": signals["battery.temperature"][1:]} if "battery.temperature" in signals else {}
        )
        law = _default_law().instantiate(
            battery_capacity=setup.nameplate["battery_capacity"],
            battery_current=signals["battery.current"][1:],
            **temperature,
        )
        law.damage = float(law.derivatives()["damage"].sum()) * step
        used = law.outputs()["life_used"]
    hours = min(steps * step / 3600 / max(used, 1e-30), LONGEST_LIFE)
    speed = signals["load.vehicle_speed"][1:].mean() if "load.vehicle_speed" in signals else 0.0
    return {"battery_life_h": hours, "battery_life_km": hours * 3.6 * speed}
