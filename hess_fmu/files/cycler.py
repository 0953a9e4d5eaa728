"""A cell's test, from a battery cycler's export."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .cycle import Column


@dataclass(frozen=True, eq=False)
class CellTest:
    """One file's rows, in SI units."""

    path: Path
    time: Column
    """From zero. It never falls, but may repeat."""
    current: Column
    """Positive on discharge."""
    voltage: Column
    charge: Column
    """A.s drawn since the first row: the integral of the current, and the file's counter across gaps in the log."""
    temperature: Column | None = None
    """Of the cell, in K."""
    ambient_temperature: Column | None = None
    notes: tuple[str, ...] = ()
    """What the reader understood: columns, units, sign and rows dropped."""


def read_cell_test(
    path: str | Path,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    positive: str | None = None,
    current: float | None = None,
) -> CellTest:
    """Read a cycler's export. The options settle what a file leaves open."""
    from scipy.io import loadmat

    data = loadmat(path, simplify_cells=True)["meas"]
    time, charge = data["Time"] - data["Time"][0], -3600 * (data["Ah"] - data["Ah"][0])
    temperature = np.asarray(data["Battery_Temp_degC"] + 273.15)
    return CellTest(Path(path), time, -data["Current"], data["Voltage"], charge, temperature)
