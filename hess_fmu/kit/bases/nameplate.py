"""What a controller or an estimator may know of the plant. A scenario fills these in, for whole packs."""

from ..declarations import Curve, Parameter
from ..errors import unknown

NAMEPLATE: dict[str, Parameter] = {
    "uc_on_bus": Parameter(
        0,
        "1",
        "1 if the ultracapacitor is on the bus, 0 if it is behind the converter",
        minimum=0,
        maximum=1,
        whole=True,
    ),
    "battery_series": Parameter(4, "1", "Battery cells in series", minimum=1),
    "battery_parallel": Parameter(2, "1", "Battery cells in parallel", minimum=1),
    "battery_capacity": Parameter(18000.0, "A.s", "Charge of the battery pack", minimum=1e-3),
    "battery_open_circuit_voltage": Curve(
        {"polynomial": [12.38, 29.02, -129.51, 299.09, -366.81, 231.77, -59.23]}, "V", "Open-circuit voltage of the battery pack", minimum=0
    ),
    "battery_resistance": Curve({"polynomial": [0.49, -4.72, 28.51, -83.27, 125.62, -94.10, 27.67]}, "Ohm", "Ohmic resistance of the battery pack", minimum=0),
    "battery_polarization_resistance": Parameter(
        0.048, "Ohm", "Sum of the resistances of the battery pack's RC pairs", minimum=0
    ),
    "battery_polarization_time": Parameter(17.3, "s", "Mean time constant of the battery's RC pairs", minimum=1e-6),
    "battery_initial_soc": Parameter(0.8, "1", "State of charge of the battery at the start", minimum=0, maximum=1),
    "battery_minimum_soc": Parameter(0.0, "1", "Lowest allowed state of charge", minimum=0, maximum=1),
    "battery_maximum_soc": Parameter(1.0, "1", "Highest allowed state of charge", minimum=0, maximum=1),
    "battery_minimum_voltage": Parameter(11.0, "V", "Lowest allowed voltage of the battery pack", minimum=0),
    "battery_maximum_voltage": Parameter(16.8, "V", "Highest allowed voltage of the battery pack", minimum=0),
    "battery_maximum_current": Parameter(20.0, "A", "Highest allowed discharge current of the battery pack", minimum=0),
    "battery_maximum_charge_current": Parameter(
        20.0, "A", "Highest allowed charge current of the battery pack, as a magnitude", minimum=0
    ),
    "uc_series": Parameter(6, "1", "Ultracapacitor cells in series", minimum=1),
    "uc_parallel": Parameter(1, "1", "Ultracapacitor cells in parallel", minimum=1),
    "uc_capacitance": Parameter(66.0, "F", "Capacitance of the ultracapacitor pack at zero volts", minimum=1e-9),
    "uc_capacitance_slope": Parameter(0.0, "F/V", "Rise of that capacitance with the pack's voltage", minimum=0),
    "uc_resistance": Parameter(0.015, "Ohm", "Resistance of the ultracapacitor pack to direct current", minimum=0),
    "uc_fast_resistance": Parameter(
        0.015, "Ohm", "Resistance of the ultracapacitor pack to a sudden change", minimum=0
    ),
    "uc_polarization_time": Parameter(1.0, "s", "Time constant from the fast resistance to the full one", minimum=1e-9),
    "uc_leakage_resistance": Parameter(1e4, "Ohm", "Leakage resistance of the ultracapacitor pack", minimum=1e-6),
    "uc_initial_voltage": Parameter(12.807, "V", "Voltage of the ultracapacitor pack at the start", minimum=0),
    "uc_minimum_voltage": Parameter(8.1, "V", "Lowest allowed voltage of the ultracapacitor pack", minimum=0),
    "uc_maximum_voltage": Parameter(16.2, "V", "Highest allowed voltage of the ultracapacitor pack", minimum=0),
    "uc_rated_voltage": Parameter(16.2, "V", "Rated voltage of the ultracapacitor pack", minimum=1e-3),
    "uc_maximum_current": Parameter(40.0, "A", "Highest allowed current of the ultracapacitor pack", minimum=0),
    "converter_efficiency": Parameter(1.0, "1", "Constant efficiency of the converter", minimum=0.01, maximum=1),
    "converter_resistance": Parameter(0.025, "Ohm", "Resistance of the converter, on its store's side", minimum=0),
    "converter_maximum_current": Parameter(20.0, "A", "Highest current on the converter's store side", minimum=0),
}


def nameplate(name: str) -> Parameter:
    """Declare a fact about the plant, as ``uc_resistance = nameplate("uc_resistance")``.

    A scenario fills it from its own packs unless it is set, so the component runs on any of them. The defaults are
    those of the 200 W bench.
    """
    if name not in NAMEPLATE:
        raise unknown("nameplate value", name, NAMEPLATE)
    return NAMEPLATE[name]
