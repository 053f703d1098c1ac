"""The heat network in a plan: its loss and its substations' limits, and at constant flow its delay."""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.networks.expectation import expected_kw, planned_kw
from equiwatt.controllers.networks.supply_schedule import SupplySchedule
from equiwatt.controllers.window import NetworkTerms, Window
from equiwatt.inputs.heat_draws import sized_substations
from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.steady import SteadyState, steady_state
from equiwatt.scenarios.messages import Array, Json, Observation, Plan

_PAUSE = 0.25  # of a junction's mean draw: less than this is a pause
_WIDE_OPEN = 0.5  # of a substation's flow limit: from here on, opening further hardly warms its supply


class ThermalPlanner:
    """Arrays are junctions × steps. A plan changes the loss so little that it never needs a second play."""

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
        self._schedule = (
            SupplySchedule(model, self._substations, site.scenario.time.step)
            if self._substations.constant_flow
            else None
        )
        self._steady: SteadyState | None = None  # behind the latest terms

    def observe(self, observation: Observation) -> None:
        if self._schedule:
            heat_kw = [observation.signals.get(name, {}).get("heat_kw", 0.0) for name in self._names]
            self._schedule.observe(observation.time_s, self._by_junction(np.array([heat_kw]).T)[:, 0])

    def terms(self, window: Window, terms: NetworkTerms) -> NetworkTerms:
        model, substations, edges_s = self._model, self._substations, window.edges_s
        draw_kw = self._by_junction(expected_kw(window, self._names, "heat_kw"))
        t_ground_c = model.t_ground_c((edges_s[:-1] + edges_s[1:]) / 2)
        if self._schedule is None:
            # A pipe takes many hours to cool, so it goes on losing heat while its consumers pause.
            usual_kw = np.maximum(draw_kw, 0) @ window.hours / window.hours.sum()
            warming_kw = np.where(draw_kw < 0, draw_kw, np.maximum(draw_kw, _PAUSE * usual_kw[:, None]))
            steady = steady_state(model, substations, warming_kw, t_ground_c)
            self._steady = replace(steady, delay_s=np.where(warming_kw == draw_kw, steady.delay_s, np.nan))
            wide_open = steady.station_kg_s >= _WIDE_OPEN * substations.max_kg_s
            limits_kw = substations.limits_kw(np.where(wide_open, steady.t_supply_c, model.t_supply_c))
            sized = {model.junction_index(name) for name, s in model.spec.substations.items() if s.flow_kg_s}
            return replace(
                terms,
                heat_loss_kw=steady.loss_kw.sum(axis=0),
                heat_limits_kw={
                    name: limits_kw[at]
                    for name, at in self._served.items()
                    if at in sized or wide_open[at].any()
                },
            )

        outlook = self._schedule.outlook(edges_s, draw_kw)
        self._steady = steady_state(model, substations, outlook.sent_kw, t_ground_c, outlook.t_supply_c)
        delays_s = self._schedule.delays_s
        return replace(
            terms,
            heat_loss_kw=self._steady.loss_kw.sum(axis=0),
            heat_storing_kw=outlook.storing_kw,
            heat_delays_s={
                name: float(delays_s[at]) for name, at in self._served.items() if delays_s[at] > 0
            },
            heat_limits_kw={name: outlook.limits_kw[at] for name, at in self._served.items()},
        )

    def assumed(self, window: Window, plan: Plan) -> dict[str, Array]:
        """The loss and delays behind the terms, and at constant flow the supply temperature for this plan."""
        model, steady = self._model, self._steady
        assert steady is not None, "`terms` comes first"
        assumed = {"heat_loss_kw": steady.loss_kw.sum(axis=0)}
        assumed |= {f"{name}.loss_kw": kw for name, kw in zip(model.pipe_names, steady.loss_kw, strict=True)}
        assumed |= {f"{model.junction_names[at]}.delay_s": steady.delay_s[at] for at in self._served.values()}
        if self._schedule:
            draw_kw = self._by_junction(planned_kw(window, plan, self._names, "heat_kw"))
            assumed["t_supply_c"] = self._schedule.command(window.edges_s, draw_kw)
        return assumed

    def state(self) -> Json:
        return self._schedule.state() if self._schedule else {}

    def restore(self, state: Json) -> None:
        if self._schedule:
            self._schedule.restore(state)

    def _by_junction(self, by_device: Array) -> Array:
        totals = np.zeros((len(self._model.junction_names), by_device.shape[1]))
        np.add.at(totals, self._junctions, by_device)
        return totals
