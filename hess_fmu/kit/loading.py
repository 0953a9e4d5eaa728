"""Loading a component from its file. Built-in components and users' own load alike."""

import builtins
import re
import sys
import traceback
from collections.abc import Mapping, Sequence
from hashlib import sha256
from importlib import import_module
from pathlib import PurePath
from types import ModuleType
from typing import Any

from .component import Component, Plant, Sampled
from .errors import InputError

_KIT = "hess_fmu.kit"


def _import(
    name: str,
    globals: Mapping[str, Any] | None = None,
    locals: Mapping[str, Any] | None = None,
    fromlist: Sequence[str] = (),
    level: int = 0,
) -> Any:
    """Serve ``hess_fmu.kit`` from this copy of the kit, which in a Python FMU has another name."""
    if level == 0 and name.partition(".")[0] == "hess_fmu" and __package__ != _KIT:
        kit = import_module(name.replace(_KIT, __package__, 1) if name.startswith(_KIT) else __package__)
        if fromlist and name != "hess_fmu":
            return builtins.__import__(kit.__name__, fromlist=fromlist)
        package = ModuleType("hess_fmu")
        package.__dict__["kit"] = sys.modules[__package__]
        return package
    return builtins.__import__(name, globals, locals, fromlist, level)


def failing_line(error: BaseException, path: str) -> str:
    """Where in a component's file an error arose, as ``path, line N``."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
    if isinstance(error, SyntaxError) and error.filename == path:
        lines.append(error.lineno)
    return f"{path}, line {lines[-1]}" if lines else path


def load_component(source: str, path: str) -> type[Component]:
    """Run a component's source, and return the one component that it defines, named after the file."""
    module = ModuleType("hess_component_" + sha256(f"{__package__}{path}{source}".encode()).hexdigest()[:16])
    module.__dict__.update(__file__=path, __builtins__={**vars(builtins), "__import__": _import})
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{failing_line(error, path)}: {type(error).__name__}: {error}") from None
    defined = [
        each
        for each in vars(module).values()
        if isinstance(each, type) and issubclass(each, Plant | Sampled) and each.__module__ == module.__name__
    ]
    leaves = {each for each in defined if not any(other is not each and issubclass(other, each) for other in defined)}
    if len(leaves) != 1:
        raise InputError(
            f"{path}: the file must define one component, and defines {len(leaves)}. A component is a subclass of "
            "Controller, Battery, Plant or another base in hess_fmu.kit; 'hess new controller NAME' writes one."
        )
    component = leaves.pop()
    stem = PurePath(path.replace("\\", "/")).stem
    component.name = re.sub(r"[^A-Za-z0-9]+", "-", stem).strip("-") or "component"
    component.source, component.source_path = source, path
    component.__doc__ = component.__doc__ or module.__doc__
    return component
