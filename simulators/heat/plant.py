"""The heat network between the devices: what it takes from the makers, and what it gives the takers."""

import numpy as np

from equiwatt.inputs.heat_draws import expected_draws_kw, sized_substations
from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY, sum_at
from equiwatt.networks.heat.steady import kept_share, steady_state, supply_needed_c
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array, Json, NetworkStep, Signals
from equiwatt.simulators.heat.circuit import Circuit
from equiwatt.simulators.heat.header import Headers
from equiwatt.simulators.heat.pumping import Pumped, Pumping

_ROUNDING_KW = 1e-6
_TRICKLE_KW = 0.01  # less is a solver's noise in a setpoint, and no wish for heat
_REPAID_SHARE = 0.25  # of a further source's header in a step; more would upset the flows around it
_UNUSED = ("loss_kw", "storing_kw", "stored_kwh", "short_kw", "pump_kw", "m_dot_kg_s", "lift_bar")
_FLAGS = ("temperature_violated", "pressure_violated")


class HeatPlant:
    """Turns the devices' heat into flows, temperatures and losses. Without a network, heat moves freely.

    `step` reads each device's `heat_kw`, and its `unmet_kw` if it has one: a substation opens for both. All
    heat that is fed goes into the water, by way of the `Headers`. So too little makes the supply cold, and
    too much makes it hot until it is dumped. `setpoints["heat_network"]["t_supply_c"]` is the temperature to
    hold. Without it, that is the design's, or at constant flow what the present demand needs.

    The totals close two balances. Loss and storing come from the pipes' cells, not from a remainder:

        source_kw − dumped_kw = delivered_kw + loss_kw + storing_kw
        Σ heat_kw of the devices = delivered_kw + short_kw − source_kw

    `source_kw` is all that devices fed. `short_kw` is what they drew but the water could not give, when it
    cooled faster than `feedback` foresaw; `unmet_kw` is that plus the devices' own. `stored_kwh` counts from
    the ground's yearly mean. `pump_kw` is in no electric balance unless `heat_network.pump` draws it.
    `t_supply_c`, `t_return_c` (both NaN without a network), `m_dot_kg_s` and `lift_bar` are the source's.
    """

    def __init__(self, site: Site) -> None:
        devices = site.scenario.devices
        self._names = [name for name, device in devices.items() if "heat" in device.carriers]
        self._network = None if site.heat is None else _Network(site, site.heat, self._names)
        self.elements: dict[str, list[str]] = {}
        if site.heat is not None:
            self.elements = {"junctions": site.heat.junction_names, "pipes": site.heat.pipe_names}

    @property
    def notes(self) -> list[Problem]:
        """Warnings that arose so far, each kind once."""
        warnings = self._network.warnings if self._network else {}
        return [Problem(place, cause) for place, cause in warnings.items()]

    def feedback(self) -> Json:
        """For the devices' next step. Empty without a network.

        To hold the supply temperature, at variable flow all devices together must feed `extra_kw` more than
        they draw; at constant flow those at the source must feed `source_kw`, net. That is for a supply at
        `t_supply_c`, and each kelvin more takes `kw_per_k` more. `limits_kw` is the most that each junction
        with devices can draw, net. `pump_kw` is the last step's.
        """
        return self._network.feedback() if self._network else {}

    def step(self, time_s: int, signals: Signals, setpoints: Signals) -> NetworkStep:
        """The step that ended at `time_s`."""
        heat_kw = np.array([signals[name]["heat_kw"] for name in self._names], dtype=float)
        unmet_kw = np.array([signals[name].get("unmet_kw", 0.0) for name in self._names], dtype=float)
        if self._network is None:
            totals = dict.fromkeys(_UNUSED + _FLAGS, 0.0) | {"t_supply_c": np.nan, "t_return_c": np.nan}
            totals |= {"dumped_kw": signals.get("heat_network", {}).get("dumped_kw", 0.0), "converged": 1.0}
            result = NetworkStep(totals, {})
        else:
            t_set_c = setpoints.get("heat_network", {}).get("t_supply_c")
            result = self._network.step(time_s, heat_kw, unmet_kw, t_set_c)
        short_kw = result.totals["short_kw"]
        result.totals["source_kw"] = float(np.maximum(-heat_kw, 0).sum())
        result.totals["delivered_kw"] = float(np.maximum(heat_kw, 0).sum()) - short_kw
        result.totals["unmet_kw"] = float(unmet_kw.sum()) + short_kw
        return result

    def state(self) -> Json:
        return self._network.state() if self._network else {}

    def restore(self, state: Json) -> None:
        if self._network:
            self._network.restore(state)


class _Network:
    """Starts from the steady state of what the devices are expected to draw in the first step."""

    def __init__(self, site: Site, model: HeatModel, names: list[str]) -> None:
        self._model, self._time = model, site.scenario.time
        devices = site.scenario.devices
        self._junctions = np.array([model.junction_index(str(devices[n].junction)) for n in names], dtype=int)
        served = {str(devices[name].junction): at for name, at in zip(names, self._junctions, strict=True)}
        self._limited = {label: at for label, at in served.items() if at != model.source_index}
        self._substations = sized_substations(site, model)
        self._kept = kept_share(model, self._substations) if self._substations.constant_flow else None
        self._circuit, self._pumping = Circuit(model), Pumping(model)
        self._headers = Headers(len(model.junction_names))
        self.warnings: dict[str, str] = {}

        first = site.profiles.index(self._time.start_s)
        self._wanted_kw = expected_draws_kw(site, model, slice(first, first + 1))[:, 0]
        t_ground_c = model.t_ground_c(self._time.start_s)
        self._t_set_c, self._pump_kw = self._own_supply_c(t_ground_c), 0.0
        steady = steady_state(model, self._substations, self._wanted_kw[:, None], t_ground_c, self._t_set_c)
        self._circuit.settle(steady.t_supply_c, steady.t_return_c, steady.flow_kg_s, t_ground_c)

    def feedback(self) -> Json:
        model, circuit, source = self._model, self._circuit, self._model.source_index
        station_kg_s = self._station_flows_kg_s()
        limits_kw = self._substations.limits_kw(circuit.t_supply_c[:, None])[:, 0]
        # On a lukewarm supply the minimum cooling binds before the flow limit does.
        room_k = np.maximum(circuit.t_supply_c - model.t_return_min_c, 0)
        lukewarm_kw = CP_KJ_PER_KGK * np.maximum(station_kg_s, 0) * room_k
        limits_kw = np.where(room_k < model.spec.min_cooling_k, lukewarm_kw, limits_kw)

        kw_per_k = -CP_KJ_PER_KGK * float(station_kg_s[source])
        if kw_per_k >= 0:
            source_kw = kw_per_k * (self._t_set_c - circuit.t_return_c[source])
        else:  # others feed more than is drawn, and the source should take the surplus out
            source_kw = kw_per_k * max(circuit.t_supply_c[source] - model.t_return_c, 0)
        source_kw -= self._headers.held_kw[source]
        feedback: Json = {"t_supply_c": self._t_set_c, "kw_per_k": max(kw_per_k, 0), "pump_kw": self._pump_kw}
        feedback["limits_kw"] = {label: float(limits_kw[at]) for label, at in self._limited.items()}
        if self._substations.constant_flow:
            return feedback | {"source_kw": float(source_kw)}
        drawn_kw = np.minimum(self._wanted_kw, limits_kw)
        return feedback | {"extra_kw": float(source_kw - drawn_kw.sum() + drawn_kw[source])}

    def step(self, time_s: int, heat_kw: Array, unmet_kw: Array, t_set_c: float | None) -> NetworkStep:
        model, step_s, source = self._model, self._time.step, self._model.source_index
        count = len(model.junction_names)
        draw_kw = sum_at(self._junctions, heat_kw, count)
        cut_kw = sum_at(self._junctions, unmet_kw, count)
        self._wanted_kw = draw_kw + cut_kw
        t_ground_c = float(model.t_ground_c(time_s - step_s / 2))
        if t_set_c is None:
            t_set_c = self._own_supply_c(t_ground_c)
        self._t_set_c = min(max(float(t_set_c), model.t_return_min_c), model.t_supply_max_c)

        station_kg_s = self._station_flows_kg_s()
        pumped = self._pumping.at(station_kg_s)
        self._pump_kw = pumped.pump_kw
        self._warn(time_s, pumped)
        before_kj = self._circuit.pipes.held_kj(model.t_ground_mean_c)
        hold = self._headers.hold(self._t_set_c, station_kg_s)
        passage = self._circuit.advance(step_s, pumped.flow_kg_s, station_kg_s, draw_kw, t_ground_c, hold)
        held_kj = self._circuit.pipes.held_kj(model.t_ground_mean_c)

        missed_kw = draw_kw - passage.heat_kw
        kept_kw = self._headers.take(-missed_kw, hold)
        missed_kw += kept_kw
        short_kw = np.where(missed_kw > _ROUNDING_KW, missed_kw, 0)
        too_cold = (self._wanted_kw > _TRICKLE_KW) & (passage.t_supply_c < model.t_supply_min_c - 1e-6)
        too_cold[source] = False
        totals = {
            "loss_kw": float(passage.loss_kw.sum()),
            "storing_kw": (held_kj - before_kj) / step_s + float(kept_kw.sum()),
            "stored_kwh": (held_kj + step_s * float(self._headers.held_kw.sum())) / 3600,
            "short_kw": float(short_kw.sum()),
            "dumped_kw": float(np.abs(missed_kw[missed_kw < -_ROUNDING_KW]).sum()),
            "t_supply_c": float(passage.t_supply_c[source]),
            "t_return_c": float(passage.t_return_c[source]),
            "m_dot_kg_s": -float(station_kg_s[source]),
            "lift_bar": float(pumped.dp_bar[source]),
            "pump_kw": pumped.pump_kw,
            "converged": float(pumped.converged),
            "temperature_violated": float(too_cold.any()),
            "pressure_violated": float(pumped.needed_bar > model.pump_max_bar),
        }
        junctions = {
            "t_supply_c": passage.t_supply_c,
            "t_return_c": passage.t_return_c,
            "m_dot_kg_s": station_kg_s,
            "heat_kw": passage.heat_kw,
            "unmet_kw": cut_kw + short_kw,
            "dp_bar": pumped.dp_bar,
        }
        pipes = {"m_dot_kg_s": pumped.flow_kg_s[SUPPLY], "loss_kw": passage.loss_kw.sum(axis=0)}
        return NetworkStep(totals, {"junctions": junctions, "pipes": pipes})

    def state(self) -> Json:
        own = {"wanted_kw": self._wanted_kw.copy(), "t_set_c": self._t_set_c, "pump_kw": self._pump_kw}
        parts = {"circuit": self._circuit.state(), "pumping": self._pumping.state()}
        return own | parts | {"held_kw": self._headers.held_kw.copy(), "warnings": dict(self.warnings)}

    def restore(self, state: Json) -> None:
        self._wanted_kw = np.array(state["wanted_kw"], dtype=float)
        self._t_set_c, self._pump_kw, self.warnings = (
            state["t_set_c"],
            state["pump_kw"],
            dict(state["warnings"]),
        )
        self._headers.held_kw = np.array(state["held_kw"], dtype=float)
        self._circuit.restore(state["circuit"])
        self._pumping.restore(state["pumping"])

    def _station_flows_kg_s(self) -> Array:
        arriving_c, returning_c = self._circuit.t_supply_c[:, None], self._circuit.t_return_c[:, None]
        # A further source makes its header good by its flow, and the main one by `feedback`.
        fed_kw = np.minimum(self._wanted_kw - _REPAID_SHARE * self._headers.held_kw, 0)
        wanted_kw = np.where(self._wanted_kw < 0, fed_kw, self._wanted_kw)[:, None]
        return self._substations.flows_kg_s(wanted_kw, arriving_c, returning_c, self._t_set_c)[:, 0]

    def _own_supply_c(self, t_ground_c: float) -> float:
        if self._kept is None:
            return self._model.t_supply_c
        wanted_kw = self._wanted_kw[:, None]
        return float(supply_needed_c(self._model, self._substations, wanted_kw, t_ground_c, self._kept)[0])

    def _warn(self, time_s: int, pumped: Pumped) -> None:
        model = self._model
        if pumped.needed_bar > model.pump_max_bar:
            self.warnings.setdefault(
                "heat_network.pump_max_bar",
                f"too little pressure, first at {self._time.local(time_s):%Y-%m-%d %H:%M}: junction "
                f"{model.junction_names[pumped.worst]} needs a lift of {pumped.needed_bar:.2f} bar, and the "
                f"pump gives {model.pump_max_bar:g}. The flows were simulated as if it were enough",
            )
        if not pumped.converged:
            self.warnings.setdefault(
                "heat_network",
                f"pandapipes found no flow, first at {self._time.local(time_s):%Y-%m-%d %H:%M}. In steps "
                "whose `converged` is 0, pressures and the flows around meshes are estimates",
            )
