"""From a scenario to the system that the engines run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..files.cycle import Cycle
from ..kit.bases.nameplate import NAMEPLATE
from ..kit.component import Component, Sampled
from ..kit.declarations import Data
from ..kit.model import Model, declared, defaults, remembered, settable
from ..kit.system import System
from .catalog import own_code
from .conversion import keep_declared
from .nameplate import read_nameplate
from .scenario import TOPOLOGIES, CycleSource, Scenario
from .slot import FIXED_SLOTS, Slot
from .wiring import STARTING, STEPPING, ordered, outputs_of, wire

MOST_STEPS = 10_000_000
"""About 4 GB of recorded signals."""
MOST_CYCLE_SAMPLES = 20_000_000
SURGE = 1.15
"""An ultracapacitor on the bus takes no more charge when its terminals pass its rated voltage by this factor."""

Made = TypeVar("Made")

NEEDED_OUTPUTS = {
    "controller": ("battery_power", "uc_power"),
    "converter": ("store_current", "bus_power", "loss"),
    "bus": ("voltage", "battery_current", "uc_current", "demand_power", "unmet_power"),
    "battery": ("emf", "resistance", "voltage", "soc"),
    "uc": ("emf", "resistance", "voltage"),
}


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    """With only the slots that run."""
    system: System
    cycle: Cycle | None
    """With its repeats."""
    nameplate: Mapping[str, Any]

    def with_model(self, slot: str, model: Model) -> "Setup":
        """The same, with another model of the same ports in one slot."""
        return replace(self, system=replace(self.system, models={**self.system.models, slot: model}))

    def explicit(self) -> Scenario:
        """The scenario with every parameter of the plant written out, so that it reruns alike if a default changes."""
        slots = dict(self.scenario.slots)
        for name, slot in slots.items():
            if not slot.fmu:
                derived = _filled_names(slot.definition, name) - slot.parameters.keys()
                values = self.system.models[name].parameters
                slots[name] = replace(slot, parameters={key: v for key, v in values.items() if key not in derived})
        return replace(self.scenario, slots=slots)


@remembered
def _filled_names(component: type[Component], slot: str) -> frozenset[str]:
    own = {"battery_connected", "uc_connected", "maximum_voltage"} if slot == "bus" else set()
    inherited = {"sample_time"} if settable(component).get("sample_time") is vars(Sampled)["sample_time"] else set()
    names = {*NAMEPLATE, "objective", "first_step", "initial_temperature", "unscaled_peak_power", *own, *inherited}
    return frozenset(names & settable(component).keys())


@lru_cache(maxsize=32)
def _read_cycle(source: CycleSource, repeats: int, stamp: object) -> Cycle:
    from ..files.cycles import load_cycle

    options: dict[str, Any] = dict(source.options)
    return _repeated(load_cycle(source.reference, **options), repeats)


def _repeated(cycle: Cycle, repeats: int) -> Cycle:
    if len(cycle.time) * repeats > MOST_CYCLE_SAMPLES:
        raise InputError(
            f"{cycle.name}: {repeats} repeats pass the limit of {MOST_CYCLE_SAMPLES:,} samples. Use fewer."
        )
    return cycle.then(*[cycle] * (repeats - 1)) if repeats > 1 else cycle


def scenario_cycle(scenario: Scenario) -> Cycle | None:
    if not isinstance(scenario.cycle, CycleSource):
        return None if scenario.cycle is None else _repeated(scenario.cycle, int(scenario.repeats))
    try:
        status = Path(scenario.cycle.reference).stat()
        stamp: object = (status.st_mtime_ns, status.st_size)
    except (OSError, ValueError):
        stamp = None
    return _read_cycle(scenario.cycle, int(scenario.repeats), stamp)


def make_model(component: type[Component], parameters: Mapping[str, Any], cycle: Cycle | None, place: str) -> Model:
    """A model, with the data and the parameters that it takes from the cycle."""
    with own_code(component), np.errstate(all="ignore"):  # An overflow is refused by name when the value is checked.
        found = component.from_cycle(cycle, {**defaults(component), **parameters}) if cycle else {}
        derived = {name: value for name, value in found.items() if name in settable(component)}
        return Model(component, {**derived, **parameters}, found, place)


def _running_slots(scenario: Scenario, cycle: Cycle | None) -> dict[str, Slot]:
    used = TOPOLOGIES[scenario.topology].slots
    slots = {name: slot for name, slot in scenario.slots.items() if name in used or name not in FIXED_SLOTS}
    slots.setdefault("bus", Slot("bus"))
    for name in used:
        if name not in slots:
            raise InputError(f"{scenario.name}: a {scenario.topology} system needs a {name}. Add [slots.{name}].")
    if scenario.topology == "passive" and "initial_voltage" not in slots["uc"].parameters:
        plate = read_nameplate(slots, ())
        at_rest = plate["battery_open_circuit_voltage"](plate["battery_initial_soc"]) / plate["uc_series"]
        slots["uc"] = replace(slots["uc"], parameters={**slots["uc"].parameters, "initial_voltage": at_rest})
    if cycle is not None and not slots["load"].fmu:
        trace = "power-trace" if cycle.power is not None else "current-trace" if cycle.current is not None else None
        if trace and scenario.driving == "forward":
            raise InputError(f"{cycle.name}: a driver needs a speed to follow, and this is a measured load.")
        if trace and slots["load"].component != trace and not slots["load"].component.endswith(".py"):
            slots["load"] = Slot(trace)
        follows = any("cycle_time" in slot.definition.declarations for slot in slots.values() if not slot.fmu)
        if not follows or (not trace and slots["load"].component in ("power-trace", "current-trace")):
            raise InputError(
                f"{scenario.name}: its load, {slots['load'].label}, cannot follow the speed of {cycle.name}. "
                "Give a measured power or current, or choose a scenario with a vehicle."
            )
    return slots


def _fills(scenario: Scenario, slots: Mapping[str, Slot], plate: Mapping[str, Any]) -> dict[str, Any]:
    """Values for the parameters that a scenario sets unless the user does."""
    on_bus = TOPOLOGIES[scenario.topology].on_bus
    fills = {
        **plate,
        "objective": scenario.objective,
        "first_step": scenario.step,
        "sample_time": scenario.sample_time or scenario.step,
        "battery_connected": float("battery" in on_bus),
        "uc_connected": float("uc" in on_bus),
    }
    if "uc" in on_bus:
        fills["maximum_voltage"] = SURGE * max(plate["uc_rated_voltage"], plate["uc_maximum_voltage"])
    if "ambient" in slots and "temperature" in slots["ambient"].parameters:
        fills["initial_temperature"] = slots["ambient"].parameters["temperature"]
    return fills


def _count_steps(scenario: Scenario, cycle: Cycle | None) -> int:
    duration = scenario.duration or (cycle.duration if cycle else None)
    if duration is None:
        raise InputError(f"{scenario.name}: it needs a cycle or a duration. Add one, or give --cycle.")
    steps = max(math.ceil(duration / scenario.step * (1 - 1e-12)), 1)
    if steps > MOST_STEPS:
        raise InputError(
            f"{scenario.name}: {duration:g} s at a step of {scenario.step:g} s is {steps:,} steps, and the limit is "
            f"{MOST_STEPS:,}. Use a longer step or a shorter run."
        )
    return steps


def _check_model(scenario: Scenario, name: str, model: Model) -> None:
    outputs = outputs_of(model)
    missing = [each for each in NEEDED_OUTPUTS.get(name, ()) if each not in outputs]
    if name == "load" and not {"load_power", "load_current"} & set(outputs):
        missing = ["load_power"]
    if missing:
        raise InputError(
            f"{scenario.name}, {name}: {model.name} lacks the output {', '.join(missing)}. For an FMU, map its own "
            f"names under [slots.{name}.fmu.names]; 'hess check' lists them."
        )
    period = model.parameters.get("sample_time", math.inf)
    if name == "controller" and scenario.step > period * (1 + 1e-9):
        raise InputError(
            f"{scenario.name}: the step, {scenario.step:g} s, is above the sample_time of {model.name}, {period:g} s. "
            f"Use a shorter step, or --set controller.sample_time={scenario.step:g}."
        )


def _reused(memory: dict[Any, Any], key: object, make: Callable[..., Made], *arguments: Any) -> Made:
    if key not in memory or memory[key][0] != arguments:
        memory[key] = arguments, make(*arguments)
    return memory[key][1]


def resolve(scenario: Scenario, memory: dict[Any, Any] | None = None) -> Setup:
    """Check a scenario whole, and make its models and wires. Nothing is built or run.

    Calls that share a ``memory``, an empty dictionary at first, make again only what differs from the call before.
    """
    memory = {} if memory is None else memory
    if scenario.driving == "forward":
        from .forward import with_driver

        scenario = with_driver(scenario)
    if isinstance(scenario.cycle, Cycle):
        cycle: Cycle | None = _reused(memory, "cycle", _repeated, scenario.cycle, int(scenario.repeats))
    else:
        cycle = scenario_cycle(scenario)
    topology = TOPOLOGIES[scenario.topology]
    steps = _count_steps(scenario, cycle)
    slots = _running_slots(scenario, cycle)
    plate: dict[str, Any] = {}
    for group in (("battery",), ("uc",), ("converter", "load")):  # The converter's comes last, to replace an ideal one.
        described = {name: slots[name] for name in group if name in slots}
        plate |= _reused(memory, group, read_nameplate, described, topology.on_bus)
    fills = _fills(scenario, slots, plate)

    models: dict[str, Model] = {}
    for name in sorted(slots, key=lambda slot: slot not in ("battery", "uc")):  # A store's own faults come first.
        slot, place = slots[name], f"{scenario.name}, {name}"
        if slot.fmu:
            from .foreign import foreign_model

            models[name] = foreign_model(name, slot, fills, place)
        else:
            component = slot.definition
            if cycle is None and "cycle_time" in declared(component, Data):
                raise InputError(f"{place}: {component.name} needs a cycle. Add one to the scenario, or give --cycle.")
            wanted = {key: fills[key] for key in _filled_names(component, name) if key in fills}
            filled = keep_declared(component, wanted, plate.get("battery_initial_soc", 0.5))
            values = {**filled, **slot.parameters}
            models[name] = _reused(memory, ("model", name), make_model, component, values, cycle, place)
        _check_model(scenario, name, models[name])

    models = {name: models[name] for name in ordered({name: models[name] for name in slots}, STEPPING)}
    parts = [(name, model.component) for name, model in models.items()]
    wires = _reused(
        memory, "wires", lambda _, *rest: wire(models, *rest), parts, topology, scenario.wiring, scenario.name
    )
    system = System(scenario.name, scenario.description, models, ordered(models, STARTING), wires, scenario.step, steps)
    return Setup(replace(scenario, slots={name: slots[name] for name in models}), system, cycle, plate)
