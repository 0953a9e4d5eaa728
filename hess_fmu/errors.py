"""The two ways in which a call fails."""

from .kit.errors import InputError, unknown

__all__ = ["InputError", "SimulationError", "unknown"]


class SimulationError(RuntimeError):
    """A simulation, a build or a check failed on input that was valid. The command exits with 1."""
