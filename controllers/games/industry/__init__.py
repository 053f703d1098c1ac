"""The `industry` game: Chen et al. 2021, doi 10.1016/j.apenergy.2021.117882."""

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
