from itertools import product
from typing import NamedTuple

from hess_fmu.kit import (
    TINY,
    Controller,
    Option,
    Parameter,
    State,
    Value,
    Values,
    absolute,
    clip,
    derived,
    exp,
    expm1,
    maximum,
    minimum,
    nameplate,
    sqrt,
    where,
)

FAST, SLOW, MEMORY = 3.0, 5.0, 3600.0
"""Seconds: the two filters on the load, and how long the trip so far is remembered."""
PRIOR_TIME = 100.0
"""Seconds of driving for which the first guess of the mean load counts."""
FILL_TIME = 300.0
"""Seconds. The power that fills the window in this time is the pack's own scale of power."""
MARGIN = 0.002
"""Share of the window that is left unused at each end."""
LEG_TIME = 200.0
"""Seconds since the last stop at which half of a leg is taken to be over."""
ROAD_SPEED = 20.0
"""m/s. The scale of speed."""
HARD_BRAKING = 4.0
"""m/s2, for which room is kept."""
STRAIN = 0.85
"""Share of the battery's limit above which a load counts towards the worst surge."""
MOST_RESERVE, MOST_ROOM = 0.8, 0.5
"""Shares of the window: the most that is kept for a surge, and for a hard stop that has not begun."""
CANDIDATES = tuple(product((-1, 0, 1), repeat=2))
"""The pairs (a, b) that are tried."""
DOUBT = 0.7
"""At the start, a candidate weighs exp(-DOUBT * (a^2 + b^2))."""


class Situation(NamedTuple):
    """All that the split depends on, but for the ultracapacitor's energy."""

    mean: Value
    road: Value
    kinetic: Value
    ahead: Value
    """The share of this leg that is taken to lie ahead."""
    battery_loss: Value
    """The battery side's loss over the square of its power."""
    least: Value
    most: Value
    """The range of the battery side's power."""
    reserve: Value
    ceiling: Value
    """The range in which the ultracapacitor's energy should stay."""


class Ecms(Controller):
    """Equivalent consumption minimisation: it prices the ultracapacitor's energy, and learns the price as it drives.

    With the price written as a battery power p, and w the cost of the ultracapacitor's side over the battery's, the
    battery's power B for a load L makes this least:

        B^2 + w * (L - B)^2 + penalty * max(-B, 0) + 2 * p * (L - B)

    The best price is constant until the ultracapacitor is full or empty, and only a preview could tell it. With E the
    energy in a window W, s = 1 - E / W, P = W / 300 s, K the vehicle's kinetic energy, A = L - road the load that
    accelerates it, and f = 200 s / (200 s + time since the last stop), it is estimated for loss and rms as

        p = mean_share * mean load + P * (base_price * f + price_feedback * s + a * base_spread)
            + P * start_price * 100 s / (100 s + time) + (1 + b * speed_spread) * (1 + f) / 2 * K / speed_time
            + road_share * road * s^3 + push_share * A * speed / (20 m/s)

    and held between  1.5 * mean load * s  and a cap that leaves room for braking:

        room_road_share * road + room_push_share * A + (W - E - kinetic_share * K) / room_time

    For throughput it is the lesser of

        drain_road_share * road + (drain_level * W - E) / drain_time
        headroom_road_share * road + ((1 - drain_headroom) * W - E - kinetic_share * K) / headroom_time

    The mass and the road load come from the load and the speed. Nine pairs (a, b) of -1, 0 and 1 run on a model of the
    pack, and the controller takes their mean, weighted by how well each would have done so far. A reserve is kept for
    loads past the battery's limit. Where both cannot hold, the ultracapacitor's limits come before the battery's.

    `hess tune` fits the parameters to a pack.
    """

    objective = Option("loss", "What is made least", choices=("loss", "throughput", "rms"))
    mean_share = Parameter(0.5, "1", "Loss and rms: share of the mean load in the price", minimum=0)
    base_price = Parameter(0.2, "1", "Loss and rms: price added at a stop, over W / 300 s", minimum=0)
    start_price = Parameter(0.46, "1", "Loss and rms: price added at the start, over W / 300 s", minimum=0)
    price_feedback = Parameter(0.19, "1", "Loss and rms: its rise from full to empty, over W / 300 s", minimum=0)
    speed_time = Parameter(64.0, "s", "Loss and rms: kinetic energy over its price", minimum=1e-3)
    road_share = Parameter(0.12, "1", "Loss and rms: share of the road load in the price when empty", minimum=0)
    push_share = Parameter(0.044, "1", "Loss and rms: share of the accelerating load, at 20 m/s", minimum=0)
    learning_rate = Parameter(5.8, "1", "Loss and rms: weight of the trip so far; 0 for no learning", minimum=0)
    base_spread = Parameter(0.135, "1", "Loss and rms: most that learning adds, over W / 300 s", minimum=0)
    speed_spread = Parameter(0.375, "1", "Loss and rms: most that it adds to the speed term, as a share", minimum=0)
    room_time = Parameter(18.5, "s", "Loss and rms: time constant of making room for braking", minimum=1e-3)
    room_road_share = Parameter(0.8, "1", "Loss and rms: share of the road load in the cap", minimum=0)
    room_push_share = Parameter(0.1, "1", "Loss and rms: share of the accelerating load in the cap", minimum=0)
    least_reserve = Parameter(0.2, "1", "Loss and rms, on the bus: share of the window always kept", minimum=0)
    reserve_gain = Parameter(1.0, "1", "Loss and rms: reserve over the energy of the worst surge so far", minimum=0)
    reserve_time = Parameter(4.0, "s", "Loss and rms: time constant of settling on the reserve", minimum=1e-3)
    kinetic_share = Parameter(0.62, "1", "Share of the kinetic energy for which room is left", minimum=0)
    uc_weight = Parameter(2.4, "1", "Throughput: factor on w", minimum=0)
    drain_level = Parameter(0.3, "1", "Throughput: share of the window to drain to", minimum=0, maximum=1)
    drain_time = Parameter(160.0, "s", "Throughput: time constant of that draining", minimum=1e-3)
    drain_road_share = Parameter(0.6, "1", "Throughput: share of the road load in the price", minimum=0)
    drain_headroom = Parameter(0.35, "1", "Throughput: share of the window kept for descents", minimum=0, maximum=1)
    headroom_time = Parameter(4.0, "s", "Throughput: time constant of making room for braking", minimum=1e-3)
    headroom_road_share = Parameter(1.7, "1", "Throughput: share of the road load in the cap", minimum=0)
    surge_share = Parameter(0.35, "1", "Throughput: share of the battery's limit where a surge begins", minimum=0)
    surge_time = Parameter(0.7, "s", "Throughput: reserve over the power of a surge", minimum=0)
    surge_gain = Parameter(0.15, "1", "Throughput: reserve over the energy of the worst surge so far", minimum=0)

    uc_on_bus = nameplate("uc_on_bus")
    battery_capacity = nameplate("battery_capacity")
    battery_resistance = nameplate("battery_resistance")
    battery_polarization_resistance = nameplate("battery_polarization_resistance")
    battery_polarization_time = nameplate("battery_polarization_time")
    battery_minimum_soc = nameplate("battery_minimum_soc")
    battery_maximum_soc = nameplate("battery_maximum_soc")
    battery_minimum_voltage = nameplate("battery_minimum_voltage")
    battery_maximum_voltage = nameplate("battery_maximum_voltage")
    battery_maximum_current = nameplate("battery_maximum_current")
    battery_maximum_charge_current = nameplate("battery_maximum_charge_current")
    uc_capacitance = nameplate("uc_capacitance")
    uc_capacitance_slope = nameplate("uc_capacitance_slope")
    uc_resistance = nameplate("uc_resistance")
    uc_minimum_voltage = nameplate("uc_minimum_voltage")
    uc_maximum_voltage = nameplate("uc_maximum_voltage")
    uc_maximum_current = nameplate("uc_maximum_current")
    converter_efficiency = nameplate("converter_efficiency")
    converter_resistance = nameplate("converter_resistance")
    converter_maximum_current = nameplate("converter_maximum_current")

    age = State("s", "Time since the first sample")
    leg_age = State("s", "Time since the vehicle last stood")
    fast_load = State("W", "Load through the fast filter")
    slow_load = State("W", "That through the slow filter")
    fast_motion = State("m2/s2", "Half the speed squared, through the fast filter")
    slow_rate = State("m2/s3", "Its rate of change, through the slow filter")
    covariance = State("1", "Integral of the swing of that rate times the swing of the load, in SI units")
    variance = State("1", "Integral of the swing of that rate squared, in SI units")
    mass = State("kg", "Estimated mass that the load accelerates", output=True)
    road_load = State("W", "Estimated load, less what accelerates the mass", output=True)
    mean_load = State("W", "Mean of the road load")
    surge = State("W", "Recent peak of the load above surge_share of the battery's limit")
    deficit = State("J", "Energy of the present load near and past the battery's limit")
    worst_deficit = State("J", "The largest deficit so far, fading")
    price = State("W", "Price of the ultracapacitor's energy, as a battery power", output=True)
    for _number in range(1, len(CANDIDATES) + 1):
        vars()[f"energy_{_number}"] = State("J", f"Energy that candidate {_number} would have")
        vars()[f"cost_{_number}"] = State("1", f"Cost of candidate {_number} so far, in W2.s")

    def requirements(self) -> Values:
        return {
            "uc_minimum_voltage must be below uc_maximum_voltage": self.uc_minimum_voltage < self.uc_maximum_voltage
        }

    def initial(self) -> Values:
        return {"mean_load": self.window / FILL_TIME}

    # The pack

    def energy_at(self, voltage: Value) -> Value:
        """Energy above the bottom of the window."""
        low, capacitance, slope = self.uc_minimum_voltage, self.uc_capacitance, self.uc_capacitance_slope
        return voltage * voltage * (capacitance / 2 + slope * voltage / 3) - low * low * (
            capacitance / 2 + slope * low / 3
        )

    @derived
    def window(self) -> Value:
        return maximum(self.energy_at(self.uc_maximum_voltage), TINY)

    @derived
    def landing_time(self) -> Value:
        """The time constant with which the energy may near a hard bound."""
        return maximum(1.2 * self.sample_time, 0.5)

    def converter(self, serves: Value) -> tuple[Value, Value, Value]:
        """The resistance, efficiency and current limit that the converter adds to a store, if it serves that one."""
        return (
            serves * self.converter_resistance,
            where(serves, self.converter_efficiency, 1.0),
            where(serves, self.converter_maximum_current, 1 / TINY),
        )

    def uc_loss(self, energy: Value) -> Value:
        """The ultracapacitor side's loss over the square of its power."""
        low, high = self.uc_minimum_voltage, self.uc_maximum_voltage
        square = low * low + (high * high - low * low) / self.window * energy
        return (self.uc_resistance + self.converter(1 - self.uc_on_bus)[0]) / maximum(square, 0.01 * high * high)

    @staticmethod
    def power_range(emf: Value, resistance: Value, efficiency: Value, charge: Value, discharge: Value) -> list[Value]:
        """The powers at the bus for two currents, each given as a magnitude."""
        charge, discharge = maximum(charge, 0.0), clip(discharge, 0.0, emf / (2 * resistance + TINY))
        return [
            -(emf + resistance * charge) * charge / efficiency,
            (emf - resistance * discharge) * discharge * efficiency,
        ]

    def battery_side(self) -> list[Value]:
        """Its loss over the square of its power, and the least and the most power that keep the battery's limits."""
        added, efficiency, limit = self.converter(self.uc_on_bus)
        soc, ohmic = self.battery_soc, self.battery_resistance(self.battery_soc)
        emf = maximum(self.battery_voltage + ohmic * self.battery_current, 1e-3)
        sag = ohmic + self.battery_polarization_resistance * self.pull(self.battery_polarization_time) + TINY
        flow = self.battery_capacity / self.landing_time
        charge = minimum((self.battery_maximum_voltage - emf) / sag, (self.battery_maximum_soc - soc) * flow)
        discharge = minimum((emf - self.battery_minimum_voltage) / sag, (soc - self.battery_minimum_soc) * flow)
        charge = minimum(charge, minimum(self.battery_maximum_charge_current, limit))
        discharge = minimum(discharge, minimum(self.battery_maximum_current, limit))
        loss = (ohmic + added + self.battery_polarization_resistance / 2) / (emf * emf) + TINY
        return [loss, *self.power_range(emf, ohmic + added, efficiency, charge, discharge)]

    def uc_range(self, voltage: Value, energy: Value) -> list[Value]:
        """The least and the most power of the ultracapacitor's side that keep its current and its window."""
        added, efficiency, limit = self.converter(1 - self.uc_on_bus)
        limit, flow = minimum(limit, self.uc_maximum_current), 1 / (self.landing_time * voltage)
        charge = minimum(((1 - MARGIN) * self.window - energy) * flow, limit)
        discharge = minimum((energy - MARGIN * self.window) * flow, limit)
        sag = self.sample_time / (2 * (self.uc_capacitance + self.uc_capacitance_slope * voltage))
        return self.power_range(voltage, self.uc_resistance + added + sag, efficiency, charge, discharge)

    # The trip

    def pull(self, time_constant: Value) -> Value:
        """The share of the way to its input that a first-order filter goes in one sample."""
        return -expm1(-self.sample_time / time_constant)

    def watch_vehicle(self) -> Values:
        """Fit load = mass * d(v^2/2)/dt + road load. The fit sees only quick swings, so hills do not bias it."""
        step, keep = self.sample_time, 1 - self.pull(MEMORY)
        motion = self.vehicle_speed * self.vehicle_speed / 2
        before = where(self.age > 0, self.fast_motion, motion)
        rate = (motion - before) * self.pull(FAST) / step
        load = self.fast_load + (self.load_power - self.fast_load) * self.pull(FAST)
        slow_rate = self.slow_rate + (rate - self.slow_rate) * self.pull(SLOW)
        slow_load = self.slow_load + (load - self.slow_load) * self.pull(SLOW)
        covariance = keep * self.covariance + (rate - slow_rate) * (load - slow_load) * step
        variance = keep * self.variance + (rate - slow_rate) * (rate - slow_rate) * step
        mass = maximum(covariance / (variance + 1.0), 0.0)
        road = slow_load - mass * slow_rate
        span = maximum(minimum(self.age + PRIOR_TIME, MEMORY), step)
        return {
            "age": self.age + step,
            "leg_age": where(absolute(self.vehicle_speed) > 0.5, self.leg_age + step, 0.0),
            "fast_load": load,
            "slow_load": slow_load,
            "fast_motion": before + rate * step,
            "slow_rate": slow_rate,
            "covariance": covariance,
            "variance": variance,
            "mass": mass,
            "road_load": road,
            "mean_load": self.mean_load + (road - self.mean_load) * step / span,
        }

    def watch_surges(self, most: Value) -> Values:
        """How near the load has come to the most that the battery can give."""
        deficit = clip(self.deficit + (self.load_power - STRAIN * most) * self.sample_time, 0.0, self.window)
        return {
            "surge": maximum(self.surge * (1 - self.pull(SLOW)), self.load_power - self.surge_share * most),
            "deficit": deficit,
            "worst_deficit": maximum(self.worst_deficit * (1 - self.pull(MEMORY)), deficit),
        }

    def situation(self) -> tuple[Situation, Values]:
        """The situation, and the states that it comes from."""
        battery_loss, least, most = self.battery_side()
        states = {**self.watch_vehicle(), **self.watch_surges(most)}
        mass, speed = states["mass"], absolute(self.vehicle_speed)
        kinetic = mass * speed * speed / 2
        if self.objective == "throughput":
            reserve = self.surge_time * states["surge"] + self.surge_gain * states["worst_deficit"]
        else:
            reserve = self.reserve_gain * states["worst_deficit"] + self.least_reserve * self.uc_on_bus * self.window
        reserve = minimum(reserve + 2 * MARGIN * self.window, MOST_RESERVE * self.window)

        def overflow(braking: Value) -> Value:
            """The energy past the battery's limit in a stop at constant force, where the power falls in a line."""
            return kinetic * maximum(1 + least / maximum(braking, TINY), 0.0) ** 2

        feared = minimum(overflow(mass * speed * HARD_BRAKING), MOST_ROOM * self.window)
        ceiling = (1 - MARGIN) * self.window - maximum(feared, overflow(-self.load_power))
        mean = maximum(states["mean_load"], 0.0)
        ahead = LEG_TIME / (LEG_TIME + states["leg_age"])
        now = Situation(mean, states["road_load"], kinetic, ahead, battery_loss, least, most, reserve, ceiling)
        return now, states

    # The split

    def weights(self, now: Situation, energy: Value) -> tuple[Value, Value]:
        """w, and the penalty on charging the battery, each in units of the cost of the battery's power squared."""
        if self.objective == "rms":
            return 2 * now.mean * self.uc_loss(energy), 0.0
        efficiency = self.converter(self.uc_on_bus)[1]
        weight = self.uc_loss(energy) / now.battery_loss
        if self.objective == "throughput":
            return self.uc_weight * weight, (1 / efficiency + efficiency) / now.battery_loss
        return weight, (1 / efficiency - efficiency) / now.battery_loss

    def price_at(self, now: Situation, energy: Value, a: Value, b: Value) -> Value:
        window, scale = self.window, self.window / FILL_TIME
        room = window - energy - self.kinetic_share * now.kinetic
        if self.objective == "throughput":
            price = self.drain_road_share * now.road + (self.drain_level * window - energy) / self.drain_time
            cap = self.headroom_road_share * now.road + (room - self.drain_headroom * window) / self.headroom_time
        else:
            spent, push = 1 - energy * (1 / window), self.load_power - now.road
            base = self.base_price * now.ahead + self.start_price * PRIOR_TIME / (PRIOR_TIME + self.age)
            price = (
                self.mean_share * now.mean
                + self.push_share * push * absolute(self.vehicle_speed) / ROAD_SPEED
                + scale * (base + a * self.base_spread + self.price_feedback * spent)
                + (1 + b * self.speed_spread) * ((1 + now.ahead) / 2 * now.kinetic / self.speed_time)
                + self.road_share * now.road * spent * spent * spent
            )
            price = maximum(price, 1.5 * now.mean * spent)  # Or a load far above the pack's scale would empty it.
            cap = self.room_road_share * now.road + self.room_push_share * push + room * (1 / self.room_time)
        rounding = 0.3 * scale
        return (price + cap - sqrt((price - cap) * (price - cap) + rounding * rounding)) / 2

    def choose(self, now: Situation, energy: Value, price: Value) -> Value:
        """The battery side's power that costs least at a price, within the reserve, the ceiling and its own limits."""
        load, (weight, penalty) = self.load_power, self.weights(now, energy)
        share = 1 / (1 + weight)
        power = (price + weight * load) * share
        power = maximum(power, minimum(power + penalty / 2 * share, 0.0))
        settling = maximum(0.0 if self.objective == "throughput" else self.reserve_time, self.landing_time)
        power = maximum(power, load - (energy - now.reserve) * (1 / settling))
        power = minimum(power, load + maximum(now.ceiling - energy, 0.0) * (1 / self.landing_time))
        return clip(power, now.least, now.most)

    def learn(self, now: Situation, energy: Value) -> tuple[Value, Value, Values]:
        """Step each candidate on a model of the pack. Gives their weighted a and b, and their states."""
        load, step, window, keep = self.load_power, self.sample_time, self.window, 1 - self.pull(4 * MEMORY)
        rate = self.learning_rate / (window * (now.mean + window / FILL_TIME) / 2)
        states: Values = {}
        regrets = []
        for number, (a, b) in enumerate(CANDIDATES, 1):
            before = where(self.age > 0, getattr(self, f"energy_{number}"), clip(energy, 0.0, window))
            given = load - self.choose(now, before, self.price_at(now, before, a, b))
            lost = self.uc_loss(before) * given * given
            after = clip(before - (given + lost) * step, 0.0, window)
            power = load + lost - (before - after) * (1 / step)
            weight, penalty = self.weights(now, before)
            spent = power * power + weight * given * given + penalty * maximum(-power, 0.0)
            cost = keep * getattr(self, f"cost_{number}") + spent * step
            states |= {f"energy_{number}": after, f"cost_{number}": cost}
            # What the ultracapacitor lacks must be put back: dearer under a high load, and when far from full.
            owed = (window - after) * (now.mean + (window - after) * (1 / (6 * FILL_TIME)))
            regrets.append(rate * (cost + owed) + DOUBT * (a * a + b * b))
        best = regrets[0]
        for regret in regrets:
            best = minimum(best, regret)
        odds = [exp(maximum(best - regret, -50.0)) for regret in regrets]
        means = [sum(odd * pair[at] for odd, pair in zip(odds, CANDIDATES, strict=True)) / sum(odds) for at in (0, 1)]
        return means[0], means[1], states

    def sample(self) -> Values:
        voltage = maximum(self.uc_voltage + self.uc_resistance * self.uc_current, 1e-3)
        energy = self.energy_at(voltage)
        now, states = self.situation()
        a, b, learnt = (0.0, 0.0, {}) if self.objective == "throughput" else self.learn(now, energy)
        price = self.price_at(now, energy, a, b)
        uc_power = clip(self.load_power - self.choose(now, energy, price), *self.uc_range(voltage, energy))
        return {**self.split(self.load_power - uc_power), **states, **learnt, "price": price}
