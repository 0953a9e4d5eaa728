from collections.abc import Mapping
from typing import Any

from hess_fmu.kit import Circuit, Parameter, State, Ultracapacitor


class Redistribution(Ultracapacitor):
    """Ultracapacitor whose voltage relaxes after a pulse, as charge spreads into the deep pores, and which leaks.

        capacitance * dV/dt = -i - V / leakage_resistance
        v = V - series_resistance * i - redistribution_resistance * slow_current
        d(slow_current)/dt = (i - slow_current) / redistribution_time

    V is the voltage at which it would settle. At its terminals this equals a fast and a slow capacitance joined by a
    resistance. Converted from another model, it holds the same energy between the minimum and the maximum voltage.
    """

    series_resistance = Parameter(0.0025, "Ohm", "Resistance of a cell to a sudden change", minimum=1e-9)
    redistribution_resistance = Parameter(0.005, "Ohm", "Resistance that a lasting current meets besides", minimum=0)
    redistribution_time = Parameter(42.0, "s", "Time constant with which the charge spreads", minimum=1e-6)

    slow_current = State("A", "Current of a cell, lagged by the redistribution time")

    def circuit(self) -> Circuit:
        return self.series_resistance, (("slow_current", self.redistribution_resistance, self.redistribution_time),)

    @classmethod
    def to_common(cls, parameters: Mapping[str, Any]) -> dict[str, Any]:
        total = parameters["series_resistance"] + parameters["redistribution_resistance"]
        return {
            **parameters,
            "series_resistance": total,
            "fast_share": parameters["series_resistance"] / total,
            "polarization_time": parameters["redistribution_time"],
        }

    @classmethod
    def from_common(cls, common: Mapping[str, Any]) -> dict[str, Any]:
        return {
            **super().from_common(common),
            "series_resistance": common["series_resistance"] * common["fast_share"],
            "redistribution_resistance": common["series_resistance"] * (1 - common["fast_share"]),
            "redistribution_time": common["polarization_time"],
        }
