"""One step of the heat network: valves, pump, water and headers, and what the devices are told of them."""

import math
from functools import lru_cache

import numpy as np

from equiwatt.inputs.heat_draws import expected_draws_kw, sized_substations
from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY, sum_at
from equiwatt.networks.heat.steady import kept_share, steady_state, supply_needed_c
from equiwatt.networks.heat.substations import TRICKLE_KW
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array, Json, NetworkStep
from equiwatt.simulators.heat.alarms import Alarms
from equiwatt.simulators.heat.circuit import SUB_STEP_S, Circuit
from equiwatt.simulators.heat.flushing import Flushing
from equiwatt.simulators.heat.header import Headers, Reserve
from equiwatt.simulators.heat.parts import Part, joined
from equiwatt.simulators.heat.pumping import Pumping

_ROUNDING_KW = 1e-6
_REPAID_SHARE = 0.25  # of a further source's header in a step; more would upset the flows around it
_FOLLOWING_SHARE = 0.01  # of all heat: devices that come this close to what was asked can do what is asked


class Network:
    """Starts from the steady state of what the devices are expected to draw in the first step."""

    def __init__(self, site: Site, model: HeatModel, names: list[str]) -> None:
        self._model, self._time = model, site.scenario.time
        devices, count = site.scenario.devices, len(model.junction_names)
        self._junctions = np.array([model.junction_index(str(devices[n].junction)) for n in names], dtype=int)
        served = {str(devices[name].junction): at for name, at in zip(names, self._junctions, strict=True)}
        self._limited = {label: at for label, at in served.items() if at != model.source_index}
        self._outside_plant = np.arange(count) != model.source_index
        self._substations = sized_substations(site, model)
        self._open_bypass_kg_s = lru_cache(maxsize=1)(self._substations.open_bypass_kg_s)
        self._kept = kept_share(model, self._substations) if self._substations.constant_flow else None
        self._circuit, self._pumping = Circuit(model), Pumping(model)
        self._flushing = Flushing(model, self._substations, self._circuit.pipes)
        self._headers = Headers(count, model.source_index)
        self.alarms = Alarms(model, self._time)

        first = site.profiles.index(self._time.start_s)
        self._wanted_kw = expected_draws_kw(site, model, slice(first, first + 1))[:, 0]
        t_ground_c = float(model.t_ground_c(self._time.start_s))
        self._pump_kw, self._heating = 0.0, True  # whether the plant gave all the heat that it was asked for
        self._aim(self._own_supply_c(t_ground_c), t_ground_c)
        steady = steady_state(model, self._substations, self._wanted_kw[:, None], t_ground_c, self._t_set_c)
        self._circuit.settle(steady.t_supply_c, steady.t_return_c, steady.flow_kg_s, t_ground_c)
        self._pumped_kg_s = steady.pumped_kg_s[:, 0]
        self._read_c = steady.t_supply_c[:, 0]
        self._look_ahead()

    def step(
        self, time_s: int, heat_kw: Array, unmet_kw: Array, t_set_c: float | None, reserve: Reserve
    ) -> NetworkStep:
        model, step_s, source = self._model, self._time.step, self._model.source_index
        count = len(model.junction_names)
        draw_kw, cut_kw = sum_at(self._junctions, heat_kw, count), sum_at(self._junctions, unmet_kw, count)
        self._wanted_kw = draw_kw + cut_kw
        t_ground_c = float(model.t_ground_c(time_s - step_s / 2))
        t_set_c = self._own_supply_c(t_ground_c) if t_set_c is None else float(t_set_c)
        self._heating, reserve = self._usable(reserve, draw_kw, t_set_c)
        self._aim(t_set_c, t_ground_c)

        before_kj, before_kw = self._held_kj, self._headers.held_kw
        wanting = (self._wanted_kw > TRICKLE_KW) & self._outside_plant
        parts = self._play(draw_kw, wanting, reserve, t_ground_c)
        pressure_violated = [self.alarms.pressure_violated(time_s, part.pumped) for part in parts]
        last, whole = parts[-1], joined(parts)
        pumped, passage = whole.pumped, whole.passage
        starved = (last.pumped.station_kg_s < last.asked_kg_s) & self._outside_plant
        self._pumped_kg_s = np.where(starved, last.pumped.station_kg_s, np.inf)
        self._pump_kw, self._read_c = pumped.pump_kw, passage.t_supply_c
        self._look_ahead()

        kept_kw = self._headers.held_kw - before_kw
        missed_kw = draw_kw - passage.heat_kw + kept_kw
        short_kw = np.where(missed_kw > _ROUNDING_KW, missed_kw, 0)
        too_cold = wanting & (passage.t_supply_c < model.design.t_supply_min_c - 1e-6)
        totals = {
            "loss_kw": float(passage.loss_kw.sum()),
            "storing_kw": (self._held_kj - before_kj) / step_s + float(kept_kw.sum()),
            "stored_kwh": (self._held_kj + step_s * float(self._headers.held_kw.sum())) / 3600,
            "short_kw": float(short_kw.sum()),
            "dumped_kw": float(np.abs(missed_kw[missed_kw < -_ROUNDING_KW]).sum()),
            "t_supply_c": float(passage.t_supply_c[source]),
            "t_return_c": float(passage.t_return_c[source]),
            "m_dot_kg_s": -float(pumped.station_kg_s[source]),
            "lift_bar": float(pumped.dp_bar[source]),
            "pump_kw": pumped.pump_kw,
            "converged": float(pumped.converged),
            "temperature_violated": float(too_cold.any()),
            "pressure_violated": float(any(pressure_violated)),
        }
        junctions = {
            "t_supply_c": passage.t_supply_c,
            "t_return_c": passage.t_return_c,
            "m_dot_kg_s": pumped.station_kg_s,
            "heat_kw": passage.heat_kw,
            "unmet_kw": cut_kw + short_kw,
            "dp_bar": pumped.dp_bar,
        }
        pipes = {"m_dot_kg_s": pumped.flow_kg_s[SUPPLY], "loss_kw": passage.loss_kw.sum(axis=0)}
        return NetworkStep(totals, {"junctions": junctions, "pipes": pipes})

    def state(self) -> Json:
        own = {"wanted_kw": self._wanted_kw.copy(), "t_set_c": self._t_set_c, "pump_kw": self._pump_kw}
        own |= {"t_ground_c": self._t_ground_c, "heating": self._heating, "read_c": self._read_c}
        own["pumped_kg_s"] = np.where(np.isinf(self._pumped_kg_s), -1, self._pumped_kg_s)
        parts = {"circuit": self._circuit.state(), "held_kw": self._headers.held_kw.copy()}
        return own | parts | {"warnings": dict(self.alarms.warnings)}

    def restore(self, state: Json) -> None:
        self._wanted_kw, self._pump_kw = np.array(state["wanted_kw"], dtype=float), state["pump_kw"]
        self._heating, self.alarms.warnings = state.get("heating", True), dict(state["warnings"])
        self._aim(state["t_set_c"], state.get("t_ground_c", self._t_ground_c))
        pumped_kg_s = np.array(state.get("pumped_kg_s", -np.ones_like(self._wanted_kw)), dtype=float)
        self._pumped_kg_s = np.where(pumped_kg_s < 0, np.inf, pumped_kg_s)
        self._headers.held_kw = np.array(state["held_kw"], dtype=float)
        self._circuit.restore(state["circuit"])
        self._read_c = np.array(state.get("read_c", self._circuit.t_supply_c), dtype=float)
        self._look_ahead()

    def _play(self, draw_kw: Array, wanting: np.ndarray, reserve: Reserve, t_ground_c: float) -> list[Part]:
        """The valves are set once in a step, but in every sub-step if cold water is on its way to one.

        A consumer then makes up in the later sub-steps for what it lacked in the earlier.
        """
        step_s, circuit, design = self._time.step, self._circuit, self._model.design
        fetching = wanting & (self._bypass_kg_s > 0)
        restarts = self._cold_ahead_kg is not None and bool((fetching & (self._cold_ahead_kg > 0)).any())
        count, parts = math.ceil(step_s / SUB_STEP_S) if restarts else 1, []
        t_sent_c, now_kw = np.minimum(self._t_set_c + design.hotter_k, self._model.t_supply_max_c), draw_kw
        for done in range(1, count + 1):
            asked_kg_s, flush_kg_s = self._valves_kg_s(self._wanted_kw + (now_kw - draw_kw)), None
            if restarts and (cold := fetching & (circuit.t_supply_c < design.t_supply_min_c)).any():
                more_kg_s = cold * np.maximum(self._flushing.flows_kg_s(cold) - asked_kg_s, 0)
                flush_kg_s = self._substations.balanced(more_kg_s)
            pumped = self._pumping.at(asked_kg_s, flush_kg_s)
            hold = self._headers.hold(t_sent_c, pumped.station_kg_s, reserve, count)
            flows = pumped.flow_kg_s, pumped.station_kg_s
            passage = circuit.advance(step_s / count, *flows, now_kw, t_ground_c, hold)
            self._headers.take(passage.heat_kw - now_kw, hold, count)
            parts.append(Part(asked_kg_s, pumped, passage))
            if done < count:
                now_kw = now_kw + wanting * np.maximum(now_kw - passage.heat_kw, 0) / (count - done)
        return parts

    def _look_ahead(self) -> None:
        """Sets all that follows from the state alone, `feedback` above all."""
        model, circuit, source = self._model, self._circuit, self._model.source_index
        self._held_kj = circuit.pipes.held_kj(model.t_ground_mean_c)
        self._cold_ahead_kg = self._flushing.cold_ahead_kg()
        station_kg_s = self._substations.balanced(
            np.minimum(self._valves_kg_s(self._wanted_kw), self._pumped_kg_s)
        )
        limits_kw = self._limits_kw(station_kg_s)

        kw_per_k = -CP_KJ_PER_KGK * float(station_kg_s[source])
        if kw_per_k >= 0:
            source_kw = kw_per_k * (self._t_set_c - circuit.t_return_c[source])
        else:  # others feed more than is drawn, and the source should take the surplus out
            source_kw = kw_per_k * max(circuit.t_supply_c[source] - model.t_return_c, 0)
        source_kw -= self._headers.held_kw[source]
        feedback: Json = {"t_supply_c": self._t_set_c, "kw_per_k": max(kw_per_k, 0), "pump_kw": self._pump_kw}
        limits, read_c = limits_kw.tolist(), self._read_c.tolist()
        feedback["limits_kw"] = {label: limits[at] for label, at in self._limited.items()}
        feedback["read_c"] = {
            label: read_c[at] for label, at in (*self._limited.items(), (model.source, source))
        }
        if self._substations.constant_flow:
            feedback["source_kw"] = float(source_kw)
        else:
            drawn_kw = np.minimum(self._wanted_kw, limits_kw)
            feedback["extra_kw"] = float(source_kw - drawn_kw.sum() + drawn_kw[source])
        self.feedback = feedback

    def _limits_kw(self, station_kg_s: Array) -> Array:
        design, arriving_c = self._model.design, self._circuit.t_supply_c
        # On a lukewarm supply the least cooling binds before the flow limit does.
        lukewarm = arriving_c - design.t_return_min_c < design.least_cooling_k
        most_kg_s = np.where(lukewarm, np.maximum(station_kg_s, 0), self._substations.max_kg_s[:, 0])
        most_kg_s = np.minimum(most_kg_s, self._pumped_kg_s)
        limits_kw = self._substations.limits_kw(arriving_c[:, None], most_kg_s[:, None])[:, 0]
        if self._cold_ahead_kg is None:
            return limits_kw
        flushes = lukewarm & (self._bypass_kg_s > 0) & np.isinf(self._pumped_kg_s)
        flushed_kw = self._flushing.limits_kw(self._cold_ahead_kg, self._t_set_c, self._time.step)
        return np.maximum(limits_kw, flushes * flushed_kw)

    def _usable(self, reserve: Reserve, draw_kw: Array, t_set_c: float) -> tuple[bool, Reserve]:
        """Whether the devices fed what `feedback` asked. If not, their ratings give no reserve."""
        feedback, source = self.feedback, self._model.source_index
        lacking_kw = feedback["kw_per_k"] * (t_set_c - feedback["t_supply_c"])
        if "source_kw" in feedback:
            lacking_kw += draw_kw[source] + feedback["source_kw"]
        else:
            lacking_kw += draw_kw.sum() + feedback["extra_kw"]
        close_kw = _FOLLOWING_SHARE * np.abs(draw_kw).sum() + TRICKLE_KW
        heating, easing = bool(lacking_kw <= close_kw), bool(lacking_kw >= -close_kw)
        # The water's need cannot fall by more than all of it.
        down_kw = min(reserve.down_kw, feedback["kw_per_k"] * max(t_set_c - self._model.t_return_min_c, 0))
        return heating, Reserve(reserve.up_kw * heating, down_kw * easing)

    def _aim(self, t_set_c: float, t_ground_c: float) -> None:
        """While the plant lacks heat, more flow would only cool the supply, so the bypasses stay shut."""
        self._t_set_c = min(max(t_set_c, self._model.t_return_min_c), self._model.t_supply_max_c)
        self._t_ground_c = t_ground_c
        self._bypass_kg_s = self._heating * self._open_bypass_kg_s(self._t_set_c, t_ground_c)[:, 0]

    def _valves_kg_s(self, wanted_kw: Array) -> Array:
        substations, circuit = self._substations, self._circuit
        arriving_c, returning_c = circuit.t_supply_c[:, None], circuit.t_return_c[:, None]
        opening = substations.bypass_opening(arriving_c)
        warming_kg_s: Array | float = 0.0
        if opening.max() > 0:
            warming_kg_s = (self._bypass_kg_s * (wanted_kw > TRICKLE_KW))[:, None] * np.minimum(opening, 1)
        # A further source makes its header good by its flow, and the main one by `feedback`.
        fed_kw = np.minimum(wanted_kw - _REPAID_SHARE * self._headers.held_kw, 0)
        wanted_kw = np.where(wanted_kw < 0, fed_kw, wanted_kw)[:, None]
        return substations.flows_kg_s(wanted_kw, arriving_c, returning_c, self._t_set_c, warming_kg_s)[:, 0]

    def _own_supply_c(self, t_ground_c: float) -> float:
        if self._kept is None:
            return self._model.t_supply_c
        wanted_kw = self._wanted_kw[:, None]
        return float(supply_needed_c(self._model, self._substations, wanted_kw, t_ground_c, self._kept)[0])
