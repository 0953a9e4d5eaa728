from hess_fmu.kit import Controller, Parameter, Values


class FixedShare(Controller):
    """Gives the battery's side a known mean current and a fixed share of the rest. It is meant for periodic loads.

        battery side's current = mean_current + share * (load current - mean_current)

    Nothing holds the ultracapacitor's voltage, so it drifts unless mean_current is the load's.

    Source: C. Zhao, H. Yin and C. Ma, "Quantitative Efficiency and Temperature Analysis of Battery-Ultracapacitor
    Hybrid Energy Storage Systems", 2016, equations 19 and 25.
    """

    mean_current = Parameter(0.0, "A", "The load's mean current at the bus")
    share = Parameter(0.5, "1", "Share of the dynamic current on the battery's side", minimum=0, maximum=1)

    def sample(self) -> Values:
        return self.split(self.share * self.load_power + (1 - self.share) * self.mean_current * self.bus_voltage)
