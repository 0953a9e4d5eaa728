"""PyBOP's side of benchmarks/fit.py: two RC pairs for each pulse in a task file. It needs only PyBOP."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pybamm
import pybop

UNKNOWNS = {
    "R0 [Ohm]": (0.025, 1e-3, 0.2),
    "R1 [Ohm]": (0.005, 1e-4, 0.2),
    "Tau1 [s]": (2.0, 0.1, 20.0),
    "R2 [Ohm]": (0.02, 1e-4, 0.3),
    "Tau2 [s]": (50.0, 5.0, 1000.0),
}
CURVES = "ohmic_resistance", "resistance_1", "time_constant_1", "resistance_2", "time_constant_2"


def fit_pulse(cell, pulse):
    points, voltages = (np.array(cell["open_circuit_voltage"][key]) for key in ("points", "values"))
    voltages = voltages + pulse["rested"] - np.interp(pulse["soc"], points, voltages)
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    values = model.default_parameter_values
    values.update(
        {
            "Cell capacity [A.h]": cell["capacity"] / 3600,
            "Initial SoC": pulse["soc"],
            "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(points, voltages, soc),
            "Entropic change [V/K]": 0.0,
            "Element-2 initial overpotential [V]": 0.0,
            "C1 [F]": pybamm.Parameter("Tau1 [s]") / pybamm.Parameter("R1 [Ohm]"),
            "C2 [F]": pybamm.Parameter("Tau2 [s]") / pybamm.Parameter("R2 [Ohm]"),
        }
        | {
            name: pybop.Parameter(bounds=bounds, initial_value=start, transformation=pybop.LogTransformation())
            for name, (start, *bounds) in UNKNOWNS.items()
        }
    )
    columns = {"Time [s]": "time", "Current [A]": "current", "Voltage [V]": "voltage"}
    dataset = pybop.Dataset({name: np.array(pulse[key]) for name, key in columns.items()})
    simulator = pybop.pybamm.Simulator(model, parameter_values=values, protocol=dataset)
    problem = pybop.Problem(simulator, pybop.RootMeanSquaredError(dataset))
    result = pybop.SciPyMinimize(problem, pybop.SciPyMinimizeOptions(method="L-BFGS-B", jac=True)).run()
    return [float(result.best_inputs[name]) for name in UNKNOWNS]


task = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
start = time.perf_counter()
found = np.transpose([fit_pulse(task["cell"], pulse) for pulse in task["pulses"]])
curves = dict(zip(CURVES, found.tolist(), strict=True))
print(json.dumps({"version": pybop.__version__, "seconds": time.perf_counter() - start, "curves": curves}))
