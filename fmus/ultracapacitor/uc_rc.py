from hess_fmu.kit import Ultracapacitor


class Rc(Ultracapacitor):
    """Ultracapacitor as a constant capacitance with a series resistance and a leak.

        v = internal_voltage - series_resistance * i
        capacitance * d(internal_voltage)/dt = -i - internal_voltage / leakage_resistance

    Converted from another model, it holds the same energy between the minimum and the maximum voltage.

    Source: C. Zhao, H. Yin and C. Ma, "Equivalent Series Resistance-based Real-time Control of Battery-Ultracapacitor
    Hybrid Energy Storage Systems", IEEE, 2019, equation 4.
    """
