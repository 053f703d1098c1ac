"""Loading a scenario with every check made, and every problem reported at once."""

from collections.abc import Sequence

from equiwatt.controllers.games import game_problems, make_game
from equiwatt.inputs.load import Source, input_files, load_site, scenario_folder
from equiwatt.inputs.plugin_loading import load_plugins
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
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

    def missing_files(scenario: Scenario) -> list[Problem]:
        """Of any game, since a run keeps a copy of every file that is named."""
        paths = {key: scenario_folder(source) / file for key, file in _game_files(scenario).items()}
        return [Problem(key, f"there is no file {path}") for key, path in paths.items() if not path.is_file()]

    load_plugins()
    site = load_site(
        source, overrides, [*([] if own_game else [game_problems]), binding_problems, missing_files]
    )
    if not own_game and _game_files(site.scenario):
        make_game(site)  # it reads them, and adds what it finds to the site's notes
    return site


def _game_files(scenario: Scenario) -> dict[str, str]:
    return {key: file for key, file in input_files(scenario).items() if key.startswith("market.")}
