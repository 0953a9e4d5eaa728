"""One FMU under the master: instantiating it through FMPy, starting it and stepping it."""

import ctypes
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy.simulation import instantiate_fmu
from numpy.typing import NDArray

from ..export.python_fmu import instantiate_python_fmu, python_fmu_folder
from ..kit.model import Model
from .foreign import ForeignModel

Signals = NDArray[np.float64]
_DOUBLES = ctypes.POINTER(ctypes.c_double)
_WARNING = 1


class UnitFailure(Exception):
    """An FMU returned an error. Its log holds the cause."""


def _instantiate(folder: Path, description: Any, slot: str, log: Callable[[str], None]) -> Any:
    if (folder / "resources" / "slavemodule.txt").is_file():
        return instantiate_python_fmu(folder, slot, log)

    def logger(*arguments: Any) -> None:  # FMI 2 and 3 both end with status, category and message.
        if arguments[-3] > _WARNING:
            log((arguments[-1] or b"").decode(errors="replace"))

    return instantiate_fmu(str(folder), description, "CoSimulation", logger=logger)


class Unit:
    """One of our own FMUs. ``signals`` holds every slot's outputs; this one's are those from ``first`` on."""

    def __init__(self, slot: str, model: Model, engine: str, signals: Signals, first: int, feeds: Mapping[str, int]):
        self.slot, self.model, self.signals, self.feeds = slot, model, signals, feeds
        self.log: list[str] = []
        self.references = {each.name: index for index, each in enumerate(model.variables)}
        self.names = [each.name for each in model.variables if each.is_output]
        self.outputs = signals[first : first + len(self.names)]
        if isinstance(model, ForeignModel):
            folder, description = model.folder, model.model_description
        elif engine == "python":
            folder, description = python_fmu_folder(model), None
        else:
            from ..export.native_fmu import native_fmu_folder

            folder = native_fmu_folder(model)
            description = fmpy.read_model_description(folder, validate=False)
        self._open = lambda: _instantiate(folder, description, slot, self.log.append)
        self.fmu: Any = None

    def start(self, ready: set[int]) -> None:
        """Initialise it, on the inputs whose signals are ``ready``."""
        self.fmu = fmu = self._open()
        parameters = [each for each in self.model.variables if each.role == "parameter"]
        fmu.setReal([self.references[each.name] for each in parameters], [each.start for each in parameters])
        fmu.setupExperiment(startTime=0.0)
        fmu.enterInitializationMode()
        known = {name: index for name, index in self.feeds.items() if index in ready}
        fmu.setReal([self.references[name] for name in known], [self.signals[index] for index in known.values()])
        fmu.exitInitializationMode()
        self.outputs[:] = fmu.getReal([self.references[name] for name in self.names])

    def stepper(self) -> Callable[[float, float], None]:
        """Set inputs, step, get outputs: FMPy's own function pointers, on arrays that are built once."""
        component, library = ctypes.c_void_p(self.fmu.component), self.fmu.dll
        set_real, do_step, get_real = library.fmi2SetReal, library.fmi2DoStep, library.fmi2GetReal
        sources, inputs = np.array(list(self.feeds.values()), dtype=np.intp), np.zeros(len(self.feeds))
        gather = self.signals.take
        setting, getting = (
            (component, (ctypes.c_uint * len(names))(*map(self.references.__getitem__, names)), len(names), pointer)
            for names, pointer in (
                (list(self.feeds), inputs.ctypes.data_as(_DOUBLES)),
                (self.names, self.outputs.ctypes.data_as(_DOUBLES)),
            )
        )

        def step(time: float, size: float) -> None:
            if setting[2]:
                gather(sources, None, inputs, "clip")
                if set_real(*setting) > _WARNING:
                    raise UnitFailure
            if do_step(component, time, size, 1) > _WARNING or get_real(*getting) > _WARNING:
                raise UnitFailure

        return step

    def close(self, failed: bool) -> None:
        fmu, self.fmu = self.fmu, None
        if fmu is None:
            return
        if not failed:
            with suppress(Exception):
                fmu.terminate()
        fmu.freeInstance()


class ForeignUnit(Unit):
    """Somebody else's FMU, of FMI 2 or 3, through its name map."""

    model: ForeignModel

    def _call(self, verb: str, kind: str, *arguments: Any) -> Any:
        if self.model.model_description.fmiVersion.startswith("2"):
            kind = {"Float64": "Real", "Enumeration": "Integer"}.get(kind, kind)
        return getattr(self.fmu, verb + {"Enumeration": "Int64"}.get(kind, kind))(*arguments)

    def _set_inputs(self, feeds: Mapping[str, int]) -> None:
        links = [(self.model.links[name], self.signals[index]) for name, index in feeds.items()]
        if links:
            values = [(value - link.offset) / link.factor for link, value in links]
            self._call("set", "Float64", [link.reference for link, _ in links], values)

    def _get_outputs(self) -> None:
        links = [self.model.links[name] for name in self.names]
        values = iter(self._call("get", "Float64", [link.reference for link in links if link.reference is not None]))
        self.outputs[:] = [
            link.offset + (0.0 if link.reference is None else link.factor * next(values)) for link in links
        ]
        if not np.isfinite(self.outputs).all():
            index = int(np.argmin(np.isfinite(self.outputs)))
            raise UnitFailure(f"output {self.names[index]} is {self.outputs[index]}")

    def start(self, ready: set[int]) -> None:
        self.fmu = fmu = self._open()
        for variable, value in self.model.settings:
            self._call("set", variable.type, [variable.valueReference], [value])
        if self.model.model_description.fmiVersion.startswith("2"):
            fmu.setupExperiment(startTime=0.0)
        fmu.enterInitializationMode()
        self._set_inputs({name: index for name, index in self.feeds.items() if index in ready})
        fmu.exitInitializationMode()
        self._get_outputs()

    def stepper(self) -> Callable[[float, float], None]:
        def step(time: float, size: float) -> None:
            self._set_inputs(self.feeds)
            ended = self.fmu.doStep(time, size)
            if isinstance(ended, tuple) and ended[1]:
                raise UnitFailure("it asked to end the simulation")
            self._get_outputs()

        return step
