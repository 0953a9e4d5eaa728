from typing import ClassVar

from hess_fmu.kit import Input, Output, Plant, Values


class Comparator(Plant):
    """Scores an estimate against the truth. Its RMS, peak and final error join the metrics, under its slot's name."""

    kind = "monitor"
    metrics: ClassVar[dict[str, tuple[str, str]]] = {
        f"{{slot}}_{name}": (name, "error") for name in ("rms", "peak", "final")
    }

    estimate = Input(0.0, "1", "The estimate")
    truth = Input(0.0, "1", "The true value")

    error = Output("1", "The estimate less the truth")

    def outputs(self) -> Values:
        return {"error": self.estimate - self.truth}
