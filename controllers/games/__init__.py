"""The markets, by the name that `market.game` gives."""

import difflib
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from equiwatt.controllers.models.size import size_problems
from equiwatt.controllers.optim.solvers import solver_problems
from equiwatt.controllers.window import Game
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.base import format_duration
from equiwatt.scenarios.spec.scenario import Scenario

# Each is a module here, with `make_game(site)` and `problems(scenario)`.
GAMES = ("community", "park", "microgrids", "industry", "region", "tariff", "central")
LEADER_GAMES = ("community", "park", "microgrids")  # one leader chooses every price
PLUGGED_GAMES: dict[str, Callable[[Site], Game]] = {}


def game_problems(scenario: Scenario) -> list[Problem]:
    """Why the scenario's game cannot be played on its site, such as a role that nobody has."""
    name = scenario.market.game
    if name in PLUGGED_GAMES:
        return []
    if name not in GAMES:
        names = [*GAMES, *PLUGGED_GAMES]
        close = difflib.get_close_matches(name, names, 1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"
        return [Problem("market.game", f"there is no game {name!r}; {hint}")]
    return [
        *solver_problems(scenario.market.solver),
        *_commit_problems(scenario),
        *_module(name).problems(scenario),
    ]


def _commit_problems(scenario: Scenario) -> list[Problem]:
    period_s, clock = scenario.market.commit, scenario.time
    if period_s is None or (0 < period_s <= clock.horizon and period_s % clock.interval == 0):
        return []
    interval, horizon = map(format_duration, (clock.interval, clock.horizon))
    cause = f"must be a whole number of intervals of {interval}, and no longer than the horizon of {horizon}"
    return [Problem("market.commit", cause)]


def unused_rules(scenario: Scenario) -> list[Problem]:
    """Warnings for the rules on posted prices that the scenario's game cannot apply."""
    market = scenario.market
    why = {
        "industry": "its prices follow the users' totals by a formula",
        "region": "its operators' prices clear against each other at every re-plan",
    }
    return [
        Problem(f"market.{key}", f"has no effect in the {market.game} game, as {why[market.game]}")
        for key in ("price_tick", "commit")
        if market.game in why and getattr(market, key) is not None
    ]


def oversized(scenario: Scenario) -> list[Problem]:
    """A plug-in's game may need no planning model."""
    return size_problems(scenario) if scenario.market.game in GAMES else []


def make_game(site: Site) -> Game:
    if problems := game_problems(site.scenario):
        raise InputError(problems)
    name = site.scenario.market.game
    return PLUGGED_GAMES[name](site) if name in PLUGGED_GAMES else _module(name).make_game(site)


def _module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
