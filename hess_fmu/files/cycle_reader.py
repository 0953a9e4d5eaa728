"""From a table to a drive cycle."""

from pathlib import Path

import numpy as np

from .cycle import Cycle


def read_cycle(path: Path, **options: object) -> Cycle:
    time, speed = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T.copy()
    return Cycle(path.stem, time, speed, np.zeros_like(time))
