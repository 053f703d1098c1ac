"""The `community` game: Liu et al. 2024, doi 10.18494/SAM4680."""

from equiwatt.controllers.games.posted_prices import PostedPrices, Rates
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.controllers.window import Window
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.site import Site
from equiwatt.scenarios.spec.scenario import Scenario


class Community:
    """The operator posts one price of electricity and one of heat (eqs. 1-2), and user aggregators answer."""

    def market(self, window: Window) -> PostedPrices:
        scenario, tariffs = window.scenario, window.tariffs
        market = PostedPrices(window)
        electricity = Rates(
            market.curve("electricity", "grid_sell", "grid_buy"), tariffs["grid_sell"]
        )  # eq. 19
        heat = market.curve("heat", "heat_min", "heat_max")
        for name, party in scenario.parties.items():
            if name != scenario.host:
                # The paper has no seller of heat, so one that the site has keeps the heat tariff.
                heat_price = heat if party.role == "consumer" else tariffs["heat"]
                market.serve(name, electricity, Rates(heat_price, heat_price))
        return market

    def play(self, window: Window) -> Plan:
        return self.market(window).plan()


def make_game(site: Site) -> Community:
    return Community()


def problems(scenario: Scenario) -> list[Problem]:
    return missing_roles(scenario, "consumer")
