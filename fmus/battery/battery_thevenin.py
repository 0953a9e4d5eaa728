from typing import Any

from hess_fmu.kit import Battery, Circuit, Curve, State, Value


class Thevenin(Battery):
    """Battery as a source, a resistance and up to three RC pairs. It leaves out hysteresis and self-discharge.

        v = open_circuit_voltage - ohmic_resistance * i - sum(resistance_j * current_j)
        d(current_j)/dt = (i - current_j) / time_constant_j
        d(soc)/dt = -i / capacity

    Each value may vary with the state of charge and the temperature. A pair's capacitance is its time constant over its
    resistance, and a pair of zero resistance is absent.

    Source: C. Zhao, H. Yin and C. Ma, "Equivalent Series Resistance-based Real-time Control of Battery-Ultracapacitor
    Hybrid Energy Storage Systems", IEEE, 2019, equations 1 to 3. The defaults are one cell of its 4S2P pack.
    """

    open_circuit_voltage = Curve(
        {"polynomial": [3.095, 7.255, -32.3775, 74.7725, -91.7025, 57.9425, -14.8075]},
        "V",
        "Open-circuit voltage of a cell",
        minimum=0,
    )
    ohmic_resistance = Curve(
        {"polynomial": [0.245, -2.36, 14.255, -41.635, 62.81, -47.05, 13.835]},
        "Ohm",
        "Resistance of a cell to a sudden change",
        minimum=1e-9,
    )
    resistance_1 = Curve(0.02, "Ohm", "Resistance of a cell's first RC pair", minimum=0)
    time_constant_1 = Curve(16.0, "s", "Time constant of the first RC pair", minimum=1e-6)
    resistance_2 = Curve(0.004, "Ohm", "Resistance of a cell's second RC pair", minimum=0)
    time_constant_2 = Curve(24.0, "s", "Time constant of the second RC pair", minimum=1e-6)
    resistance_3 = Curve(0.0, "Ohm", "Resistance of a cell's third RC pair", minimum=0)
    time_constant_3 = Curve(1000.0, "s", "Time constant of the third RC pair", minimum=1e-6)

    current_1 = State("A", "Current in the first pair's resistance")
    current_2 = State("A", "Current in the second pair's resistance")
    current_3 = State("A", "Current in the third pair's resistance")

    def open_circuit(self) -> Any:
        return self.open_circuit_voltage

    def circuit(self, soc: Value) -> Circuit:
        temperature = self.temperature
        return self.ohmic_resistance(soc, temperature), (
            ("current_1", self.resistance_1(soc, temperature), self.time_constant_1(soc, temperature)),
            ("current_2", self.resistance_2(soc, temperature), self.time_constant_2(soc, temperature)),
            ("current_3", self.resistance_3(soc, temperature), self.time_constant_3(soc, temperature)),
        )
