"""The `community` game: Liu et al. 2024, doi 10.18494/SAM4680.

Where it departs from the paper:

- Eqs. 8 and 10 give discharge opposite signs. Here charging and discharging are both positive.
- Eq. 13: bought heat + heater output + heat given up = demand. Heater and network can serve the same hour,
  where the paper switches between them.
- Eq. 16: discomfort is the comfort factor times the square of the heat given up, as its unit implies.
- Eq. 18: only the load has utility. In the paper, so has the power into battery and heater, which would
  reward wasting it.
- Eq. 19 is labelled heat, but is the electricity bill.
- Section 5: the "thermal load limits" of 0.02 and 0.08 are the heat price limits, in $/kWh.

Producers and further operators follow too, and trade heat at `tariffs.heat`. At that fixed price a producer
may plan more heat than is needed: `solve` warns of it, and the plant turns it down.
"""

from dataclasses import replace

from equiwatt.controllers.games.posted_prices import PostedPrices, Rates
from equiwatt.controllers.games.price_cap import PriceCap
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.controllers.window import Window
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.spec.devices import Building, ElectricHeater, HeatLoad
from equiwatt.scenarios.spec.scenario import Scenario


class Community:
    """The operator posts one price of electricity and one of heat (eqs. 1-2), and user aggregators answer."""

    def market(self, window: Window) -> PostedPrices:
        if window.scenario.market.community.model == 1:
            window = replace(window, scenario=_without_heat_response(window.scenario))
        scenario, tariffs = window.scenario, window.tariffs
        market = PostedPrices(window)
        electricity = Rates(
            market.curve("electricity", "electricity", leader_sells=True), tariffs["grid_sell"]
        )  # eq. 19
        heat = market.curve("heat", "heat", leader_sells=True)
        for name, party in scenario.parties.items():
            if name != scenario.host:
                # The paper has no seller of heat, so one that the site has keeps the heat tariff.
                heat_price = heat if party.role == "consumer" else tariffs["heat"]
                market.serve(name, electricity, Rates(heat_price, heat_price))
        return market

    def play(self, window: Window) -> Plan:
        market, share = self.market(window), window.scenario.market.community.mean_price_cap
        if share is None:
            return market.plan()
        cap = PriceCap(market.window, market.problem, share)
        plan = market.plan()
        cap.enter(plan)
        return plan


def _without_heat_response(scenario: Scenario) -> Scenario:
    devices = dict(scenario.devices)
    for name, device in scenario.devices_of(*scenario.parties_with("consumer")).items():
        if isinstance(device, ElectricHeater):
            devices[name] = device.model_copy(update={"heat_max_kw": 0.0})
        elif isinstance(device, HeatLoad):
            devices[name] = device.model_copy(update={"curtailable_share": 0.0})
        elif isinstance(device, Building):
            devices[name] = device.model_copy(update={"t_min_c": device.t_set_c, "t_max_c": device.t_set_c})
    return scenario.model_copy(update={"devices": devices})


def make_game(site: Site) -> Community:
    return Community()


def problems(scenario: Scenario) -> list[Problem]:
    return missing_roles(scenario, "consumer")
