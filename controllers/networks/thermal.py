"""The heat network in a plan: its loss and its substations' limits, and at constant flow its delay."""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.networks.expectation import expected_kw, planned_kw
from equiwatt.controllers.networks.supply_schedule import SupplySchedule
from equiwatt.controllers.networks.supply_watch import SupplyWatch
from equiwatt.controllers.networks.variable_flow import VariableFlow
from equiwatt.controllers.window import NetworkTerms, Window
from equiwatt.inputs.heat_draws import sized_substations
from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.steady import steady_state
from equiwatt.scenarios.messages import Array, Json, Observation, Plan


class ThermalPlanner:
    """Arrays are junctions × steps. The pipes follow a plan so slowly that it never needs a second play."""

    def __init__(self, site: Site, model: HeatModel) -> None:
        devices = {name: d for name, d in site.scenario.devices.items() if "heat" in d.carriers}
        self._model, self._names = model, list(devices)
        self._junctions = np.array(
            [model.junction_index(str(d.junction)) for d in devices.values()], dtype=int
        )
        self._served = {
            str(device.junction): int(at)
            for device, at in zip(devices.values(), self._junctions, strict=True)
            if at != model.source_index
        }
        self._substations = sized_substations(site, model)
        self._watch, self._step_s = SupplyWatch(model), site.scenario.time.step
        self._seen_s = site.scenario.time.start_s  # the end of the last step that was observed
        self._regime = (SupplySchedule if self._substations.constant_flow else VariableFlow)(
            model, self._substations, self._watch, self._step_s
        )
        self._loss_kw = self._delay_s = np.empty(0)  # by pipe and by junction, behind the latest terms

    def observe(self, observation: Observation) -> None:
        if observation.time_s <= self._seen_s:
            return
        self._seen_s, signals = (
            observation.time_s,
            [observation.signals.get(name, {}) for name in self._names],
        )
        by_device = np.array([[own.get("heat_kw", 0.0), own.get("unmet_kw", 0.0)] for own in signals])
        draw_kw, unmet_kw = self._by_junction(by_device).T
        read_c = np.full(len(draw_kw), np.nan)
        for name, at in (*self._served.items(), (self._model.source, self._model.source_index)):
            read_c[at] = observation.t_supply_c.get(name, np.nan)
        if isinstance(self._regime, SupplySchedule):
            ordered_c = self._regime.observe(observation.time_s, draw_kw, read_c[self._model.source_index])
        else:
            ordered_c = self._regime.t_supply_c
            self._regime.observe(draw_kw + unmet_kw, read_c)
        self._watch.observe(self._step_s, draw_kw + unmet_kw, read_c, ordered_c)

    def terms(self, window: Window, terms: NetworkTerms) -> NetworkTerms:
        model, edges_s = self._model, window.edges_s
        draw_kw = self._by_junction(expected_kw(window, self._names, "heat_kw"))
        if isinstance(self._regime, VariableFlow):
            ahead = self._regime.foresee(edges_s, draw_kw)
            self._loss_kw, self._delay_s = ahead.loss_kw, ahead.delay_s
            sized = {model.junction_index(name) for name, s in model.spec.substations.items() if s.flow_kg_s}
            limited = {name: at for name, at in self._served.items() if at in sized or ahead.tight[at]}
            return replace(
                terms,
                heat_loss_kw=self._loss_kw.sum(axis=0),
                heat_limits_kw={name: ahead.limits_kw[at] for name, at in limited.items()},
            )

        outlook, delays_s = self._regime.outlook(edges_s, draw_kw), self._regime.delays_s
        t_ground_c = model.t_ground_c((edges_s[:-1] + edges_s[1:]) / 2)
        steady = steady_state(model, self._substations, outlook.sent_kw, t_ground_c, outlook.t_supply_c)
        self._loss_kw, self._delay_s = steady.loss_kw, steady.delay_s
        return replace(
            terms,
            heat_loss_kw=self._loss_kw.sum(axis=0),
            heat_storing_kw=outlook.storing_kw,
            heat_delays_s={
                name: float(delays_s[at]) for name, at in self._served.items() if delays_s[at] > 0
            },
            heat_limits_kw={name: outlook.limits_kw[at] for name, at in self._served.items()},
        )

    def assumed(self, window: Window, plan: Plan) -> dict[str, Array]:
        """The loss and delays behind the terms, and the supply temperature if that is not the design's."""
        model = self._model
        assumed = {"heat_loss_kw": self._loss_kw.sum(axis=0)}
        assumed |= {f"{name}.loss_kw": kw for name, kw in zip(model.pipe_names, self._loss_kw, strict=True)}
        draw_kw, delay_s = (
            self._by_junction(planned_kw(window, plan, self._names, "heat_kw")),
            self._delay_s.copy(),
        )
        if isinstance(self._regime, SupplySchedule):
            assumed["t_supply_c"] = self._regime.command(window.edges_s, draw_kw)
        else:
            delay_s[:, 0] = self._regime.first_delays_s(window.edges_s, draw_kw)
            if self._watch.raised_k:
                assumed["t_supply_c"] = np.full(window.steps, self._regime.t_supply_c)
        return assumed | {f"{model.junction_names[at]}.delay_s": delay_s[at] for at in self._served.values()}

    def state(self) -> Json:
        return self._regime.state() | {"watch": self._watch.state(), "seen_s": self._seen_s}

    def restore(self, state: Json) -> None:
        self._regime.restore(state)
        if "watch" in state:
            self._watch.restore(state["watch"])
            self._seen_s = state["seen_s"]

    def _by_junction(self, by_device: Array) -> Array:
        totals = np.zeros((len(self._model.junction_names), by_device.shape[1]))
        np.add.at(totals, self._junctions, by_device)
        return totals
