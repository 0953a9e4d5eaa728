from collections.abc import Mapping
from typing import Any

from hess_fmu.kit import Battery, Circuit, Curve, Value
from hess_fmu.kit.curves import curve_sum


class Rint(Battery):
    """Battery as a source behind one resistance. It leaves out polarisation, hysteresis and self-discharge.

        v = open_circuit_voltage(soc) - ohmic_resistance(soc) * i
        d(soc)/dt = -i / capacity

    Converted from another model, the resistance is that to direct current: the ohmic one plus those of all RC pairs.
    """

    open_circuit_voltage = Curve({"polynomial": [3.5, 0.63]}, "V", "Open-circuit voltage of a cell", minimum=0)
    ohmic_resistance = Curve(0.12, "Ohm", "Resistance of a cell", minimum=1e-9)

    def open_circuit(self) -> Any:
        return self.open_circuit_voltage

    def circuit(self, soc: Value) -> Circuit:
        return self.ohmic_resistance(soc, self.temperature), ()

    @classmethod
    def from_common(cls, common: Mapping[str, Any]) -> dict[str, Any]:
        names = ("ohmic_resistance", "resistance_1", "resistance_2", "resistance_3")
        return {**common, "ohmic_resistance": curve_sum([common[name] for name in names])}
