"""The `industry` game: Chen et al. 2021, doi 10.1016/j.apenergy.2021.117882.

Where it departs from the paper:

- Eq. 9: a positive net load buys. The text has the roles swapped.
- Eq. 18: its sign is turned, so that the selling price lies between zero and the buying price.
- Eq. 19: the price follows earlier load, as there and in eq. 31. The plant, though, makes heat before it is
  used.
- Eqs. 20-21: gamma is heat per unit of electricity, 1.375, so electricity is heat / gamma.
- Eqs. 16 and 22 set the prices only. The operator's payoff uses its real bills for gas and the grid.
- The outer two intervals are centred on the limits, so that a user can choose its full demand.
- Algorithm 1 passes over the day once, so its users ignore what their heat does to their later price. Ours
  count that, as eq. 32 asks. We stop when no user gains, not when the summed utility stalls, which a cycle
  can do too.
- A run bills metered energy at each interval's expected price, which is posted ahead.
"""

from equiwatt.controllers.games.industry.game import IndustryGame
from equiwatt.controllers.games.industry.history import read_history
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario


def make_game(site: Site) -> IndustryGame:
    return IndustryGame(read_history(site))


def problems(scenario: Scenario) -> list[Problem]:
    found = missing_roles(scenario, "consumer")
    if scenario.market.method != "fast":
        cause = (
            f"{scenario.market.method} finds a leader's prices, and the industry game has no leader; use fast"
        )
        found.append(Problem("market.method", cause))
    settings = scenario.market.industry
    if (settings.heat_base_price or settings.heat_slope_per_kw) and scenario.tariffs.heat_max == 0:
        cause = "is 0, which would cap the heat price that market.industry describes at 0; raise it"
        found.append(Problem("tariffs.heat_max", cause))
    return found
