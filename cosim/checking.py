"""Loading a scenario with every check made, and every problem reported at once."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from equiwatt.controllers.games import game_problems
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.load import build_site, read_scenario
from equiwatt.scenarios.messages import Json
from equiwatt.scenarios.site import Site


def checked_site(source: str | Path | Json, overrides: Sequence[str] = ()) -> Site:
    """As `load_site`, but it also asks the game whether the site has the roles that it needs."""
    scenario, folder = read_scenario(source, overrides)
    file = "" if isinstance(source, dict) else str(source)
    problems = [replace(problem, file=problem.file or file) for problem in game_problems(scenario)]
    try:
        site = build_site(scenario, folder)
    except InputError as error:
        raise InputError([*error.in_file(file).problems, *problems]) from error
    if problems:
        raise InputError(problems)
    return site
