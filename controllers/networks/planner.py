"""Turns the networks into terms that any game can use, and checks the plan that comes back."""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.networks.electric import ElectricPlanner
from equiwatt.controllers.networks.junctions import junction_shares_kw
from equiwatt.controllers.networks.thermal import ThermalPlanner
from equiwatt.controllers.window import NetworkTerms, Window, regrid
from equiwatt.inputs.site import Site
from equiwatt.scenarios.messages import Array, Json, Observation, Plan


class NetworkPlanner:
    """For each re-plan: `terms`, a play, `review` and further plays until it gives None, then `assumed`.

    `review` and `assumed` take the window that the plan was played with, terms included.
    """

    def __init__(self, site: Site) -> None:
        scenario = site.scenario
        self._electric: ElectricPlanner | None = None
        self._thermal: ThermalPlanner | None = None
        self._heat = site.planning_heat
        if not scenario.market.network_aware:
            return
        carriers = {carrier for device in scenario.devices.values() for carrier in device.carriers}
        if scenario.feeder and site.planning_feeder and "electricity" in carriers:
            self._electric = ElectricPlanner(scenario, scenario.feeder, site.planning_feeder)
        if site.planning_heat and "heat" in carriers:
            self._thermal = ThermalPlanner(site, site.planning_heat)

    @property
    def _parts(self) -> dict[str, ElectricPlanner | ThermalPlanner]:
        parts = (("electric", self._electric), ("thermal", self._thermal))
        return {name: part for name, part in parts if part}

    def observe(self, observation: Observation) -> None:
        if self._thermal:
            self._thermal.observe(observation)

    def terms(self, window: Window) -> NetworkTerms:
        """The networks, linearised at what the last plan and the newest forecasts suggest."""
        terms = NetworkTerms()
        for part in self._parts.values():
            terms = part.terms(window, terms)
        if self._heat and terms.heat_limits_kw:
            shares_kw = junction_shares_kw(window, terms.heat_limits_kw, self._heat.junction_index)
            terms = replace(terms, heat_shares_kw=shares_kw)
        return terms

    def review(self, window: Window, plan: Plan) -> NetworkTerms | None:
        """Terms to play again with, or None if the plan stands.

        Only the first step of a rolling plan is carried out. A fault in a later one costs no play now:
        the next re-plan starts from this plan, and its terms mend it.
        """
        steps = window.steps if window.previous is None else 1
        return self._electric.review(window, plan, steps) if self._electric else None

    def assumed(self, window: Window, plan: Plan) -> dict[str, Array]:
        """For `Plan.network`. A plan that is blind to the networks assumes no loss."""
        assumed = dict.fromkeys(("electric_loss_kw", "heat_loss_kw"), 0.0 * window.hours)
        for part in self._parts.values():
            assumed |= part.assumed(window, plan)
        if np.array_equal(plan.edges_s, window.edges_s):
            return assumed
        return {key: regrid(values, window.edges_s, plan.edges_s) for key, values in assumed.items()}

    def safe_extra_kw(self, window: Window, plan: Plan, extra_kw: dict[str, Array]) -> dict[str, Array]:
        """Of what these devices might feed in beyond the plan, the part that the feeder can carry."""
        return self._electric.safe_extra_kw(window, plan, extra_kw) if self._electric else extra_kw

    def state(self) -> Json:
        return {name: part.state() for name, part in self._parts.items()}

    def restore(self, state: Json) -> None:
        for name, part in self._parts.items():
            part.restore(state[name])
