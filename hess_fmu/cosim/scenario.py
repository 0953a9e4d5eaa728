"""A scenario: which component fills which slot, on which cycle, at which step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from ..errors import InputError, unknown
from ..files.cycle import Cycle
from .catalog import has_suffix, preset_files
from .parameter_file import read_parameters
from .slot import FIXED_SLOTS, Slot


class Topology(NamedTuple):
    on_bus: tuple[str, ...]
    behind_converter: str | None

    @property
    def slots(self) -> tuple[str, ...]:
        converted = ("controller", "converter", self.behind_converter) if self.behind_converter else ()
        return ("load", "bus", *self.on_bus, *converted)


TOPOLOGIES = {
    "capacitor-semiactive": Topology(("battery",), "uc"),
    "battery-semiactive": Topology(("uc",), "battery"),
    "passive": Topology(("battery", "uc"), None),
    "battery-only": Topology(("battery",), None),
    "uc-only": Topology(("uc",), None),
}
OBJECTIVES = ("loss", "throughput", "rms")
DRIVING = ("backward", "forward")
MOST_REPEATS = 10_000
SMALLEST_STEP = 1e-6


@dataclass(frozen=True)
class CycleSource:
    reference: str
    """A name, or an absolute path."""
    options: tuple[tuple[str, str], ...] = ()
    """Keywords for the reader, such as the speed's unit."""


@dataclass(frozen=True)
class Scenario:
    """Plain data, so that it can be sent to another process. Every change makes a new one."""

    name: str
    description: str = ""
    topology: str = "capacitor-semiactive"
    objective: str = "loss"
    driving: str = "backward"
    cycle: CycleSource | Cycle | None = None
    repeats: int = 1
    duration: float | None = None
    """Seconds; by default, those of the repeated cycle."""
    step: float = 1.0
    sample_time: float | None = None
    """Of the sampled components that have none of their own; by default, the step."""
    slots: Mapping[str, Slot] = field(default_factory=dict)
    controllers: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Parameters for each controller by name, for whenever it is chosen."""
    wiring: Mapping[str, str] = field(default_factory=dict)
    """``slot.input`` -> ``slot.output``, in place of the default wire. An empty text leaves the input open."""
    notes: tuple[str, ...] = ()
    """What the user should hear about the options that were applied."""

    def with_slot(self, name: str, slot: Slot) -> "Scenario":
        return replace(self, slots={**self.slots, name: slot})

    def changed(self, place: str, **changes: Any) -> "Scenario":
        """With other settings. On becoming passive, the ultracapacitor forgets its initial voltage: it starts at the
        battery's unless it is given another."""
        changes = {key: value.item() if isinstance(value, np.generic) else value for key, value in changes.items()}
        for key in ("topology", "objective", "driving"):
            if isinstance(changes.get(key), str):
                changes[key] = normalize("NFKC", changes[key]).strip(" .").lower()
        scenario = replace(self, **changes)._checked(place)
        if scenario.driving == "backward" != self.driving:
            from .forward import without_driver

            scenario = without_driver(scenario)
        if scenario.topology == "passive" != self.topology and (uc := self.slots.get("uc")):
            kept = {name: value for name, value in uc.parameters.items() if name != "initial_voltage"}
            return scenario.with_slot("uc", replace(uc, parameters=kept))
        return scenario

    def _checked(self, place: str) -> "Scenario":
        for what, choices in (("topology", TOPOLOGIES), ("objective", OBJECTIVES), ("driving", DRIVING)):
            if not isinstance(getattr(self, what), str) or getattr(self, what) not in choices:
                raise unknown(what, getattr(self, what), choices, place)
        for what in ("step", "sample_time", "duration"):
            value = getattr(self, what)
            if value is not None and not (_is_number(value) and SMALLEST_STEP <= value <= 1e12):
                raise InputError(f"{place}: {what} must be a number of seconds from 1e-06 to 1e+12, but is {value!r}.")
        if not (_is_number(self.repeats) and 1 <= self.repeats <= MOST_REPEATS and self.repeats % 1 == 0):
            raise InputError(f"{place}: repeats must be a whole number from 1 to {MOST_REPEATS}, not {self.repeats!r}.")
        return self


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300 and isfinite(value)


def cycle_source(reference: str | Path, options: Mapping[str, str | None], folder: Path | None = None) -> CycleSource:
    """A path is made absolute, so that the scenario runs from anywhere."""
    text = str(reference)
    try:
        candidates = [(folder or Path()) / each for each in (text, text.replace("\\", "/"))]
        found = next((each for each in candidates if each.is_file()), None)
    except (OSError, ValueError):
        found = None
    if found is None and folder is not None and Path(text).suffix:
        found = folder / text
    given = tuple((name, value) for name, value in options.items() if value is not None)
    return CycleSource(str(found.absolute()) if found else text, given)


SCENARIO_SETTINGS = ("topology", "objective", "driving", "repeats", "duration", "step", "sample_time")


def configure(
    scenario: Scenario,
    *,
    cycle: str | Path | Cycle | CycleSource | None = None,
    controller: str | Path | None = None,
    battery: str | Path | None = None,
    uc: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    step: float | None = None,
) -> Scenario:
    """A scenario with a run's options applied.

    ``settings`` are ``slot.name`` -> value, or ``scenario.name`` for one of ``SCENARIO_SETTINGS``. A new step leaves
    the controller's sample time as it is.
    """
    by_slot: dict[str, dict[str, Any]] = {}
    if not isinstance(settings or {}, Mapping):
        raise InputError('settings must be a dict, such as {"battery.series": 96}.')
    for key, value in (settings or {}).items():
        slot, dot, name = str(key).partition(".")
        if not dot:
            raise InputError(f"--set {key}: name the slot too, as slot.{key}. Slots: {', '.join(scenario.slots)}.")
        by_slot.setdefault(slot, {})[name] = value

    changes = {**by_slot.pop("scenario", {}), **({} if step is None else {"step": step})}
    for name in changes.keys() - set(SCENARIO_SETTINGS):
        raise unknown("setting", name, SCENARIO_SETTINGS, "--set scenario")
    if changes:
        changes = {"sample_time": scenario.sample_time or scenario.step, **changes}
        scenario = scenario.changed(scenario.name, **changes)
    if cycle is not None:
        given = cycle if isinstance(cycle, Cycle | CycleSource) else cycle_source(cycle, {})
        scenario = replace(
            scenario, cycle=given, duration=scenario.duration if scenario.cycle else changes.get("duration")
        )

    used = TOPOLOGIES[scenario.topology].slots
    for name, reference in (("controller", controller), ("battery", battery), ("uc", uc)):
        if reference is not None:
            absent = f"--{name}: {scenario.name} is {scenario.topology}, so it has no {name}"
            if name == "controller" and name not in used:
                raise InputError(f"{absent}. Leave it out.")
            if name not in used:  # Not refused, so that one loop over models can cover all scenarios.
                _swapped(scenario, name, reference, {})
                scenario = replace(scenario, notes=(*scenario.notes, f"{absent}, and this changes nothing."))
                continue
            scenario = _swapped(scenario, name, reference, by_slot.pop(name, {}))
    if scenario.driving == "forward":
        from .forward import with_driver

        scenario = with_driver(scenario)
    if "load" in by_slot:  # The cycle may choose another load, to which the settings then belong.
        from .scenario_cycle import scenario_cycle, with_load_for

        scenario = with_load_for(scenario, scenario_cycle(replace(scenario, repeats=1)))
    for name, values in by_slot.items():
        if name not in scenario.slots:  # A component's name stands for its slot.
            name = next((slot for slot, each in scenario.slots.items() if each.label == name), name)
        if name in FIXED_SLOTS and name not in used:
            raise InputError(f"--set {name}: {scenario.name} is {scenario.topology}, so it has no {name}.")
        if name in ("ambient", "bus") and name not in scenario.slots:
            scenario = scenario.with_slot(name, Slot(name))
        if name not in scenario.slots:
            raise unknown(
                "slot", name, {*scenario.slots, "ambient", "bus", "scenario"}, f"--set {name}.{next(iter(values))}"
            )
        scenario = scenario.with_slot(name, scenario.slots[name].with_parameters(values, f"--set {name}"))
    return scenario


def _swapped(scenario: Scenario, name: str, reference: str | Path, given: Mapping[str, Any]) -> Scenario:
    slot, place = scenario.slots.get(name, Slot()), f"--{name}"
    if has_suffix(reference, ".toml") or reference in preset_files():
        slot = slot.with_preset(name, read_parameters(reference), place)
    else:
        place = f"{place} or --set {name}" if given else place
        slot = slot.with_component(name, reference, {} if name == "controller" else given, place)
        if name == "controller":
            stored = {**scenario.controllers.get(slot.component, {}), **slot.parameters}
            slot = slot.with_parameters(stored, f"controllers.{slot.label}")
    return scenario.with_slot(name, slot.with_parameters(given, f"--set {name}"))
