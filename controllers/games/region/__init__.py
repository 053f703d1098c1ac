"""The `region` game of W. Li et al. 2022 (10.3390/en15041594)."""

from equiwatt.controllers.games.region.game import RegionGame
from equiwatt.controllers.games.region.ties import read_ties
from equiwatt.controllers.games.roles import missing_roles
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.spec.scenario import Scenario


def make_game(site: Site) -> RegionGame:
    return RegionGame(site, read_ties(site))


def problems(scenario: Scenario) -> list[Problem]:
    """An operator's alliances and its disturber are players, and take their names from it."""
    taken = [
        Problem(f"parties.{name}", f"the region game gives this name to a player in {operator}'s community")
        for operator in scenario.parties_with("operator", "producer")
        for name in scenario.parties
        if name == f"{operator} disturber" or name.startswith(f"{operator} alliance ")
    ]
    return missing_roles(scenario, "consumer") + taken
