"""Loading a scenario with every check made, and every problem reported at once."""

from collections.abc import Sequence

from equiwatt.controllers.games import game_problems
from equiwatt.plugin_loading import load_plugins
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.load import Source, load_site, scenario_folder
from equiwatt.scenarios.site import Site
from equiwatt.scenarios.spec.scenario import Scenario


def checked_site(source: Source, overrides: Sequence[str] = (), own_game: bool = False) -> Site:
    """As `load_site`, but it also checks the roles that the game needs, and the hardware's bindings.

    With `own_game`, the caller brings a game, and the scenario's is not looked up.
    """

    def binding_problems(scenario: Scenario) -> list[Problem]:
        if scenario.hardware is None:
            return []
        from equiwatt.hil.wiring import hardware_problems

        return hardware_problems(scenario, scenario_folder(source))

    load_plugins()
    return load_site(source, overrides, checks=[*([] if own_game else [game_problems]), binding_problems])
