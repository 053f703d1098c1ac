"""The `microgrids` game: Xiong and Fang 2022, doi 10.3390/en15249483."""

from equiwatt.controllers.games.microgrids.game import Microgrids
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario


def make_game(site: Site) -> Microgrids:
    return Microgrids()


def problems(scenario: Scenario) -> list[Problem]:
    """A microgrid both buys and sells, so either role will do."""
    return missing_roles(scenario, "consumer") if missing_roles(scenario, "producer") else []
