from hess_fmu.kit import Output, Parameter, Plant, Values


class Ambient(Plant):
    """A constant ambient temperature for the stores, which also start at it. Without this slot it is 25 degC."""

    kind = "ambient"

    temperature = Parameter(298.15, "K", "Ambient temperature", minimum=200, maximum=400)

    ambient_temperature = Output("K", "Ambient temperature")

    def outputs(self) -> Values:
        return {"ambient_temperature": self.temperature}
