"""The `park` game: J. Li et al. 2022.

A producer that buys pays the top of the price range, and a consumer that sells earns the bottom, so nobody
gains by doing both. Further operators count as producers.

Where it departs from the paper:

- Eq. 8 swaps charging and discharging. The limits are on power, as in Table 4, not on its change.
- Eq. 9: PV follows pvlib and a weather file. The paper's air temperature lacks the daily mean.
- Eq. 16: the utility is concave. Its constants are cited but not printed, so ours are assumed.
- Eq. 19: shifted load keeps its daily total, and may rise or fall by 20 % of the demand.
"""

from equiwatt.controllers.games.posted_prices import PostedPrices, Rates
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.controllers.window import Window
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.spec.scenario import Scenario


class Park:
    """The operator posts four curves (eq. 2): it buys electricity and heat from producers, and sells on."""

    def market(self, window: Window) -> PostedPrices:
        scenario, tariffs = window.scenario, window.tariffs
        market = PostedPrices(window)
        # Against its role, a party trades at the limit of the range, so that it cannot gain by doing both.
        users_heat = market.curve("heat_to_users", "heat", leader_sells=True)
        users = (
            Rates(
                market.curve("electricity_to_users", "electricity", leader_sells=True), tariffs["grid_sell"]
            ),
            Rates(users_heat, users_heat),
        )
        producers = (
            Rates(
                tariffs["grid_buy"],
                market.curve("electricity_from_producers", "electricity", leader_sells=False),
            ),
            Rates(tariffs["heat_max"], market.curve("heat_from_producers", "heat", leader_sells=False)),
        )
        for name, party in scenario.parties.items():
            if name != scenario.host:
                market.serve(name, *(users if party.role == "consumer" else producers))
        return market

    def play(self, window: Window) -> Plan:
        return self.market(window).plan()


def make_game(site: Site) -> Park:
    return Park()


def problems(scenario: Scenario) -> list[Problem]:
    return missing_roles(scenario, "consumer", "producer")
