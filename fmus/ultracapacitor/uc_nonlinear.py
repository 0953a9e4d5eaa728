from hess_fmu.kit import Circuit, Parameter, State, Ultracapacitor, Value


class Nonlinear(Ultracapacitor):
    """Ultracapacitor whose capacitance rises with its voltage, and whose resistance is lower for fast changes.

        (capacitance + capacitance_slope * V) * dV/dt = -i - V / leakage_resistance
        v = V - series_resistance * (fast_share * i + (1 - fast_share) * slow_current)
        d(slow_current)/dt = (i - slow_current) / polarization_time

    The paper shunts the resistance Rub by Rup and Cup in series. This is the same circuit, with
    fast_share = Rup / (Rub + Rup) and polarization_time = Cup * (Rub + Rup).

    Source: F. Zhou et al., Energies 10(7), 1063, 2017, doi:10.3390/en10071063, equations 6 to 9.
    """

    capacitance_slope = Parameter(
        20.0, "F/V", "Rise of a cell's capacitance with its voltage", minimum=0, tunable=False
    )
    fast_share = Parameter(0.75, "1", "Share of the resistance that a sudden change meets", minimum=1e-3, maximum=1)
    polarization_time = Parameter(0.128, "s", "Time constant with which the rest of it appears", minimum=1e-6)

    slow_current = State("A", "Current of a cell, lagged by the polarization time")

    def slope(self) -> Value:
        return self.capacitance_slope

    def circuit(self) -> Circuit:
        fast = self.fast_share * self.series_resistance
        return fast, (("slow_current", self.series_resistance - fast, self.polarization_time),)
