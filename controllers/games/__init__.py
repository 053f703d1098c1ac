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
from equiwatt.scenarios.spec.scenario import Scenario

# Each is a module here, with `make_game(site)` and `problems(scenario)`.
GAMES = ("community", "park", "microgrids", "industry", "region", "tariff", "central")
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
        *size_problems(scenario),
        *solver_problems(scenario.market.solver),
        *_module(name).problems(scenario),
    ]


def make_game(site: Site) -> Game:
    if problems := game_problems(site.scenario):
        raise InputError(problems)
    name = site.scenario.market.game
    return PLUGGED_GAMES[name](site) if name in PLUGGED_GAMES else _module(name).make_game(site)


def _module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
