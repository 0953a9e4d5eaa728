from collections.abc import Mapping
from typing import Any

from hess_fmu.kit import Data, Input, MeasuredLoad, Output, Value, Values


class CurrentTrace(MeasuredLoad):
    """A measured current as the load, positive on discharge.

    The trace travels inside the FMU, and is linear between its samples. Over a step the current is the exact mean, so a
    pulse shorter than the step keeps its charge. Built with a cycle that has only speeds, it draws nothing.
    """

    current = Data("A", "Current at each sample")
    charge = Data("C", "Charge drawn up to each sample")

    bus_voltage = Input(0.0, "V", "Voltage of the bus")

    load_current = Output("A", "Current drawn from the bus; after a step, its mean")
    measured_power = Output("W", "The current times the bus voltage, for the controller")

    def draw(self, current: Value, speed: Value) -> Values:
        current = self.scale * current
        return {"load_current": current, "measured_power": current * self.bus_voltage, "vehicle_speed": speed}

    def outputs(self) -> Values:
        return self.draw(self.now(self.current, self.charge), self.now(self.cycle_speed, self.distance))

    def step(self) -> Values:
        return self.draw(self.mean(self.current, self.charge), self.mean(self.cycle_speed, self.distance))

    @classmethod
    def from_cycle(cls, cycle: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
        current = 0.0 * cycle.time if cycle.current is None else cycle.current
        charge = cls.running_integral(cycle.time, current)
        return {**super().from_cycle(cycle, parameters), "current": current, "charge": charge}
