from hess_fmu.kit import TINY, Controller, Parameter, State, Values, clip, expm1, maximum, nameplate, where


class HighPass(Controller):
    """Gives the ultracapacitor the fast part of the load current, and pulls its voltage back to where it started.

        uc current = fade * high_pass(load current) + voltage_gain * (V - initial V)

    The fade falls from 1 at the initial voltage to 0 at the limit that the current moves towards. The paper prints a
    cut-off of 0.01 Hz, a time constant of 15.9 s, but its results fit 0.01 rad/s, which is the default here.

    Source: C. Zhao, H. Yin and C. Ma, "Equivalent Series Resistance-based Real-time Control of Battery-Ultracapacitor
    Hybrid Energy Storage Systems", IEEE, 2019, equations 25, 26 and 28.
    """

    time_constant = Parameter(100.0, "s", "Time constant of the filter", minimum=1e-6)
    voltage_gain = Parameter(0.5, "A/V", "Bus current for each volt that the ultracapacitor is off", minimum=0)
    uc_resistance = nameplate("uc_resistance")
    uc_initial_voltage = nameplate("uc_initial_voltage")
    uc_minimum_voltage = nameplate("uc_minimum_voltage")
    uc_maximum_voltage = nameplate("uc_maximum_voltage")

    slow_current = State("A", "Low-passed load current")

    def sample(self) -> Values:
        bus_voltage = maximum(self.bus_voltage, 1e-3)
        load = self.load_power / bus_voltage
        slow = self.slow_current - expm1(-self.sample_time / self.time_constant) * (load - self.slow_current)
        fast = load - slow

        voltage, start = self.uc_voltage + self.uc_resistance * self.uc_current, self.uc_initial_voltage
        to_empty = (voltage - self.uc_minimum_voltage) / maximum(start - self.uc_minimum_voltage, TINY)
        to_full = (self.uc_maximum_voltage - voltage) / maximum(self.uc_maximum_voltage - start, TINY)
        uc_current = clip(where(fast > 0, to_empty, to_full), 0.0, 1.0) * fast + self.voltage_gain * (voltage - start)
        return {**self.split(self.load_power - uc_current * bus_voltage), "slow_current": slow}
